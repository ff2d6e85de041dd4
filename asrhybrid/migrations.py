"""All that is done to the models and runs of earlier releases, so that they open in this one.

The steps work on plain JSON data. `tests/released` holds what each release stored.
"""

from collections.abc import Callable, Mapping
from typing import Any

from asrhybrid.runtime.nesting import is_within, overlap

# Models

RENAMED_PARTS = {"asrhybrid.Dictionary": "asrhybrid.PronunciationModel"}  # registered classes, from old to new


def _from_model_format_1(part: str, arguments: dict[str, Any]) -> None:
    if part == "asrhybrid.Dictionary" and "owners" in arguments:
        arguments["word_dependent"] = arguments.pop("owners")
    if part in ("asrhybrid.Dictionary", "asrhybrid.NgramModel", "asrhybrid.LetterToSound"):
        arguments["orthography"] = {"part": "asrhybrid.FirstOrthography", "arguments": {}}


def _from_model_format_2(part: str, arguments: dict[str, Any]) -> None:
    if part == "asrhybrid.Orthography":  # Its words and units may have either code of a letter.
        arguments["unifies"] = False


# Each step edits the arguments of one part, under its stored name, from that format to the next. A renamed argument
# needs a step and a new format. An added argument needs neither, if its default gives the old behaviour.
_MODEL_STEPS: dict[int, Callable[[str, dict[str, Any]], None]] = {1: _from_model_format_1, 2: _from_model_format_2}


def migrate_model(description: Any, version: int) -> Any:
    """A model's description of that format version, as the current format writes it."""
    if isinstance(description, list):
        return [migrate_model(item, version) for item in description]
    if not isinstance(description, dict):
        return description
    migrated = {key: migrate_model(item, version) for key, item in description.items()}
    if migrated.keys() == {"part", "arguments"}:
        for stored_format, step in _MODEL_STEPS.items():
            if stored_format >= version:
                step(migrated["part"], migrated["arguments"])
        migrated["part"] = RENAMED_PARTS.get(migrated["part"], migrated["part"])
    return migrated


# Runs

# Where classes, functions and recipes have moved, from old to new. Runs store them under `_target_` and `module`.
RENAMED_IMPORTS: dict[str, str] = {}

# A run that is older than a setting gets its value here, or else its default. So list each new setting whose default
# does not give the old behaviour.
BEFORE_IT_EXISTED: dict[str, Any] = {
    "hold_out": "speakers",
    "copies": "all",
    "prune_singletons": False,
    "retraining.length": 1.0,
    "vocabulary": "closed",
    "put_back.dev": False,
    "init_adds_units": False,
    "flat_start.method": "network",
    "spelling_rules": "first_release",
    "tune_each_row": False,
    "deactivations": [],
    "degraded.share": 0.0,
    "gaussians": None,
    "gmm": None,
    "growth": None,
    "prior_scales": [1.0],
    "first_loss": None,
    "perturb_below": None,
    "tones": False,
    "tuning_risk": None,
    "subwords.most_oov_rate": 100.0,
    "sequence.always_limited": False,
    "sizes.tiny.length": 1.0,
    "sizes.small.length": 1.0,
}

# The first release kept no command line. Its runs show the option that was chosen by its class, and else by these.
_FIRST_RELEASE_OPTIONS: dict[str, dict[str, float]] = {
    "optimizer=adamw": {"optimizer.lr": 0.005},
    "optimizer=adamw_mlp": {"optimizer.lr": 0.03},
    "optimizer=adamw_small_nets": {"optimizer.lr": 0.02},
    "network=mlp": {"network.spacing": 1},
    "network=nine_frame_mlp": {"network.spacing": 2},
    "network=spaced_mlp": {"network.spacing": 5},
    "front_end=log_rasta_plp": {"front_end.order": 8},
    "front_end=rasta_plp_25": {"front_end.order": 12},
}


def migrate_run(record: Mapping[str, Any], now: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
    """A run's `run.json`, as this release writes it.

    `now` has the settings of the command that continues the run, and `asked` those that it gives, by dotted name.
    """
    stored = _with_renamed_imports(dict(record["settings"]))
    if "flat_start.method" not in stored and stored.get("flat_start.train.epochs") == 8:
        # The first release stored its default before it capped it.
        stored["flat_start.train.epochs"] = min(8, stored["train.epochs"])
    if "loss._target_" in now and "loss" in stored:  # It was a name, and is now a part.
        loss = {"cross_entropy": "CrossEntropy", "squared_error": "SquaredError"}[stored.pop("loss")]
        stored["loss._target_"] = f"asrhybrid.training.{loss}"
    for name, value in BEFORE_IT_EXISTED.items():
        if any(is_within(key, name) for key in now) and not any(overlap(key, name) for key in stored):
            stored[name] = value

    if "asked" in record:
        asked_then = _with_renamed_imports(dict(record["asked"]))
    elif "overrides" in record:
        typed = (each.lstrip("+~").partition("=") for each in record["overrides"])
        values = {name.rpartition("@")[2]: text for name, _, text in typed}
        asked_then = {name: stored.get(name, text) for name, text in values.items()}
    else:
        asked_then = {name: option for name, option in asked.items() if _had_option(stored, now, name, option)}
    return {"sources": {}, "toolkit": "", **record, "settings": stored, "asked": asked_then}


def _with_renamed_imports(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _with_renamed_imports(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_with_renamed_imports, value))
    return RENAMED_IMPORTS.get(value, value) if name == "module" or name.endswith("_target_") else value


def _had_option(stored: Mapping[str, Any], now: Mapping[str, Any], group: str, option: Any) -> bool:
    kind = "flat_start.method" if group == "flat_start" else f"{group}._target_"
    marks = {kind: now.get(kind), **_FIRST_RELEASE_OPTIONS.get(f"{group}={option}", {})}
    return kind in stored and all(stored.get(name) == value for name, value in marks.items())
