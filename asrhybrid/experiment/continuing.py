"""What a run takes over from the model that `init=` names."""

from dataclasses import dataclass
from pathlib import Path

from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.large_vocabulary import Words, open_ngrams, words_said
from asrhybrid.experiment.units import fold_labels
from asrhybrid.experiment.vocabulary import word_files
from asrhybrid.language import NgramModel
from asrhybrid.language.dictionary import Dictionary, read_pronunciations
from asrhybrid.nets import ScaledLikelihoods
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.errors import InputError
from asrhybrid.search import StackDecoder

LEAST_COVERAGE = 0.9  # of the new speech's words, for the model to keep its language model


@dataclass
class Start:
    model: Recognizer
    scorer: ScaledLikelihoods
    search: StackDecoder
    aligner: Aligner

    @classmethod
    def open(cls, folder: str) -> "Start":
        model = Recognizer.load(Path(folder).expanduser())
        if not (
            isinstance(model.search, StackDecoder) and isinstance(model.scorer, ScaledLikelihoods) and model.aligner
        ):
            raise InputError(f"init={folder}: was not trained with recipe=modern. Name a model that was.")
        return cls(model, model.scorer, model.search, model.aligner)

    @property
    def units(self) -> str:
        return {"letters": "letters", "nothing": "labels"}.get(self.search.dictionary.guess, "phones")

    def words(self, experiment: Experiment, order: int) -> Words:
        """A word that needs a unit which the model lacks is left to the catch-all."""
        if self.units == "labels":
            fold_labels(experiment)
        dictionary, said = self._dictionary(experiment), words_said(experiment)
        lexicon = self.search.models.usable(dictionary.pronounce(said, plain=True))
        if lost := [word for word in said if word not in lexicon]:
            fact = f"The model's units cannot spell {len(lost):,} of the {len(said):,} words, such as {lost[0]!r}."
            if 2 * len(lost) > len(said):
                raise InputError(f"init: {fact} Train a new model, without init=.")
            experiment.note(f"{fact} They are not learnt.")
        return Words(dictionary, lexicon, self._ngrams(experiment, order))

    def search_for(self, words: Words) -> StackDecoder:
        return self.search.with_words(words.dictionary, words.ngrams)

    def _dictionary(self, experiment: Experiment) -> Dictionary:
        file, own = word_files(experiment.settings, experiment.corpus)[0], self.search.dictionary
        if file is None or (self.units != "phones" and experiment.settings.lexicon is None):
            return own
        return own.overlaid(read_pronunciations(file), str(file))

    def _ngrams(self, experiment: Experiment, order: int) -> NgramModel:
        own = self.search.vocabulary.ngrams
        known = [word in own.ids for utterance in experiment.corpus.train for word in utterance.words]
        if word_files(experiment.settings, experiment.corpus)[1] or sum(known) < LEAST_COVERAGE * len(known):
            return open_ngrams(experiment, order)
        experiment.note(f"The model keeps its language model, which lacks {known.count(False):,} of the words said.")
        return own
