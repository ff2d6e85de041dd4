"""Finished runs, as their folders hold them."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from asrhybrid.formats.trn import split_trn_line
from asrhybrid.reporting.results import FORMAT_VERSION
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.nesting import flatten
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.summary import Score


@dataclass(frozen=True)
class StoredRun:
    """A run's settings, under their dotted names, and the rows of its `results.json`.

    The further setting `code` is a digest of the user's own modules.
    """

    folder: Path
    settings: Mapping[str, Any]
    headline: str
    rows: Mapping[str, Mapping[str, Any]]
    synthetic: bool

    @classmethod
    def read(cls, folder: Path) -> "StoredRun":
        if not (folder / "results.json").exists():
            if (folder / "config.yaml").exists():
                raise InputError("missing", folder, "the run has not finished", "Repeat its command to continue it.")
            raise InputError("missing", folder, "holds no run", "Give the out= folder of a run or of a sweep.")
        try:
            results = json.loads((folder / "results.json").read_bytes())
            if results["format_version"] > FORMAT_VERSION:
                raise InputError("system", folder, "written by a newer release", "Upgrade asrhybrid.")
            settings = flatten(yaml.safe_load((folder / "config.yaml").read_bytes()))
            if (record := folder / "checkpoints/run.json").exists():
                sources = sorted(json.loads(record.read_bytes()).get("sources", {}).items())
                settings["code"] = hashlib.sha256(repr(sources).encode()).hexdigest()[:6] if sources else None
            run = cls(folder, settings, results["headline"], results["systems"], results["corpus"]["synthetic"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError, yaml.YAMLError) as error:
            cause = f"results.json or config.yaml cannot be read ({error})"
            raise InputError("damaged", folder, cause, "Repeat its command to rewrite them.") from error
        if not run.rows:
            cause = "the run has scored nothing, as an aligner's does not"
            raise InputError("unusable", folder, cause, "Leave it out.")
        return run

    def row(self, name: str) -> Mapping[str, Any]:
        if name not in self.rows:
            raise InputError("setting", self.folder, f"has no row {name!r}", f"Choose from: {', '.join(self.rows)}.")
        return self.rows[name]

    def score(self, name: str) -> Score:
        """A row's test errors by utterance, from its transcripts."""
        unit = self.row(name)["unit"]
        references, hypotheses = (self._transcripts(f"{name}.{side}.trn") for side in ("ref", "hyp"))
        score = Score(unit, {key: align_tokens(words, hypotheses.get(key, [])) for key, words in references.items()})
        if score.counts.errors != sum(self.row(name)[kind] for kind in ("sub", "del", "ins")):
            cause = f"the transcripts of {name} do not give the errors in results.json"
            raise InputError("damaged", self.folder / "decode", cause, "Repeat the run's command to rewrite them.")
        return score

    def _transcripts(self, file: str) -> dict[str, list[str]]:
        lines = (self.folder / "decode" / file).read_text(encoding="utf-8", errors="replace").split("\n")
        return {name: text.split() for name, text in filter(None, map(split_trn_line, lines))}


def in_natural_order(folders: Iterable[Path]) -> list[Path]:
    """By name, with numbers by their value."""

    def key(folder: Path) -> list[str | float]:
        parts = re.split(r"(\d+(?:\.\d+)?)", str(folder))
        return [float(part) if place % 2 else part for place, part in enumerate(parts)]

    return sorted(folders, key=key)


def find_runs(places: Sequence[Path]) -> list[Path]:
    """Each place once, with a sweep's folder replaced by its runs."""
    found: dict[Path, Path] = {}
    for place in places:
        is_run = (place / "config.yaml").exists()
        inner = [] if is_run else in_natural_order(file.parent for file in place.glob("*/config.yaml"))
        for folder in inner or [place]:
            found.setdefault(folder.resolve(), folder)
    return list(found.values())
