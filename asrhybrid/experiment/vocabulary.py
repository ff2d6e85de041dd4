"""The lexicon and language model of a run: those that the settings name, or else the corpus's own, or else built in."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asrhybrid.corpora import BUILT_IN_LEXICON, Corpus
from asrhybrid.corpora.alphabet import spelling_notes
from asrhybrid.corpora.survey import oov_rate
from asrhybrid.corpora.texts import read_text
from asrhybrid.experiment.settings import RunSettings
from asrhybrid.formats.arpa import is_arpa, read_unigrams
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.formats.spelling.tones import has_tone_digits, with_digits_as_marks
from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.language import NgramModel, Pronouncer, estimate_kneser_ney, load_letter_to_sound, load_ngrams
from asrhybrid.language.dictionary import PronunciationModel, read_pronunciations
from asrhybrid.language.held_out import without_sentences
from asrhybrid.language.loading import read_sentences
from asrhybrid.language.phones import NOT_WORDS, phones_of
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.search.base import Search
from asrhybrid.search.stack.decoder import StackDecoder
from asrhybrid.search.word_loop import MOST_PRONUNCIATIONS

WORRYING_OOV_RATE = 20.0  # per cent of the training words

Note = Callable[[str], None]  # tells the user something about the data


@dataclass
class LanguageResources:
    """What a large-vocabulary system knows of the language."""

    dictionary: PronunciationModel
    lexicon: Lexicon  # of the transcripts' words, after the dictionary's rules
    ngrams: NgramModel


def word_files(settings: RunSettings, corpus: Corpus) -> tuple[Path | None, Path | None]:
    """Find the lexicon's file and the language model's."""
    lexicon = corpus.lexicon if settings.lexicon is None else Path(settings.lexicon).expanduser()
    language_model = corpus.language_model if settings.lm is None else Path(settings.lm).expanduser()
    for file in (lexicon, language_model):
        if file is not None and not file.is_file():
            raise InputError("missing", file, "no such file", "Check the path.")
    return lexicon, language_model


def open_lexicon(settings: RunSettings, corpus: Corpus) -> tuple[Lexicon, str]:
    """Read the lexicon, and say which training words it lacks. That sentence is empty if it lacks none."""
    file, _ = word_files(settings, corpus)
    lexicon = BUILT_IN_LEXICON if file is None else read_pronunciations(file, settings.reading.orthography)
    counts = Counter(word for utterance in corpus.train for word in utterance.words)
    unknown = Counter({word: count for word, count in counts.items() if word not in lexicon})
    if not counts:
        raise InputError("unusable", corpus.name, "the training utterances have no words", "Add their transcripts.")
    if not unknown:
        return lexicon, ""
    commonest = ", ".join(f"{word!r} ({count})" for word, count in unknown.most_common(5))
    fact = (
        f"{file or 'The built-in lexicon of digits and commands'} lacks {unknown.total():,} of the {counts.total():,} "
        f"words in the training transcripts, most often {commonest}."
    )
    if 2 * unknown.total() > counts.total():
        raise InputError("unusable", None, fact.removesuffix("."), "Name a lexicon that has them, with lexicon=FILE.")
    return lexicon, fact


def open_unigrams(settings: RunSettings, corpus: Corpus, lexicon: Lexicon) -> dict[str, float]:
    """The log probability of each word that can be recognised. Without a language model, training words are counted."""
    _, file = word_files(settings, corpus)
    counts = Counter(word for utterance in corpus.train for word in utterance.words)
    counted = {word: math.log(count / counts.total()) for word, count in counts.items()}
    weights = read_unigrams(file, settings.reading.orthography) if file else counted
    unigrams = {word: weights[word] for word in sorted(weights) if word in lexicon and math.isfinite(weights[word])}
    if not unigrams:
        raise InputError("conflict", file, "has none of the lexicon's words", "Check that the two belong together.")
    if (size := sum(len(lexicon[word]) for word in unigrams)) > MOST_PRONUNCIATIONS:
        cause = f"its words have {size:,} pronunciations, and this recipe recognises at most {MOST_PRONUNCIATIONS:,}"
        raise InputError("limit", file or corpus.name, cause, "Name a language model with fewer words, with lm=FILE.")
    return unigrams


def text_file(settings: RunSettings) -> Path | None:
    """Find the file of further text, if `text=` names one."""
    if settings.text is None:
        return None
    if not (file := Path(settings.text).expanduser()).is_file():
        raise InputError("missing", file, "no such file", "Check the path.")
    if is_arpa(file):
        remedy = "Name it with lm=, or give a text with a sentence on each line."
        raise InputError("setting", file, "is an ARPA model", remedy)
    return file


def language_model_text(settings: RunSettings, corpus: Corpus) -> Sequence[Sequence[str]] | None:
    """Read the sentences that the language model is estimated from. An ARPA model has none.

    A file's dev and test sentences are left out. So are the training ones from `text=`, or they would count twice.
    """
    transcripts, (_, file) = [utterance.words for utterance in corpus.train], word_files(settings, corpus)
    trained, orthography = {utterance.id for utterance in corpus.train}, settings.reading.orthography
    held_out = [utterance.words for utterance in corpus.utterances() if utterance.id not in trained]
    if (text := text_file(settings)) is not None:
        return [*transcripts, *without_sentences(read_text(text, orthography).sentences, [*transcripts, *held_out])]
    if file is None:
        return transcripts
    return None if is_arpa(file) else list(without_sentences(read_sentences(file, orthography), held_out))


def hides_sentences(settings: RunSettings, corpus: Corpus, search: Search) -> bool:
    """Whether the search's n-gram of words, and any that it inherits, has lost all that its text had only once."""
    initial, (_, file) = settings.initial_model, word_files(settings, corpus)
    return (
        settings.prune_singletons
        and isinstance(search, StackDecoder)
        and search.dictionary.guess != "nothing"
        and not (file and settings.text is None and is_arpa(file))
        and (not initial or bool(initial.provenance and initial.provenance.hides_sentences))
    )


