"""Faults in what the user gave, as records, and the one exception that carries them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

MOST_PROBLEMS_SHOWN = 20

Kind = Literal[
    "setting",  # an option or a setting has a value that cannot be used
    "missing",  # a file, or something that a file refers to, is not there
    "damaged",  # a file is cut short or corrupt
    "malformed",  # a file or a line is not written as its format wants
    "ambiguous",  # it can be read in several ways
    "conflict",  # two sources disagree
    "limit",  # it is too large
    "unusable",  # it is well formed, but cannot serve here
    "protected",  # going on would destroy somebody's work
    "system",  # the machine lacks something: memory, rights, a network or a package
]


class Place(NamedTuple):
    """A file, and perhaps one of its lines."""

    file: Path
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else str(self.file)


Where = Path | Place | str | None  # a string names what is no file, such as a setting


@dataclass(frozen=True)
class Fault:
    """Something the user can put right. `cause` is a clause without a full stop, and `remedy` is whole sentences."""

    kind: Kind
    place: Where
    cause: str
    remedy: str = ""

    @property
    def file(self) -> Path | None:
        return self.place.file if isinstance(self.place, Place) else None if isinstance(self.place, str) else self.place

    @property
    def line(self) -> int | None:
        return self.place.line if isinstance(self.place, Place) else None

    def __str__(self) -> str:
        return f"{f'{self.place}: ' if self.place else ''}{self.cause}. {self.remedy}".rstrip()


class InputError(Exception):
    """Stops the work for one or more `faults`. It reaches users as a message, and not as a traceback."""

    def __init__(self, kind: Kind, place: Where, cause: str, remedy: str = "") -> None:
        self.faults: Sequence[Fault] = (Fault(kind, place, cause, remedy),)
        self.advice = ""  # on all the faults together

    @classmethod
    def of(cls, faults: Sequence[Fault], advice: str = "") -> Self:
        error = cls.__new__(cls)
        error.faults, error.advice = tuple(faults), advice
        return error

    def at(self, place: Where) -> list[Fault]:
        """The faults, given a place by a caller that knows it."""
        return [replace(fault, place=place) for fault in self.faults]

    def __str__(self) -> str:
        lines, more = list(map(str, self.faults[:MOST_PROBLEMS_SHOWN])), len(self.faults) - MOST_PROBLEMS_SHOWN
        heading = [f"{len(self.faults)} problems:"] * (len(lines) > 1)
        return "\n  ".join([*heading, *lines, *[f"and {more} more."] * (more > 0)]) + f"\n{self.advice}".rstrip()

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.faults, self.advice)


def refuse_if_any(faults: Sequence[Fault], advice: str = "") -> None:
    """Raise one error for all the faults, so that they can be mended in one go."""
    if faults:
        raise InputError.of(faults, advice)


@contextmanager
def collecting(faults: list[Fault], place: Where = None) -> Iterator[None]:
    """Add the faults that stop the block to `faults`, and go on after it. They all get `place`, if that is given."""
    try:
        yield
    except InputError as error:
        faults += error.at(place) if place else error.faults


@contextmanager
def system_faults() -> Iterator[None]:
    """Turn the operating system's refusals, such as a full disk, into faults."""
    try:
        yield
    except BrokenPipeError:  # the reader has left, which is nobody's fault
        raise
    except OSError as error:
        place = Path(error.filename) if isinstance(error.filename, str | Path) else None
        remedy = "Check the disk's space and rights, then repeat the command."
        raise InputError("system", place, str(error.strerror or error), remedy) from error


def require(holds: object, setting: str, remedy: str) -> None:
    """Refuse a setting whose value breaks a rule."""
    if not holds:
        raise InputError("setting", setting, "is not allowed", remedy)
