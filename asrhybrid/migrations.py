"""All that is done to the models and runs of earlier releases, so that they open in this one.

The steps work on plain JSON data. `tests/released` holds what each release stored.
"""

from collections.abc import Callable
from typing import Any

# Models

RENAMED_PARTS = {"asrhybrid.Dictionary": "asrhybrid.PronunciationModel"}  # registered classes, from old to new


def _from_model_format_1(part: str, arguments: dict[str, Any]) -> None:
    if part == "asrhybrid.Dictionary" and "owners" in arguments:
        arguments["word_dependent"] = arguments.pop("owners")
    if part in ("asrhybrid.Dictionary", "asrhybrid.NgramModel", "asrhybrid.LetterToSound"):
        arguments["orthography"] = {"part": "asrhybrid.FirstOrthography", "arguments": {}}


# Each step edits the arguments of one part, under its stored name, from that format to the next. A renamed argument
# needs a step and a new format. An added argument needs neither, if its default gives the old behaviour.
_MODEL_STEPS: dict[int, Callable[[str, dict[str, Any]], None]] = {1: _from_model_format_1}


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
