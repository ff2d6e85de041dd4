"""Checking a corpus before training on it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

from asrhybrid.corpora import Listing, list_corpus
from asrhybrid.corpora.alphabet import Alphabet, merged_entries, spelling_notes
from asrhybrid.corpora.fingerprints import without_copies
from asrhybrid.corpora.reading import ReadingOptions, reading_of
from asrhybrid.corpora.stable_split import divide_stably
from asrhybrid.corpora.survey import Survey, UnknownWord, first_notes, oov_rate, survey, unknown_words
from asrhybrid.formats.lexicon import read_lexicon_entries
from asrhybrid.runtime.errors import InputError, system_faults
from asrhybrid.runtime.files import FilePath
from asrhybrid.runtime.progress import Listener, listening


@dataclass(frozen=True, kw_only=True)
class Check(Survey):
    """A corpus's figures and faults, with its spelling. `unknown_words` is None without a lexicon that can be read.

    `dev_oov_rate` is the per cent of dev words that the training transcripts lack, if there can be a dev set.
    """

    lexicon: Path | None
    unknown_words: list[UnknownWord] | None
    dev_oov_rate: float | None
    alphabet: dict[str, int]
    dropped: dict[str, int]


@system_faults()
def check(
    corpus: FilePath,
    *,
    lexicon: FilePath | None = None,
    progress: Listener | None = None,
    **options: Unpack[ReadingOptions],
) -> Check:
    """Describe a corpus, and find its unknown words and every faulty file. Nothing is written."""
    reading = reading_of(**options)
    with listening(progress):
        listing, spelling = list_corpus(Path(corpus), reading), reading.orthography
        distinct = without_copies(replace(listing, problems=(), notes=()))  # Copies do no harm to `align`.
        notes = [*spelling_notes(listing.utterances, spelling), *distinct.notes]
        notes += first_notes([f"Training refuses {fault}" for fault in distinct.problems])
        words, unknown = Path(lexicon) if lexicon else listing.lexicon, None
        if words:
            try:
                entries = read_lexicon_entries(words)
                unknown = unknown_words(listing.utterances, {spelling.word(word) for word, _ in entries})
                notes += merged_entries(entries, spelling)
            except InputError as error:
                listing = replace(listing, problems=(*error.faults, *listing.problems))
        if sounds := [f"{each} → {' '.join(phones)}" for each, phones in spelling.graphemes.items() if phones]:
            notes.append(f"The orthography's phones: {', '.join(sounds)}")
        found = survey(replace(listing, notes=(*listing.notes, *notes)))
    alphabet = Alphabet.of(listing.utterances, spelling)
    return Check(
        **vars(found),
        lexicon=words,
        unknown_words=unknown,
        dev_oov_rate=_dev_oov_rate(distinct),
        alphabet=dict(sorted(alphabet.letters.items())),
        dropped=dict(alphabet.dropped),
    )


def _dev_oov_rate(listing: Listing) -> float | None:
    try:
        corpus = divide_stably(listing)
    except InputError:
        return None
    if not any(utterance.words for utterance in corpus.dev):
        return None
    return oov_rate(corpus.dev, {word for utterance in corpus.train for word in utterance.words})