def open_language_model(settings: RunSettings, corpus: Corpus, order: int, note: Note) -> NgramModel:
    """Load the ARPA model that the run names or the corpus brings, or else estimate an n-gram from its text."""
    (_, file), orthography = word_files(settings, corpus), settings.reading.orthography
    if (text := language_model_text(settings, corpus)) is None:
        assert file is not None
        ngrams = load_ngrams(file, Path(settings.cache).expanduser() / "language", orthography)
    else:
        arpa = estimate_kneser_ney(text, order, prune_singletons=settings.prune_singletons)
        ngrams = NgramModel.from_arpa(arpa, orthography)
    if settings.text is not None and text is not None:
        more = f"{sum(map(len, text[len(corpus.train) :])):,} words of {settings.text} that are not the corpus's own"
        note(f"The language model is a {order}-gram of the training transcripts, and of the {more}.")
    elif file is None:
        note(f"The language model is a {order}-gram of the training transcripts.")
    elif (rate := oov_rate(corpus.train, ngrams.ids)) > WORRYING_OOV_RATE:
        note(
            f"Warning: {file} has {len(ngrams.ids.keys() - NOT_WORDS):,} words, and lacks {rate:.0f}% of those in the "
            "training transcripts, whose place it takes. To add plain text to them, name it with text=, not lm=."
        )
    return ngrams


def words_in_letters(corpus: Corpus, ngrams: NgramModel, tones: bool = False) -> LanguageResources:
    """Make a graphemic lexicon, whose units are the words' letters. With `tones`, digits may be tone marks."""
    orthography = ngrams.orthography
    if tones and has_tone_digits(training_words(corpus)):
        orthography = replace(orthography, graphemes=with_digits_as_marks(orthography.graphemes))
    dictionary = PronunciationModel([], guess="letters", orthography=orthography)
    return _checked_words(corpus, dictionary.listing(training_words(corpus)), ngrams)


