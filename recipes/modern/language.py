"""What `modern` knows of the language: its units, its words' pronunciations, and n-grams of words or their pieces."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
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
    training_words,
    transcript_words,
    word_files,
    words_in_letters,
    words_in_phones,
)
from asrhybrid.formats.lexicon import Lexicon, Pronunciation
from asrhybrid.language import NgramModel, estimate_kneser_ney
from asrhybrid.language.dictionary import PronunciationModel, read_pronunciations
from asrhybrid.language.interpolation import interpolate
from asrhybrid.language.phones import NOT_WORDS, phones_of, relabelled
from asrhybrid.language.subwords import MOST_SPELT_LETTERS, estimate_subwords, interpolate_subwords
from asrhybrid.recognizer.provenance import Provenance
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.scoring.foldings import TIMIT_FOLDINGS
from asrhybrid.search.stack.vocabulary import OpenVocabulary, Vocabulary

from .initial import InitialModel, kind_of
from .settings import Settings

LONG_WORD_LETTERS = 6.0  # on average; English has under 5
MOST_LOOPED_WORDS = 1000


@dataclass(frozen=True)
class Language:
    """The words of a corpus, and of any initial model. Where the `units` are labels, its phones are its words."""

    settings: Settings
    corpus: Corpus
    units: str
    initial: InitialModel | None
    note: Note

    @classmethod
    def open(
        cls, settings: Settings, corpus: Corpus, hours: Callable[[Iterable[Utterance]], float], note: Note
    ) -> "Language":
        """Resolve `units=auto`. An initial model keeps its own."""
        units, is_labelled = settings.units, all(utterance.phones for utterance in corpus.utterances())
        if initial := InitialModel.open(settings, corpus.train, hours):
            note("The front end and the units are those of init, and so is the network until the corpus has doubled.")
            units = {"letters": "letters", "nothing": "labels"}.get(initial.search.dictionary.guess, "phones")
        elif units == "auto":
            units = "phones" if word_files(settings, corpus)[0] else "labels" if is_labelled else "letters"
        if units == "labels":
            require(is_labelled, "units=labels", "The corpus has no phone labels. Use letters, or give lexicon=FILE.")
            require(settings.lm is None, "lm", "Phone labels need none. Add lexicon= or units=letters.")
            # A trigram of a few dozen phones gives no sentence away.
            settings, corpus = replace(settings, prune_singletons=False), corpus.edited(_with_phones_as_words)
        return cls(settings, corpus, units, initial, note)

    @property
    def task(self) -> Task:
        """Count phones or words. Dev chooses by characters where words are long."""
        if self.units == "labels":
            return Phones()
        letters = fmean(len(word) for utterance in self.corpus.train for word in utterance.words)
        return LongWords() if letters >= LONG_WORD_LETTERS else WORDS

    @cached_property
    def words(self) -> LanguageResources:
        """The lexicon in plain phones, and the n-gram of words."""
        corpus, ngrams = self.corpus, self.ngrams()
        if self.initial:
            return LanguageResources(*self._continued_lexicon(self.initial), ngrams)
        if self.units == "phones":
            return words_in_phones(self.settings, corpus, ngrams, self.note)
        if self.units == "letters":
            for warning in ["The units are letters.", *spelling_notes(corpus.train, ngrams.orthography)]:
                self.note(warning)
            return words_in_letters(corpus, ngrams, self.settings.tones)
        lexicon = {phone: [Pronunciation((phone,))] for phone in transcript_words(corpus)}
        return LanguageResources(PronunciationModel.of(lexicon, guess="nothing"), lexicon, ngrams)

    @cached_property
    def kinds(self) -> list[str]:
        """Resolve `vocabulary=auto` to the kinds that dev is to choose between, the default first."""
        wanted, rate = self.settings.vocabulary, oov_rate(self.corpus.dev, self.words.ngrams.ids)
        if self.units != "labels":
            self.note(f"{rate:.1f}% of the dev words are not in the language model's text (the OOV rate).")
        can_spell = self.units != "labels" and self._text is not None
        remedy = "It learns spelling from text, so it needs words for units, and text=FILE in place of an ARPA model."
        require(can_spell or wanted != "open", "vocabulary=open", remedy)
        if wanted != "auto" or not can_spell:
            return ["closed" if wanted == "auto" else wanted]
        most = self.settings.subwords.most_oov_rate
        if self.initial:
            known = self.initial.search.vocabulary.ngrams.ids
            is_open = kind_of(self.initial.search) == "open" or oov_rate(self.corpus.train, known) > most
            return ["open" if is_open else "closed"]
        # A small dev set may have few new words by luck. The words that the text has once foretell them (Good-Turing).
        counts = Counter(word for sentence in self._text or () for word in sentence)
        if max(rate, 100 * [*counts.values()].count(1) / counts.total()) > most:
            return ["open"]
        return ["open", "closed"] if rate >= self.settings.subwords.least_oov_rate else ["closed"]

    @property
    def provenance(self) -> Provenance:
        """The sizes of the language model's texts, with what it inherits. An ARPA model has none."""
        old = self._inherited
        transcripts = 0 if self._has_own_model else sum(len(utterance.words) for utterance in self.corpus.train)
        further = sum(map(len, self._text or ())) - transcripts
        if old:
            transcripts, further = transcripts + old.absent_words, max(further, old.further_words)
        return Provenance(transcript_words=transcripts, further_words=further)

    def ngrams(self) -> NgramModel:
        """The n-gram of words."""
        settings, order, old = self.settings, self.settings.decoder.order, self._inherited
        if old is None:
            return open_language_model(settings, self.corpus, order, self.note)
        self.note("The language model keeps that of init, and adds the new text to it.")
        if old.further_words:
            self.note("init has learnt from further text. If that held the test's sentences, the errors are too low.")
        orthography = settings.reading.orthography
        arpa = estimate_kneser_ney(self._text_for("closed"), order, prune_singletons=settings.prune_singletons)
        if kind_of(old.search) == "closed":
            models = old.search.vocabulary.ngrams, NgramModel.from_arpa(arpa, orthography)
            parts = zip(models, old.text_weights(sum(map(len, self._text or ()))), strict=True)
            arpa = interpolate([(m.tables, [*map(m.orthography.word, m.vocabulary)], weight) for m, weight in parts])
        return NgramModel.from_arpa(arpa, orthography)

    def vocabulary(self, kind: str, closed: Vocabulary) -> Vocabulary:
        """The closed vocabulary, or one that has learnt to spell new words from the language model's text."""
        if kind == "closed":
            return closed
        sentences, transcripts, old = self._text_for("open"), len(self.corpus.train), self._inherited
        if stride := sum(len(word) for sentence in sentences for word in sentence) // MOST_SPELT_LETTERS:
            self.note(f"The text is long, so spelling is learnt from one line in {stride + 1}.")
            sentences = [*sentences[:transcripts], *sentences[transcripts :: stride + 1]]
        order, prune = self.settings.subwords.order, self.settings.prune_singletons
        subwords, ngrams = estimate_subwords(sentences, closed.dictionary, order, prune)
        if old and isinstance(own := old.search.vocabulary, OpenVocabulary):
            before, now = old.text_weights(sum(map(len, self._text or ())))
            subwords, ngrams = interpolate_subwords([(own.subwords, own.ngrams, before), (subwords, ngrams, now)])
        return OpenVocabulary(closed.dictionary, ngrams, closed.phones, subwords)

    def with_special_phones(self, aligned: Corpus) -> tuple[Corpus, LanguageResources]:
        """Mark the phones that begin words, for an open vocabulary, or give a small one's common words their own."""
        if "open" in self.kinds:
            return with_phones_of(aligned, self.words, word_dependent=[], word_starts=True)
        if self.initial or self.units == "labels" or len(self.words.ngrams.ids) > MOST_LOOPED_WORDS:
            return with_phones_of(aligned, self.words)
        counts = Counter(word for utterance in aligned.train for word in utterance.words)
        common = [word for word in sorted(self.words.lexicon) if counts[word] >= self.settings.own_phones_from]
        return with_phones_of(aligned, self.words, word_dependent=common)

    @cached_property
    def _text(self) -> Sequence[Sequence[str]] | None:
        return language_model_text(self.settings, self.corpus)

    @property
    def _inherited(self) -> InitialModel | None:
        """The initial model, if its language model knows more than the corpus, and no file takes its place."""
        old = self.initial
        return old if old and (old.absent_words or old.further_words) and not self._has_own_model else None

    @property
    def _has_own_model(self) -> bool:
        """Whether a file takes the place of the transcripts in the language model."""
        return bool(word_files(self.settings, self.corpus)[1]) and self.settings.text is None

    def _text_for(self, kind: str) -> list[Sequence[str]]:
        """The text, with the inherited words if their n-gram is of the other kind and so cannot be mixed in."""
        text, old = list(self._text or ()), self._inherited
        if old is None or kind_of(old.search) == kind:
            return text
        known = old.search.vocabulary.ngrams.ids if kind == "open" else old.search.dictionary.listed
        return text + [(word,) for word in sorted(known.keys() - NOT_WORDS)]

    def _continued_lexicon(self, initial: InitialModel) -> tuple[PronunciationModel, Lexicon]:
        settings, needed = self.settings, transcript_words(self.corpus)
        dictionary = with_arguments(initial.search.dictionary, orthography=settings.reading.orthography)
        if (file := word_files(settings, self.corpus)[0]) and (self.units == "phones" or settings.lexicon):
            given = read_pronunciations(file, dictionary.orthography)
            dictionary = dictionary.overlaid(given, str(file), new_phones=True)
        if self.units == "labels":
            dictionary = dictionary.overlaid({phone: [Pronunciation((phone,))] for phone in needed}, "", True)
        lexicon = dictionary.pronounce(needed, plain=True)
        if not settings.init_adds_units:
            lexicon = initial.search.models.usable(lexicon)
        if 2 * len(lexicon) < len(needed):
            raise InputError("setting", "init", "cannot pronounce most of the words", "Give theirs with lexicon=FILE.")
        if new := sorted(phones_of(lexicon) - initial.search.models.shapes.keys()):
            self.note(f"These units are new to the model, and are added: {' '.join(new)}")
        return dictionary.listing(lexicon.keys() & training_words(self.corpus)), lexicon


def with_phones_of(corpus: Corpus, words: LanguageResources, **kinds: Any) -> tuple[Corpus, LanguageResources]:
    """Put word-dependent or word-initial phones into the lexicon and the alignments, as `kinds` say."""
    dictionary = with_arguments(words.dictionary, **kinds)
    lexicon = dictionary.pronounce(words.lexicon)
    corpus = corpus.edited(lambda u: replace(u, phones=relabelled(u.phones, u.words, lexicon)))
    return corpus, LanguageResources(dictionary, lexicon, words.ngrams)


def _with_phones_as_words(utterance: Utterance) -> Utterance:
    """The phones are folded to TIMIT's standard set of 39."""
    fold = TIMIT_FOLDINGS["39_standard"]
    phones = tuple(replace(phone, label=label) for phone in utterance.phones for label in fold([phone.label]))
    return replace(utterance, phones=phones, words=tuple(phone.label for phone in phones))
