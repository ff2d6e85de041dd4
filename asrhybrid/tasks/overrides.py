"""A command line's settings in Hydra's grammar, and the run folder that is named after them."""

import hashlib
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig

_PATHS = (
    "data", "out", "cache", "lexicon", "lm", "text", "orthography", "suffix", "init", "encoder", "front_end.name",
    "noise.file",
)  # fmt: skip


def parse(overrides: Sequence[str]) -> list[Override]:
    return OverridesParser.create().parse_overrides(list(overrides))


def given_by(overrides: Sequence[str]) -> dict[str, Any]:
    """The values of the settings that are not swept, by name."""
    single = [each for each in parse(overrides) if not each.is_sweep_override()]
    return {each.package or each.key_or_group: each.value() for each in single}


def quoted(text: str) -> str:
    return "'{}'".format(re.sub(r"(\\*)('|$)", lambda found: 2 * found[1] + (found[2] and "\\'"), text))


def with_quoted_path(argument: str, is_sweep: bool) -> str:
    """Hydra's grammar refuses accents, brackets and the like, which people's paths are full of."""
    name, _, value = argument.partition("=")
    is_list = is_sweep and "," in value
    is_literal = value not in ("", "null") and value[0] not in "'\"" and "${" not in value and not is_list
    if is_literal and (name in _PATHS or (name == "tier" and value[0] != "[")):
        return f"{name}={quoted(value)}"
    return argument


def job_folder(config: DictConfig, overrides: Sequence[str], swept: Collection[str]) -> Path:
    """The same command gets the same folder. In a sweep, each job has one below it, named by the `swept` settings."""
    overrides = sorted(each.lower() if each.startswith("paper=") else each for each in overrides)

    def named_after(without: Collection[str]) -> Path:
        corpus = "synthetic" if config.data is None else Path(str(config.data)).expanduser().resolve().name
        names = [name for setting, name in [("recipe", config.recipe), ("data", corpus)] if setting not in without]
        ignored = ("recipe", "data", "overwrite", *without)
        others = [each for each in overrides if each.partition("=")[0] not in ignored and each != "paper=false"]
        mark = hashlib.sha256(repr(others).encode()).hexdigest()[:6] if others else ""
        return Path("outputs", "-".join(filter(None, [*names, mark])) or "sweep")

    values = dict(each.partition("=")[::2] for each in overrides)
    job = re.sub(r"[^\w=,.+-]", "_", ",".join(f"{name}={values[name]}" for name in sorted(swept)))
    if config.out is not None:
        return Path(str(config.out), job)
    # A run that was made alone is continued where it is.
    return alone if (alone := named_after(())).exists() else named_after(swept) / job
