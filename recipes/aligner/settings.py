"""The aligner's settings."""

from dataclasses import dataclass
from typing import Any, ClassVar

from asrhybrid.experiment import RunSettings
from asrhybrid.recognizer.recordings import ALIGNMENT_FORMATS
from asrhybrid.runtime.errors import InputError, require


@dataclass
class LongSettings:
    seconds: float
    seed_seconds: float
    enough_minutes: float
    realignments: int
    most_minutes: float

    def __post_init__(self) -> None:
        is_valid = 5 <= self.seed_seconds <= self.seconds <= 180 and self.realignments >= 1 and self.most_minutes > 0
        require(is_valid, "long", "seconds must be from seed_seconds to 180, and the others above 0.")


@dataclass
class Settings(RunSettings):
    takes_init: ClassVar[bool] = True
    holds_out: ClassVar[bool] = False

    encoder: str | None
    encoder_layers: Any
    format: str | None
    long: LongSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        choices = f"Choose one of {', '.join(ALIGNMENT_FORMATS)}, or null."
        require(self.format in (None, *ALIGNMENT_FORMATS), f"format={self.format}", choices)
        if self.encoder and (self.init or self.flat_start.method != "gaussians"):
            remedy = "An initial model keeps its own front end."
            raise InputError("setting", "encoder", "is for Gaussians that start flat", remedy)

    @property
    def alignment_format(self) -> str | None:
        return self.format