def words_in_phones(
    settings: RunSettings,
    corpus: Corpus,
    ngrams: NgramModel,
    note: Note,
    rules: Sequence[str] = (),
    others: Sequence[Path] = (),
) -> LanguageResources:
    """Extend the run's lexicon by G2P to the words of the transcripts and of the language model."""
    lexicon, _ = open_lexicon(settings, corpus)
    orthography = settings.reading.orthography
    g2p, accuracy = load_letter_to_sound(lexicon, Path(settings.cache).expanduser() / "language", orthography)
    pronouncer = Pronouncer(lexicon, g2p, [read_pronunciations(path, orthography) for path in others])
    wanted = (word for word in (*training_words(corpus), *ngrams.ids) if word not in lexicon and not is_marker(word))
    guesses = {word: guess for word in dict.fromkeys(wanted) if (guess := pronouncer.pronounce(word))[1]}
    if methods := Counter(method for method, _ in guesses.values()):
        counts = ", ".join(f"{count:,} by {method}" for method, count in methods.most_common())
        note(f"Pronunciations are guessed for the words that the lexicon lacks: {counts}.")
    if accuracy:
        note(
            f"The letter-to-sound (G2P) rules get {accuracy.word_accuracy:.1f}% of {accuracy.words:,} held-out words "
            f"right, with {accuracy.phone_error_rate:.1f}% phone error."
        )
    extended = {**lexicon, **{word: pronunciations for word, (_, pronunciations) in guesses.items()}}
    return _checked_words(corpus, PronunciationModel.of(extended, g2p, rules, orthography=orthography), ngrams)


def alignment_dictionary(
    settings: RunSettings, corpus: Corpus, note: Note, initial: PronunciationModel | None
) -> PronunciationModel:
    """The run's lexicon, over an `initial` model's if there is one, or else letters. G2P is learnt only if needed."""
    file, _ = word_files(settings, corpus)
    orthography, words = settings.reading.orthography, transcript_words(corpus)
    if initial:
        dictionary = with_arguments(initial, orthography=orthography, word_dependent=[], word_starts=False)
        if file and (settings.lexicon or initial.guess != "letters"):
            dictionary = dictionary.overlaid(read_pronunciations(file, orthography), str(file), new_phones=True)
    elif file:
        lexicon, lacking = open_lexicon(settings, corpus)
        g2p = None
        if any(word not in lexicon and not is_marker(word) for word in words):
            note(f"{lacking} Their pronunciations are guessed.")
            g2p, _ = load_letter_to_sound(lexicon, Path(settings.cache).expanduser() / "language", orthography)
        dictionary = PronunciationModel.of(lexicon, g2p, orthography=orthography)
    else:
        for message in ["There is no lexicon, so the units are letters.", *spelling_notes(corpus.train, orthography)]:
            note(message)
        dictionary = PronunciationModel([], guess="letters", orthography=orthography)
    dictionary = dictionary.listing(words)
    if not phones_of(dictionary.pronounce(words, plain=True)):
        raise InputError("unusable", corpus.name, "the transcripts have no words", "Add them.")
    return dictionary


def training_words(corpus: Corpus) -> list[str]:
    """The distinct words of the training transcripts, which are all that a saved model may list of the corpus."""
    return sorted({word for utterance in corpus.train for word in utterance.words})


def transcript_words(corpus: Corpus) -> list[str]:
    """The distinct words of the training and dev transcripts."""
    return sorted({word for utterance in (*corpus.train, *corpus.dev) for word in utterance.words})


def _checked_words(corpus: Corpus, dictionary: PronunciationModel, ngrams: NgramModel) -> LanguageResources:
    words = LanguageResources(dictionary, dictionary.pronounce(transcript_words(corpus)), ngrams)
    if not phones_of(words.lexicon):
        raise InputError("unusable", corpus.name, "the training utterances have no words", "Add their transcripts.")
    if not words.lexicon.keys() & ngrams.ids.keys():
        cause = "has none of the training transcripts' words"
        raise InputError("conflict", "lm", cause, "Check that the two belong together.")
    return words
