"""What the recipes that use the stack decoder share: their words, and the decoder's settings and tuning."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from torch import nn

from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.vocabulary import open_lexicon, word_files
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.formats import Lexicon
from asrhybrid.formats.words import is_marker
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language import NgramModel, Pronouncer, estimate_kneser_ney, load_letter_to_sound, load_ngrams
from asrhybrid.language.dictionary import Dictionary, read_pronunciations
from asrhybrid.language.phones import NOT_WORDS, phones_of
from asrhybrid.nets import ScaledLikelihoods
from asrhybrid.runtime.errors import InputError
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.vocabulary import Vocabulary
from asrhybrid.training.tuning import Grid, check_grid, word_errors

TUNING_SECONDS = 1800  # of dev speech are enough; a larger set is thinned evenly


@dataclass
class Words:
    dictionary: Dictionary
    lexicon: Lexicon  # of the transcripts' words, after the dictionary's rules
    ngrams: NgramModel


@dataclass
class StackSettings:
    order: int
    beam: float
    word_beam: float
    stack_size: int
    drift: float
    deactivation: float
    effort: float
    scale: float
    penalty: float
    tune: Grid

    def __post_init__(self) -> None:
        if not 1 <= self.order <= 6:
            raise InputError("decoder.order: give the order of an n-gram, from 1 to 6.")
        nothing = Vocabulary(Dictionary([]), NgramModel(["a"], 1, 2, 1), [])
        check_grid("decoder", lambda: self._decoder(PhoneModels.context_free([], 1), nothing, None), self.tune)

    def decoder(self, models: PhoneModels, words: Words, scorer: ScaledLikelihoods) -> StackDecoder:
        vocabulary = Vocabulary(words.dictionary, words.ngrams, sorted(models.shapes.keys() - NOT_WORDS))
        return self._decoder(models, vocabulary, scorer.log_prior.tolist())

    def _decoder(self, models: PhoneModels, vocabulary: Vocabulary, log_prior: list[float] | None) -> StackDecoder:
        arguments = {name: value for name, value in vars(self).items() if name not in ("order", "tune")}
        return StackDecoder(models, vocabulary, log_prior, **arguments)


def open_ngrams(experiment: Experiment, order: int) -> NgramModel:
    """The language model that the run names or the corpus brings, or else one of the training transcripts."""
    _, file = word_files(experiment.settings, experiment.corpus)
    if file is not None:
        return load_ngrams(file, _cache(experiment))
    experiment.note(f"No language model is given, so a {order}-gram is estimated from the training transcripts.")
    return NgramModel.from_arpa(estimate_kneser_ney([utterance.words for utterance in experiment.corpus.train], order))


def spelt_words(experiment: Experiment, ngrams: NgramModel) -> Words:
    """With letters as the units."""
    lexicon = Dictionary([], guess="letters").pronounce(words_said(experiment))
    return _words(experiment, Dictionary.of(lexicon, guess="letters"), ngrams)


def pronounced_words(
    experiment: Experiment, ngrams: NgramModel, rules: Sequence[str] = (), others: Sequence[Path] = ()
) -> Words:
    """The run's lexicon, extended to the words of the transcripts and of the language model."""
    lexicon, _ = open_lexicon(experiment.settings, experiment.corpus)
    letter_to_sound, accuracy = load_letter_to_sound(lexicon, _cache(experiment))
    pronouncer = Pronouncer(lexicon, letter_to_sound, [read_pronunciations(path) for path in others])
    wanted = (word for word in (*words_said(experiment), *ngrams.ids) if word not in lexicon and not is_marker(word))
    guesses = {word: guess for word in dict.fromkeys(wanted) if (guess := pronouncer.pronounce(word))[1]}
    if methods := Counter(method for method, _ in guesses.values()):
        counts = ", ".join(f"{count:,} by {method}" for method, count in methods.most_common())
        experiment.note(f"Pronunciations are guessed for the words that the lexicon lacks: {counts}.")
    if accuracy:
        experiment.note(
            f"The letter-to-sound rules get {accuracy.word_accuracy:.1f}% of {accuracy.words:,} held-out words right, "
            f"with {accuracy.phone_error_rate:.1f}% phone error."
        )
    extended = {**lexicon, **{word: ways for word, (_, ways) in guesses.items()}}
    return _words(experiment, Dictionary.of(extended, letter_to_sound, rules), ngrams)


def tune_in_turn(
    experiment: Experiment,
    stage: str,
    scorer: nn.Module,
    search: StackDecoder,
    grid: Grid,
    dev: FeatureSet,
    step: float,
) -> StackDecoder:
    """One setting after another, since each trial decodes the dev set."""
    thinned = FeatureSet(dev.examples[:: 1 + int(dev.frames * step / TUNING_SECONDS)], dev.read)
    for name, values in grid.items():
        search = experiment.tune(f"{stage}.{name}", scorer, search, {name: values}, thinned, word_errors)
    return search


def unknown_word_rate(search: StackDecoder, data: FeatureSet) -> float:
    """The share of the words said that are not in the vocabulary, in per cent."""
    said = [word for example in data.examples for word in example.utterance.words]
    return 100 * sum(word not in search.vocabulary.words for word in said) / max(1, len(said))


def _words(experiment: Experiment, dictionary: Dictionary, ngrams: NgramModel) -> Words:
    words = Words(dictionary, dictionary.pronounce(words_said(experiment)), ngrams)
    if not phones_of(words.lexicon):
        raise InputError(f"{experiment.corpus.name}: the training utterances have no words. Add their transcripts.")
    if not words.lexicon.keys() & ngrams.ids.keys():
        raise InputError("lm: has none of the training transcripts' words. Check that the two belong together.")
    return words


def words_said(experiment: Experiment) -> list[str]:
    """The test set's words are no part of it."""
    corpus = experiment.corpus
    return sorted({word for utterance in (*corpus.train, *corpus.dev) for word in utterance.words})


def _cache(experiment: Experiment) -> Path:
    return Path(experiment.settings.cache).expanduser() / "language"
