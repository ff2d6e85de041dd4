"""Transcribing recordings into lines of text, or into drafts for people to correct."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TextIO

from asrhybrid.corpora import Reading
from asrhybrid.corpora.reading import reading_of
from asrhybrid.formats.annotations.reading import has_tiers
from asrhybrid.runtime.errors import InputError, require, system_faults
from asrhybrid.runtime.progress import Listener, listening
from asrhybrid.tasks.draft_files import DraftWriter
from asrhybrid.tasks.drafting import Drafter, Transcription
from asrhybrid.tasks.inputs import find_inputs
from asrhybrid.tasks.models import FilePath, open_model
from asrhybrid.tasks.outputs import DOCUMENT_SUFFIXES, Outputs, digest_of

FORMATS = ("text", "trn", "ctm", "json", "rttm", *DOCUMENT_SUFFIXES)
ADAPTATIONS = ("folder", "speaker", "file", "none")
MOST_SPEAKERS = 20

_WITHOUT_PHRASES = ("text", "trn", "ctm")


@system_faults()
def transcribe(
    model: FilePath,
    audio: FilePath | Iterable[FilePath],
    out: FilePath | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    lexicon: FilePath | None = None,
    lm: FilePath | None = None,
    text: FilePath | Iterable[FilePath] | None = None,
    adapt: str = "folder",
    tier: str | Iterable[str] | None = None,
    channel: Mapping[str, int | str] | Iterable[str] | None = None,
    speakers: int | str | None = None,
    device: str = "auto",
    stream: TextIO | None = None,
    progress: Listener | None = None,
) -> Transcription:
    """Transcribe recordings, folders of them, or the empty and unchecked phrases of ELAN files and TextGrids.

    The results go to the file or folder `out`, or else to `stream`, as each recording is done. Of a draft that is
    in `out` already, and that somebody has worked on, only the unchecked phrases are replaced.

    `text` names files of names, words or running text, which the model then favours.
    `speakers` is how many people speak in each recording, or "auto". Each gets a tier, as does each name in `channel`.
    """
    places = [Path(each) for each in ([audio] if isinstance(audio, str | os.PathLike) else audio)]
    target = None if out is None else Path(out)
    form = (format or _implied_format(places, target)).lower()
    require(form in FORMATS, f"format={format}", f"Choose one of: {', '.join(FORMATS)}.")
    require(adapt in ADAPTATIONS, f"adapt={adapt}", f"Choose one of: {', '.join(ADAPTATIONS)}.")
    reading, outcome = reading_of(tier=tier, channel=channel), Transcription()
    speakers = _speaker_count(speakers, reading)
    with listening(progress):
        recognizer, digest = open_model(model, device, lexicon, lm, text=text, transcribes=True)
        fills = form in ("eaf", "textgrid") or bool(reading.tiers)
        inputs = find_inputs(places, reading, fills, partial(_is_target, target, form), outcome)
        are_marked = [bool(each.marked) for each in inputs]
        if inputs and reading.tiers and not any(are_marked):
            cause = "--tier is for filling an ELAN file or a TextGrid"
            raise InputError("setting", None, cause, "Give one, or leave it out.")
        if form == "rttm" and not (speakers or reading.channels or all(are_marked)):
            speakers = "auto"
        if speakers and form in _WITHOUT_PHRASES:
            outcome.notes.append(f"The format {form} names no speakers, as eaf, textgrid, srt, vtt, json and rttm do.")
            speakers = None
        if speakers not in (None, 1) and not all(are_marked):
            _fetch_speaker_net()
        adapt = "none" if recognizer.adaptation is None else adapt
        settings = digest_of(digest, form, adapt, reading.tiers, reading.channels, speakers)
        outputs = Outputs(overwrite, outcome)
        drafter = Drafter(
            recognizer, inputs, reading, adapt, speakers, outputs.record, outcome, form in _WITHOUT_PHRASES
        )
        writer = DraftWriter(drafter, form, settings, outputs)
        if target is None:
            writer.write_stream(stream)
        elif form in DOCUMENT_SUFFIXES:
            writer.write_documents(target)
        else:
            writer.write_lines(target)
        drafter.finish()
        outputs.finish()
    return outcome


def _speaker_count(given: int | str | None, reading: Reading) -> int | str | None:
    if given is None:
        return None
    text, setting = str(given).strip().lower(), f"speakers={given}"
    is_count = text.isdecimal() and 1 <= int(text[:5]) <= MOST_SPEAKERS
    require(is_count or text == "auto", setting, f"Give a number from 1 to {MOST_SPEAKERS}, or auto.")
    require(not reading.channels, setting, "The channels say who speaks: give --speakers or --channel.")
    return int(text) if is_count else text


def _fetch_speaker_net() -> None:
    """Fail now, and not after each recording has been transcribed."""
    from asrhybrid.speakers.weights import load_weights

    load_weights()


def _implied_format(places: Sequence[Path], out: Path | None) -> str:
    """That of the file to write, or else that of the files to fill."""
    if out is None:
        return "text"
    if (suffix := out.suffix.lower()[1:]) in FORMATS:
        return suffix
    kinds = {place.suffix.lower()[1:] if has_tiers(place) else "text" for place in places}
    return kinds.pop() if len(kinds) == 1 and not suffix else "text"


def _is_target(out: Path | None, form: str, name: str, path: Path) -> bool:
    """Whether the document for the recording `name` would be written to `path`."""
    if out is None or form not in DOCUMENT_SUFFIXES:
        return False
    return os.path.realpath(path) in map(os.path.realpath, (out, out / f"{name}{DOCUMENT_SUFFIXES[form]}"))
