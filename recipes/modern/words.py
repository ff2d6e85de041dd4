"""What `modern`'s words are made of: a lexicon's phones, letters, or a corpus's phone labels."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from asrhybrid.corpora import Corpus, Utterance
from asrhybrid.corpora.alphabet import spelling_notes
from asrhybrid.corpora.survey import oov_rate
from asrhybrid.experiment.evaluation import WORDS, LongWords, Phones, Task
from asrhybrid.experiment.vocabulary import (
    LanguageResources,
    Note,
    language_model_text,
    open_language_model,
    transcript_words,
    word_files,
    words_in_letters,
    words_in_phones,
)
from asrhybrid.features import SpeechEncoder
from asrhybrid.formats import Pronunciation
from asrhybrid.formats.arpa import is_arpa
from asrhybrid.language.dictionary import PronunciationModel, read_pronunciations
from asrhybrid.language.phones import phones_of, relabelled
from asrhybrid.language.subwords import estimate_subwords
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.scoring import TIMIT_FOLDINGS
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.vocabulary import OpenVocabulary, Vocabulary

from .settings import Settings

MOST_KEPT_OOV_RATE = 10.0  # on the new speech, for an initial model to keep its language model
LONG_WORD_LETTERS = 6.0  # on average; English has under 5
MOST_SPELT_LETTERS = 5_000_000  # of text; the subword n-gram takes about 100 bytes for each


@dataclass
class InitialModel:
    """The model that `init=` names, with the parts that a run goes on from."""

    model: Recognizer
    scorer: ScaledLikelihoods
    search: StackDecoder
    aligner: Aligner

    @classmethod
    def open(cls, settings: Settings) -> "InitialModel | None":
        if settings.init is None:
            return None
        model = Recognizer.load(Path(settings.init).expanduser())
        if not (
            isinstance(model.search, StackDecoder) and isinstance(model.scorer, ScaledLikelihoods) and model.aligner
        ):
            raise InputError(
                "setting",
                f"init={settings.init}",
                "was not trained with recipe=modern or pretrained",
                "Name a model that was.",
            )
        has_encoder = isinstance(model.front_end, SpeechEncoder)
        if has_encoder != settings.front_end["_target_"].endswith(".load_encoder"):
            fact, recipe = ("has an", "pretrained") if has_encoder else ("has no", "modern")
            raise InputError(
                "setting", f"init={settings.init}", f"{fact} encoder", f"Go on from it with recipe={recipe}."
            )
        return cls(model, model.scorer, model.search, model.aligner)

    def with_words(self, words: LanguageResources) -> Recognizer | None:
        """The model as it is, but that a closed vocabulary takes the new words. None if it can spell none of them."""
        own = self.search.dictionary
        dictionary = with_arguments(words.dictionary, word_dependent=own.word_dependent, word_starts=own.word_starts)
        if not self.search.models.usable(dictionary.pronounce(words.lexicon.keys() & words.ngrams.ids.keys())):
            return None
        if isinstance(self.search.vocabulary, OpenVocabulary):
            return self.model
        return self.model.with_parts(search=self.search.with_words(dictionary, words.ngrams))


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
) -> tuple[Corpus, LanguageResources]:
    """Return the corpus, whose words become its phones if the units are labels, and its lexicon and language model."""
    if units == "labels":
        corpus = _with_phones_as_words(settings, corpus)
    if initial:
        note("The front end, the network and the units are those of init, whatever the settings say of them.")
        return corpus, _continued_words(settings, corpus, units, initial.search, note)
    ngrams = open_language_model(settings, corpus, settings.decoder.order, note)
    if units == "phones":
        return corpus, words_in_phones(settings, corpus, ngrams, note)
    if units == "letters":
        for warning in ["The units are letters.", *spelling_notes(corpus.train, ngrams.orthography)]:
            note(warning)
        return corpus, words_in_letters(corpus, ngrams)
    lexicon = {phone: [Pronunciation((phone,))] for phone in transcript_words(corpus)}
    return corpus, LanguageResources(PronunciationModel.of(lexicon, guess="nothing"), lexicon, ngrams)


def common_words(corpus: Corpus, words: LanguageResources, least_tokens: int) -> list[str]:
    counts = Counter(word for utterance in corpus.train for word in utterance.words)
    return [word for word in sorted(words.lexicon) if counts[word] >= least_tokens]


def vocabularies_to_try(
    settings: Settings, corpus: Corpus, units: str, words: LanguageResources, note: Note
) -> list[str]:
    """Resolve `vocabulary=auto` to the kinds that dev is to choose between, the likelier first."""
    rate = oov_rate(corpus.dev, words.ngrams.ids)
    if units != "labels":
        note(f"{rate:.1f}% of the dev words are not in the language model's text (the OOV rate).")
    lm_file = word_files(settings, corpus)[1]
    can_spell = units != "labels" and not (settings.text is None and lm_file and is_arpa(lm_file))
    if settings.vocabulary == "open" and units == "labels":
        raise InputError(
            "setting", "vocabulary=open", "phone labels are no words to spell", "Add units=letters, or leave it out."
        )
    if settings.vocabulary == "open" and not can_spell:
        raise InputError(
            "setting",
            "vocabulary=open",
            "needs text to learn spelling from",
            "In place of an ARPA model, give text=FILE.",
        )
    if settings.vocabulary != "auto":
        return [settings.vocabulary]
    return ["open", "closed"] if can_spell and rate >= settings.subwords.least_oov_rate else ["closed"]


def choose_task(corpus: Corpus, units: str) -> Task:
    """Count phones or words. Dev chooses by characters where words are long."""
    if units == "labels":
        return Phones()
    return LongWords() if fmean(len(word) for u in corpus.train for word in u.words) >= LONG_WORD_LETTERS else WORDS


def with_special_phones(corpus: Corpus, words: LanguageResources, **kinds: Any) -> tuple[Corpus, LanguageResources]:
    """Put word-dependent or word-initial phones into the lexicon and the alignments, as `kinds` say."""
    dictionary = with_arguments(words.dictionary, **kinds)
    lexicon = dictionary.pronounce(words.lexicon)
    corpus = corpus.edited(lambda u: replace(u, phones=relabelled(u.phones, u.words, lexicon)))
    return corpus, LanguageResources(dictionary, lexicon, words.ngrams)


def open_vocabulary(settings: Settings, corpus: Corpus, closed: Vocabulary, note: Note) -> OpenVocabulary:
    """Learn to spell new words from the language model's text."""
    sentences = language_model_text(settings, corpus) or []
    if stride := sum(len(word) for sentence in sentences for word in sentence) // MOST_SPELT_LETTERS:
        note(f"The text is long, so spelling is learnt from one line in {stride + 1}.")
        sentences = [*sentences[: len(corpus.train)], *sentences[len(corpus.train) :: stride + 1]]  # transcripts first
    subwords, ngrams = estimate_subwords(sentences, closed.dictionary, settings.subwords.order)
    return OpenVocabulary(closed.dictionary, ngrams, closed.phones, subwords)


