"""What `modern`'s words are made of: a lexicon's phones, letters, or a corpus's phone labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asrhybrid.corpora import Corpus, Utterance
from asrhybrid.experiment.vocabulary import (
    Note,
    Words,
    open_language_model,
    transcript_words,
    word_files,
    words_in_letters,
    words_in_phones,
)
from asrhybrid.formats import Pronunciation
from asrhybrid.language.dictionary import Dictionary, read_pronunciations
from asrhybrid.language.phones import relabelled, with_word_dependent_phones
from asrhybrid.nets import ScaledLikelihoods
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.scoring import TIMIT_FOLDINGS
from asrhybrid.search import StackDecoder

from .modern_settings import Settings

LEAST_COVERAGE = 0.9  # of the new speech's words, for an initial model to keep its language model


@dataclass
class InitialModel:
    """The model that `init=` names, with the parts that a run goes on from."""

    model: Recognizer
    scorer: ScaledLikelihoods
    search: StackDecoder
    aligner: Aligner

    @classmethod
    def open(cls, folder: str) -> "InitialModel":
        model = Recognizer.load(Path(folder).expanduser())
        if not (
            isinstance(model.search, StackDecoder) and isinstance(model.scorer, ScaledLikelihoods) and model.aligner
        ):
            raise InputError(f"init={folder}: was not trained with recipe=modern. Name a model that was.")
        return cls(model, model.scorer, model.search, model.aligner)

    def with_words(self, words: Words) -> Recognizer:
        return self.model.with_parts(search=self.search.with_words(words.dictionary, words.ngrams))


def choose_units(settings: Settings, corpus: Corpus, initial: InitialModel | None) -> str:
    """Resolve `units=auto`. An initial model keeps its own."""
    if initial:
        return {"letters": "letters", "nothing": "labels"}.get(initial.search.dictionary.guess, "phones")
    if settings.units != "auto":
        return settings.units
    if word_files(settings, corpus)[0]:
        return "phones"
    return "labels" if _is_labelled(corpus) else "letters"


def open_words(
    settings: Settings, corpus: Corpus, units: str, initial: InitialModel | None, note: Note
) -> tuple[Corpus, Words]:
    """Return the corpus, whose words become its phones if the units are labels, and its lexicon and language model."""
    if units == "labels":
        corpus = _with_phones_as_words(settings, corpus)
    if initial:
        return corpus, _continued_words(settings, corpus, units, initial.search, note)
    ngrams = open_language_model(settings, corpus, settings.decoder.order, note)
    if units == "phones":
        return corpus, words_in_phones(settings, corpus, ngrams, note)
    if units == "letters":
        note("The units are letters.")
        return corpus, words_in_letters(corpus, ngrams)
    lexicon = {phone: [Pronunciation((phone,))] for phone in transcript_words(corpus)}
    return corpus, Words(Dictionary.of(lexicon, guess="nothing"), lexicon, ngrams)


def common_words(corpus: Corpus, words: Words, least_tokens: int) -> list[str]:
    counts = Counter(word for utterance in corpus.train for word in utterance.words)
    return [word for word in sorted(words.lexicon) if counts[word] >= least_tokens]


def make_word_dependent(corpus: Corpus, words: Words, chosen: Sequence[str]) -> tuple[Corpus, Words]:
    """Give each of the `chosen` words phones of its own, in the corpus's alignments and in the lexicon."""
    if not chosen:
        return corpus, words
    lexicon = with_word_dependent_phones(words.lexicon, set(chosen))
    corpus = corpus.edited(lambda u: replace(u, phones=relabelled(u.phones, u.words, lexicon)))
    return corpus, Words(with_arguments(words.dictionary, word_dependent=list(chosen)), lexicon, words.ngrams)


def _continued_words(settings: Settings, corpus: Corpus, units: str, search: StackDecoder, note: Note) -> Words:
    """A word that needs a unit which the model lacks is left to the garbage model."""
    lexicon_file, lm_file = word_files(settings, corpus)
    dictionary, needed = search.dictionary, transcript_words(corpus)
    if lexicon_file and (units == "phones" or settings.lexicon):
        dictionary = dictionary.overlaid(read_pronunciations(lexicon_file), str(lexicon_file))
    lexicon = search.models.usable(dictionary.pronounce(needed, plain=True))
    if lost := [word for word in needed if word not in lexicon]:
        fact = f"The model's units cannot spell {len(lost):,} of the {len(needed):,} words, such as {lost[0]!r}."
        if 2 * len(lost) > len(needed):
            raise InputError(f"init: {fact} Train a new model, without init=.")
        note(f"{fact} They are not learnt.")

    ngrams = search.vocabulary.ngrams
    known = [word in ngrams.ids for utterance in corpus.train for word in utterance.words]
    if lm_file or sum(known) < LEAST_COVERAGE * len(known):
        return Words(dictionary, lexicon, open_language_model(settings, corpus, settings.decoder.order, note))
    note(f"The model keeps its language model, which lacks {known.count(False):,} of the words said.")
    return Words(dictionary, lexicon, ngrams)


def _with_phones_as_words(settings: Settings, corpus: Corpus) -> Corpus:
    """The phones are folded to TIMIT's standard set of 39."""
    if not _is_labelled(corpus):
        raise InputError(f"{corpus.name}: has no phone labels to learn. Use letters, or give lexicon=FILE.")
    if settings.lm is not None:
        raise InputError("lm: a corpus's phone labels are recognised without one. Add lexicon= or units=letters.")

    def folded(utterance: Utterance) -> Utterance:
        fold = TIMIT_FOLDINGS["39_standard"]
        phones = tuple(replace(phone, label=label) for phone in utterance.phones for label in fold([phone.label]))
        return replace(utterance, phones=phones, words=tuple(phone.label for phone in phones))

    return corpus.edited(folded)


def _is_labelled(corpus: Corpus) -> bool:
    return all(utterance.phones for utterance in corpus.utterances())
