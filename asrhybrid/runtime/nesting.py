"""Nested settings as flat ones."""

from typing import Any


def flatten(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under their dotted names."""
    flat = {}
    for name, value in settings.items():
        flat.update(flatten(value, f"{prefix}{name}.") if isinstance(value, dict) else {f"{prefix}{name}": value})
    return flat


def is_within(name: str, outer: str) -> bool:
    """Whether the dotted `name` is `outer`, or a setting inside it."""
    return f"{name}.".startswith(f"{outer}.")


def overlap(name: str, other: str) -> bool:
    return is_within(name, other) or is_within(other, name)