def _continued_words(
    settings: Settings, corpus: Corpus, units: str, search: StackDecoder, note: Note
) -> LanguageResources:
    lexicon_file, lm_file = word_files(settings, corpus)
    dictionary, needed = (
        with_arguments(search.dictionary, orthography=settings.reading.orthography),
        transcript_words(corpus),
    )
    if lexicon_file and (units == "phones" or settings.lexicon):
        dictionary = dictionary.overlaid(
            read_pronunciations(lexicon_file, dictionary.orthography), str(lexicon_file), new_phones=True
        )
    if units == "labels":
        dictionary = dictionary.overlaid({phone: [Pronunciation((phone,))] for phone in needed}, "", new_phones=True)
    lexicon = dictionary.pronounce(needed, plain=True)
    if not settings.init_adds_units:
        lexicon = search.models.usable(lexicon)
    if 2 * len(lexicon) < len(needed):
        raise InputError(
            "setting",
            "init",
            "the model's lexicon cannot pronounce most of the words",
            "Give theirs with lexicon=FILE.",
        )
    if new := sorted(phones_of(lexicon) - search.models.shapes.keys()):
        note(f"These units are new to the model, and are added: {' '.join(new)}")

    ngrams = search.vocabulary.ngrams
    if (
        lm_file
        or settings.text
        or settings.vocabulary == "open"
        or oov_rate(corpus.train, ngrams.ids) > MOST_KEPT_OOV_RATE
    ):
        return LanguageResources(
            dictionary, lexicon, open_language_model(settings, corpus, settings.decoder.order, note)
        )
    note(
        f"The model keeps its language model, which lacks {oov_rate(corpus.train, ngrams.ids):.1f}% of the words said."
    )
    return LanguageResources(dictionary, lexicon, ngrams)


def _with_phones_as_words(settings: Settings, corpus: Corpus) -> Corpus:
    """The phones are folded to TIMIT's standard set of 39."""
    if not _is_labelled(corpus):
        raise InputError("unusable", corpus.name, "has no phone labels to learn", "Use letters, or give lexicon=FILE.")
    if settings.lm is not None:
        raise InputError(
            "setting", "lm", "a corpus's phone labels are recognised without one", "Add lexicon= or units=letters."
        )

    def folded(utterance: Utterance) -> Utterance:
        fold = TIMIT_FOLDINGS["39_standard"]
        phones = tuple(replace(phone, label=label) for phone in utterance.phones for label in fold([phone.label]))
        return replace(utterance, phones=phones, words=tuple(phone.label for phone in phones))

    return corpus.edited(folded)


def _is_labelled(corpus: Corpus) -> bool:
    return all(utterance.phones for utterance in corpus.utterances())
