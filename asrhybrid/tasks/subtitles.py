"""Subtitles from the tiers of ELAN files and TextGrids. They need no model, and no recording."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from asrhybrid.corpora import Reading
from asrhybrid.corpora.tiers.choice import choose_tiers
from asrhybrid.formats.annotations.reading import has_tiers, read_annotations
from asrhybrid.formats.annotations.subtitles import Cue, format_srt, format_vtt
from asrhybrid.formats.folders import find_files
from asrhybrid.formats.marks import stamps_of
from asrhybrid.runtime.errors import InputError, collecting, require, system_faults
from asrhybrid.runtime.files import FilePath
from asrhybrid.runtime.progress import Listener, listening
from asrhybrid.tasks.outputs import Outcome, Outputs, digest_of, refuse_file

FORMATS = ("srt", "vtt")


@system_faults()
def subtitles(
    source: FilePath,
    out: FilePath | None = None,
    *,
    tier: str | Iterable[str] | None = None,
    format: str | None = None,
    overwrite: bool = False,
    stream: TextIO | None = None,
    progress: Listener | None = None,
) -> Outcome:
    """Make subtitles from an ELAN file or a TextGrid, or from each that is below a folder.

    `tier` is a name, which may have wildcards, or two, of which the first is shown above. Without one, the speech is
    shown. `out` is a file for one file, or else a folder. Without it, one file's subtitles go to `stream`.
    """
    source, target = Path(source), None if out is None else Path(out)
    tiers = [tier] if isinstance(tier, str) else list(tier or ())
    named = target.suffix.lower()[1:] if target and not target.is_dir() else ""
    form = (format or (named if named in FORMATS else "srt")).lower()
    require(form in FORMATS, f"format={format}", "Choose srt or vtt.")
    require(len(tiers) <= 2, f"tier={tiers}", "Name one or two. A pattern such as 'ft@*' takes in every speaker's.")
    files, outcome = _files(source), Outcome()
    if source.is_dir() and (target is None or named == form):
        raise InputError(
            "setting", source, "is a folder, which gets a file for each of its own", "Name one with --out."
        )
    if target and named != form:
        refuse_file(target)
    outputs = Outputs(overwrite, outcome)
    with listening(progress):
        for name, path in files.items():
            with collecting(outcome.problems):
                cues = _cues(path, tiers)
                # They may be a translation, so a corpus that holds them must not take them for checked speech.
                text, marks = (format_srt if form == "srt" else format_vtt)(cues), stamps_of(c.text for c in cues)
                if target is None:
                    outputs.remember(text, marks)
                    outcome.done += 1
                    if stream:
                        stream.write(text)
                    continue
                file, origin = target if named == form else target / f"{name}.{form}", digest_of(text)
                is_kept = outputs.keep(file, origin) is not None
                outcome.done += is_kept or outputs.write(file, text, origin, {"tiers": tiers}, unchecked=marks)
    return outcome


def _files(source: Path) -> dict[str, Path]:
    """The files by their paths below the folder. The extension stays only to tell two apart."""
    if not os.path.exists(source):
        raise InputError("missing", source, "no such file or folder", "Check the path.")
    if not (paths := list(filter(has_tiers, find_files(source) if source.is_dir() else [source]))):
        remedy = "Name an .eaf file, a TextGrid or their folder. For a recording alone, use transcribe --format srt."
        raise InputError("unusable", source, "has no tiers", remedy)
    below = [path.relative_to(source if source.is_dir() else source.parent) for path in paths]
    stems = Counter(path.with_suffix("") for path in below)
    names = (path if stems[path.with_suffix("")] > 1 else path.with_suffix("") for path in below)
    return {name.as_posix(): path for name, path in zip(names, paths, strict=True)}


def _cues(path: Path, tiers: Sequence[str]) -> list[Cue]:
    from asrhybrid.recognizer.tier_subtitles import subtitles_of_tiers  # Its package is slow to import.

    annotations = read_annotations(path)
    readings = [Reading(tiers=(name,)) for name in tiers] or [Reading()]
    rows = [choose_tiers(annotations, reading) for reading in readings]
    if not (rows[0] and (cues := subtitles_of_tiers(*rows))):
        cause = f"has no text in {' or '.join(map(repr, tiers)) or 'a tier of speech'}"
        raise InputError("missing", path, cause, "Name a tier that has some, with --tier.")
    return cues
