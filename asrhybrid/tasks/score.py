"""Scoring transcripts, or their times, against references: what `asrhybrid score` does."""

import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from asrhybrid.corpora.reading import ReadingOptions, reading_of
from asrhybrid.corpora.records import Reading
from asrhybrid.formats.spelling.tones import ToneSpelling
from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.runtime.errors import InputError, require, system_faults
from asrhybrid.runtime.progress import Listener, listening
from asrhybrid.scoring.evaluation import score_transcripts
from asrhybrid.scoring.sources import Source
from asrhybrid.scoring.speaker_turns import score_speakers
from asrhybrid.scoring.timed_labels import score_boundaries


@system_faults()
def score(
    reference: Source,
    hypothesis: Source,
    *,
    against: Source | None = None,
    exact: bool = False,
    no_marks: bool = False,
    no_tones: bool = False,
    split_hyphens: bool = False,
    boundaries: bool = False,
    speakers: bool = False,
    reading: Reading | None = None,
    progress: Listener | None = None,
    **options: Unpack[ReadingOptions],
) -> Any:
    """Count the errors of the hypotheses against the references, and give a `Score` with the WER and the CER.

    Each source is a file, a folder, or a mapping of ids to texts or to lists of tokens. `reference` may be a corpus.
    Only the speech that it covers is scored, which leaves out a draft's unchecked phrases unless `checked` is "all".
    `against` is a second system to compare with. `exact` compares tokens as written, without normalising them.
    `no_marks` leaves out `[noise]` and the like, and `no_tones` the marks of tone and stress. `split_hyphens` counts
    `worn-out` as two words. `boundaries` measures the times of words and phones instead, and gives a `BoundaryScore`.
    `speakers` measures who spoke when, and gives a `SpeakerScore`. A `reading` takes the place of the `options`.

    Faults that leave something to score are listed in the result's `problems`; the others raise `InputError`.
    """
    from_options = reading_of(**options)  # refuses a misspelt keyword, even beside a `reading`
    reading = reading or from_options
    lists_digits = any(map(str.isdecimal, reading.orthography.graphemes))
    spelling = ToneSpelling(digits=not lists_digits, language=reading.orthography.primary_language)

    def tokenise(text: str) -> Sequence[str]:
        # Composed and decomposed accents look the same, and it is the editor that chooses between them.
        words = unicodedata.normalize("NFC", text).split() if exact else reading.orthography.words(text)
        if no_marks:
            words = [word for word in words if not is_marker(word)]
        if split_hyphens:
            words = [part for word in words for part in ([word] if is_marker(word) else word.split("-")) if part]
        if no_tones:
            words = [bare for word in words if (bare := spelling.toneless(word))]
        return words

    with listening(progress):
        if not (boundaries or speakers):
            return score_transcripts(reference, hypothesis, against, reading, tokenise, "token" if exact else "word")
        option = "--speakers" if speakers else "--boundaries"
        require(not (speakers and boundaries), option, "Give --speakers or --boundaries.")
        require(against is None, "--against", f"Give {option} one system at a time.")
        if isinstance(reference, Mapping) or isinstance(hypothesis, Mapping):
            raise InputError("setting", option, "needs times, which texts lack", "Give TextGrids or ELAN files.")
        return (score_speakers if speakers else score_boundaries)(Path(reference), Path(hypothesis), reading)
