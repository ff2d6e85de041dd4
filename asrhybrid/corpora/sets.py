"""Sets with names such as `train-clean-100` and `test_other`, and the parts that they make."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from asrhybrid.corpora.recordings import PART_FOLDERS
from asrhybrid.corpora.records import Utterance

_PARTS = PART_FOLDERS | {"training": "train", "development": "dev", "testing": "test", "eval": "test"}
_SET = re.compile(rf"(?<![a-z])({'|'.join(_PARTS)})(?![a-z])([\w -]*)")
# Kaldi's recipes cut `train` into `train_dev` and `train_nodev`. ESPnet's also write `tr_no_dev`.
_WITHOUT_DEV = re.compile(r"(?<![a-z])(train|tr)[_-]no[_-]?dev(?![a-z])")
_CUT_FROM_TRAINING = re.compile(r"(?<![a-z])train[_-]dev(?![a-z]|[_-](test|eval))")
_PERSON = re.compile(r"(.* )?(Dev|Val)\b")
DEV_FROM_TRAINING = "dev_train"


def set_named(name: str) -> str:
    """Give the set in a name, if any: `dev-other` for `libri_valid-other.tsv`. All training sets are one."""
    if _WITHOUT_DEV.search(name.lower()):
        return "train"
    if _CUT_FROM_TRAINING.search(name.lower()):
        return DEV_FROM_TRAINING
    if not (match := _SET.search(name.lower())):
        return ""
    part = _PARTS[match[1]]
    return part if part == "train" else part + match[2].replace(" ", "_")


def set_of(path: Path) -> str:
    """Give the set that the last name on the path gives, or else the nearest before it."""
    return next(filter(None, map(set_named, reversed(path.parts))), "")


def tell_sets(paths: Sequence[Path]) -> list[str]:
    """Give each list's set. `Dev.csv` or `Val Smith/list.csv` is a person's, unless another list is named for a set."""
    sets = [set_of(path) for path in paths]
    are_people = all(any(map(_PERSON.match, path.parts)) for path, name in zip(paths, sets, strict=True) if name)
    return [""] * len(sets) if are_people else sets


def as_parts(sets: Mapping[str, Sequence[Utterance]]) -> dict[str, Sequence[Utterance]]:
    """Make the plain or clean one of several dev or test sets the part. The others keep their names."""
    parts = dict(sets)
    for part in ("dev", "test"):
        if names := [name for name in sets if name.startswith(part)]:
            parts[part] = parts.pop(min(names, key=lambda name: (name != part, "clean" not in name, name)))
    return parts
