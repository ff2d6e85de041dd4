"""Measuring who spoke when against a user's own files: what `asrhybrid score --speakers` does."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from asrhybrid.corpora import Reading
from asrhybrid.corpora.reading import HOW_TO_CHECK
from asrhybrid.corpora.tiers.blanks import PLACEHOLDERS
from asrhybrid.corpora.tiers.choice import SpeechTier, choose_tiers
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import has_tiers, read_annotations
from asrhybrid.formats.folders import find_files
from asrhybrid.formats.marks import find_unchecked, read_marks
from asrhybrid.formats.rttm import read_rttm
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import Fault, InputError, collecting, refuse_if_any
from asrhybrid.runtime.progress import counted
from asrhybrid.scoring.diarisation import SpeakerErrors, speaker_errors
from asrhybrid.scoring.ids import pair_ids

MOST_SPEAKERS = 200  # in one recording

_TIERS_OF_NAMES = ("speaker", "speakers", "talker", "talkers")


class _Turns(NamedTuple):
    """One recording's turns in one file, and those of them that are still a model's."""

    path: Path
    turns: Sequence[Segment]
    unchecked: Sequence[Segment] = ()


@dataclass
class SpeakerScore:
    """The errors in each recording, by its id."""

    recordings: dict[str, SpeakerErrors] = field(default_factory=dict)
    problems: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def total(self) -> SpeakerErrors:
        return sum(self.recordings.values(), SpeakerErrors())

    @property
    def error_rate(self) -> float:
        return self.total.error_rate

    def as_json(self) -> dict[str, Any]:
        def row(errors: SpeakerErrors) -> dict[str, float]:
            figures = {"error_rate": errors.error_rate, "wrong_speaker": errors.wrong_speaker, **asdict(errors)}
            return {name: round(figure, 3) for name, figure in figures.items()}

        return row(self.total) | {"recordings": {name: row(errors) for name, errors in self.recordings.items()}}

    def as_text(self) -> str:
        lines = ["    DER   missed  false alarm  confusion  wrong speaker     speech"]
        for name, errors in [*self.recordings.items(), *[("in all", self.total)] * (len(self.recordings) > 1)]:
            kinds = errors.missed, errors.false_alarm, errors.confusion
            missed, false_alarm, confusion = (seconds / errors.speech if errors.speech else 0 for seconds in kinds)
            lines.append(
                f"{errors.error_rate:6.1f}% {missed:8.1%} {false_alarm:12.1%} {confusion:10.1%} "
                f"{errors.wrong_speaker:13.1f}% {errors.speech:8,.1f} s  {name}"
            )
        return "\n".join(lines)


def score_speakers(reference: Path, hypothesis: Path, reading: Reading) -> SpeakerScore:
    """Compare the turns in RTTM files, ELAN files or TextGrids. A recording without a hypothesis counts as missed."""
    result = SpeakerScore()
    references = _read_all(reference, reading, result.problems)
    hypotheses = _read_all(hypothesis, replace(reading, tiers=()), result.problems)
    are_alone = reference.is_file() and hypothesis.is_file() and len(references) == len(hypotheses) == 1
    pairs = dict(zip(references, hypotheses, strict=True)) if are_alone else pair_ids(references, hypotheses)
    if not pairs:
        refuse_if_any(result.problems)
        cause = f"has no turns in any recording of {reference}"
        raise InputError("conflict", hypothesis, cause, "Give the recordings the same names in both.")
    unchecked = 0
    for name, true in counted(references.items(), "scoring"):
        if name not in pairs:
            cause = f"{name} has no turns in {hypothesis}, and counts as missed"
            result.problems.append(Fault("missing", true.path, cause, "Transcribe it, or remove the reference."))
        unscored = () if reading.checked == "all" else true.unchecked
        unchecked += len(unscored)
        if not unscored or len(unscored) < len(true.turns):
            found = hypotheses[pairs[name]].turns if name in pairs else ()
            result.recordings[name] = speaker_errors(true.turns, found, unscored)
    if others := sorted(hypotheses.keys() - pairs.values()):
        cause = f"{len(others):,} recording(s) have no reference, and are not scored, such as {others[0]}"
        result.problems.append(Fault("missing", hypothesis, cause, "Add their references, or remove them."))
    if not result.total.speech:
        remedy = HOW_TO_CHECK if unchecked else "Give each speaker a tier, with some text in each turn."
        raise InputError("unusable", reference, f"has no {'checked ' * bool(unchecked)}speech", remedy)
    if unchecked:
        result.notes.append(f"The time of {unchecked:,} unchecked phrase(s) is not scored. {HOW_TO_CHECK}")
    return result


def _read_all(place: Path, reading: Reading, problems: list[Fault]) -> dict[str, _Turns]:
    """An RTTM file names its recordings. Another file's id is its path below the folder."""
    if not os.path.exists(place):
        raise InputError("missing", place, "no such file or folder", "Check the path.")
    root, files = place.parent, [place]
    if place.is_dir():
        root, files = place, [path for path in find_files(place) if has_tiers(path) or path.suffix.lower() == ".rttm"]
    if not files:
        raise InputError(
            "missing", place, "holds no RTTM file, ELAN file or TextGrid", "Give files that name speakers."
        )
    found = defaultdict[str, list[_Turns]](list)
    for path in files:
        with collecting(problems):
            if has_tiers(path):
                found[path.relative_to(root).with_suffix("").as_posix()].append(_read_tiers(path, reading))
            else:
                for name, turns in read_rttm(path).items():
                    found[name].append(_Turns(path, turns))
    usable = {}
    for name, (first, *others) in found.items():
        if differing := [each for each in others if speaker_errors(first.turns, each.turns).error_rate > 0.1]:
            cause = f"has other turns of {name} than {first.path}, so neither is scored"
            problems.append(Fault("conflict", differing[0].path, cause, "Keep one of them, or name one."))
        elif len({turn.label for turn in first.turns}) > MOST_SPEAKERS:
            cause = f"has more than {MOST_SPEAKERS} speakers in {name}"
            problems.append(Fault("limit", first.path, cause, "Check that its labels are speakers' names."))
        else:
            usable[name] = first
    return usable


def _read_tiers(path: Path, reading: Reading) -> _Turns:
    """Each tier of speech is one speaker's. But in a tier named `speaker`, the labels say who speaks."""
    source = read_annotations(path)
    of_names = [tier.name for tier in source.tiers if tier.name.strip().lower() in _TIERS_OF_NAMES]
    tiers = choose_tiers(source, replace(reading, tiers=reading.tiers or tuple(of_names)))
    turns = [turn for tier in tiers for turn in _turns(tier, bool(source.elan))]
    unchecked = find_unchecked([entry for tier in tiers for entry in tier.segments], read_marks(source, Record()))
    return _Turns(path, turns, list(unchecked))


def _turns(tier: SpeechTier, is_elan: bool) -> list[Segment]:
    """A turn needs no text: ELAN's empty annotations count, and so do the intervals that are marked for filling."""
    if tier.name.lower() in _TIERS_OF_NAMES:
        return [replace(entry, label=entry.label.strip()) for entry in tier.tier.entries if entry.label.strip()]
    marked = (entry for entry in tier.tier.entries if is_elan or entry.label.strip() in PLACEHOLDERS)
    return [replace(entry, label=tier.speaker or tier.name) for entry in dict.fromkeys([*tier.segments, *marked])]
