"""Measuring alignments against a user's own: what `asrhybrid score --boundaries` does."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from asrhybrid.corpora import Reading
from asrhybrid.corpora.layouts.timit_protocol import TIMIT_PHONES
from asrhybrid.corpora.tiers.names import KEPT, Role, is_named, meanings
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import has_tiers, read_annotations
from asrhybrid.formats.folders import find_files
from asrhybrid.formats.spelling.praat_codes import without_praat_codes
from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.formats.timit_labels import read_timit_phones, read_timit_words
from asrhybrid.runtime.errors import Fault, InputError, collecting, refuse_if_any
from asrhybrid.runtime.progress import counted
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.boundaries import BoundaryErrors, time_errors
from asrhybrid.scoring.foldings import TIMIT_FOLDINGS
from asrhybrid.scoring.ids import pair_ids

KINDS = ("words", "phones")
MOST_LABELS = 100_000  # of one kind in a file; aligning them takes a quarter of a byte for each pair

_PAUSES = frozenset({"", "sil", "sp", "spn", "pau", "h#", "epi", "#", "_", "...", "*"})
_PHONE_TIER = re.compile(r"(?i)(?:.*[\s_-])?(?:phone|phoneme|segment|phon|ph|seg|mau)s?(?:@.*)?")
_STRESS = re.compile(r"(?<=[a-z]{2})[012]$")

_Labels = dict[str, list[Segment]]  # by kind


@dataclass
class BoundaryScore:
    """The errors of each kind of label, and how many labels of the references there were to compare."""

    errors: dict[str, BoundaryErrors] = field(default_factory=dict)
    labels: dict[str, int] = field(default_factory=dict)
    problems: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, dict[str, float]]:
        return {kind: errors.as_json() | {"labels": self.labels[kind]} for kind, errors in self.errors.items()}

    def as_text(self) -> str:
        lines = ["        compared      of  within 20 ms  within 50 ms  mean error"]
        for kind, errors in self.errors.items():
            lines.append(
                f"{kind:<7} {len(errors.milliseconds) // 2:>8,} {self.labels[kind]:>7,} {errors.within(20):>12.1f}% "
                f"{errors.within(50):>12.1f}% {errors.mean:>8.1f} ms"
            )
        return "\n".join(lines)


def score_boundaries(reference: Path, hypothesis: Path, reading: Reading) -> BoundaryScore:
    """Compare the starts and ends of the words, and of the phones, that two sets of files agree on."""
    references, hypotheses = _files(reference), _files(hypothesis)
    are_files = reference.is_file() and hypothesis.is_file()
    pairs = dict(zip(references, hypotheses, strict=True)) if are_files else pair_ids(references, hypotheses)
    result = BoundaryScore()
    for name, (path, *copies) in counted(references.items(), "scoring"):
        with collecting(result.problems):
            if name not in pairs:
                cause = f"has no alignment of the same name in {hypothesis}, and is not scored"
                raise InputError("missing", path, cause, "Align it, or remove the reference.")
            found = _read(hypotheses[pairs[name]][0], replace(reading, tiers=()))
            _compare(path, _read_agreeing([path, *copies], reading), found, result)
    if others := sorted(hypotheses[name][0] for name in hypotheses.keys() - pairs.values()):
        result.notes.append(f"Alignments that have no reference ({len(others):,}) are not scored, such as {others[0]}.")
    result.errors = {kind: errors for kind, errors in result.errors.items() if errors.milliseconds}
    if not result.errors:
        refuse_if_any(result.problems)
        raise InputError("conflict", hypothesis, f"has none of the labels of {reference}", "Align the same text.")
    return result


def _compare(path: Path, true: _Labels, found: _Labels, result: BoundaryScore) -> None:
    if not (kinds := [kind for kind in KINDS if true[kind] and found[kind]]):
        cause = "has no tier of words or phones that its alignment has too"
        raise InputError("missing", path, cause, "Name one with --tier.")
    for kind in kinds:
        ours, theirs, pairs = iter(true[kind]), iter(found[kind]), []
        for one, other in align_tokens(*([each.label for each in side[kind]] for side in (true, found))):
            pair = (None if one is None else next(ours), None if other is None else next(theirs))
            pairs += [pair] if one == other else []
        result.errors[kind] = result.errors.get(kind, BoundaryErrors()) + time_errors(pairs)  # type: ignore[arg-type]
        result.labels[kind] = result.labels.get(kind, 0) + len(true[kind])


def _files(place: Path) -> Mapping[str, Sequence[Path]]:
    """The files of each recording, by its id: a TextGrid before an ELAN file."""
    if not os.path.exists(place):
        raise InputError("missing", place, "no such file or folder", "Check the path.")
    root, files = (place, find_files(place)) if place.is_dir() else (place.parent, [place])
    found: dict[str, list[Path]] = {}
    for suffix in (".textgrid", ".eaf", ".wrd"):
        for path in (path for path in files if path.suffix.lower() == suffix):
            found.setdefault(path.relative_to(root).with_suffix("").as_posix(), []).append(path)
    if not found:
        cause = "holds no TextGrid, ELAN file or TIMIT labels"
        raise InputError("missing", place, cause, "Give files that time their words.")
    return found


def _read_agreeing(paths: Sequence[Path], reading: Reading) -> _Labels:
    """Read the references of one recording. None may hide another, so those that time a kind must agree on it."""
    labels: _Labels = {kind: [] for kind in KINDS}
    for path in paths:
        for kind, own in _read(path, reading).items():
            if own and labels[kind] and _to_milliseconds(own) != _to_milliseconds(labels[kind]):
                raise InputError("conflict", path, f"has other {kind} or times than {paths[0]}", "Keep one of them.")
            labels[kind] = labels[kind] or own
    return labels


def _to_milliseconds(labels: Sequence[Segment]) -> list[tuple[str, int, int]]:
    return [(each.label, round(1000 * each.start), round(1000 * each.end)) for each in labels]


def _read(path: Path, reading: Reading) -> _Labels:
    raw = _tiers(path, reading) if has_tiers(path) else _timit(path)
    if max(map(len, raw.values())) > MOST_LABELS:
        raise InputError("limit", path, f"has more than {MOST_LABELS:,} words or phones", "Split it.")
    words = [replace(each, label=" ".join(reading.orthography.words(each.label))) for each in raw["words"]]
    phones = [replace(each, label=_STRESS.sub("", each.label.strip().lower())) for each in raw["phones"]]
    if all(phone.label in TIMIT_PHONES or phone.label in _PAUSES or is_marker(phone.label) for phone in phones):
        phones = list(_folded(phones))
    return {
        kind: sorted((s for s in labels if s.label not in _PAUSES and not is_marker(s.label)), key=lambda s: s.start)
        for kind, labels in zip(KINDS, (words, phones), strict=True)
    }


def _tiers(path: Path, reading: Reading) -> _Labels:
    """A tier that `reading` names holds words, unless its name says phones."""
    labels: _Labels = {kind: [] for kind in KINDS}
    for tier, meaning in meanings(read_annotations(path).tiers).items():
        timed = [entry for index, entry in enumerate(tier.entries) if index not in tier.untimed]
        if path.suffix.lower() == ".textgrid":
            texts = without_praat_codes([entry.label for entry in timed])
            timed = [replace(entry, label=text) for entry, text in zip(timed, texts, strict=True)]
        is_chosen = any(is_named(tier.name, pattern) for pattern in reading.tiers)
        if not tier.has_intervals or (f"({KEPT}" in tier.name and not is_chosen):
            continue
        if _PHONE_TIER.fullmatch(tier.name.strip()):
            labels["phones"] += timed
        elif is_chosen if reading.tiers else meaning.role is Role.WORDS:
            labels["words"] += timed
    return labels


def _timit(path: Path) -> _Labels:
    beside = [other for other in path.parent.iterdir() if other.name.lower() == f"{path.stem.lower()}.phn"]
    phones = read_timit_phones(beside[0], frozenset(TIMIT_PHONES)) if beside else ()
    return {"words": list(read_timit_words(path)), "phones": list(phones)}


def _folded(phones: Sequence[Segment]) -> Iterator[Segment]:
    """ARPAbet as the standard 39 phones, in which a stop begins with its closure."""
    closure = None
    for phone in phones:
        if closure and phone.label in (closure.label, {"d": "jh", "t": "ch"}.get(closure.label)):
            phone = replace(phone, start=closure.start)
        elif closure:
            yield closure
        closure = replace(phone, label=phone.label[0]) if phone.label.endswith("cl") else None
        if not closure:
            yield from (replace(phone, label=label) for label in TIMIT_FOLDINGS["39_standard"]([phone.label]))
    if closure:
        yield closure
