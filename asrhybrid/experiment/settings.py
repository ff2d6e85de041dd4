"""The settings that all recipes share, as types. Their values are in `conf/`."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, ClassVar

from torch import nn

from asrhybrid.corpora import Corpus, Reading
from asrhybrid.corpora.reading import parse_channels
from asrhybrid.formats.spelling.first_orthography import FirstOrthography
from asrhybrid.formats.spelling.orthography import UNICODE
from asrhybrid.formats.spelling.orthography_file import open_orthography
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.registry import describe, register
from asrhybrid.training.loop import TrainSettings

PartSettings = dict[str, Any]  # `_target_` names a class, and the rest are its arguments


@dataclass
class NoiseSettings:
    """Additive noise at `snr` decibels: a recording, or else Gaussian noise under `cutoff` Hz."""

    snr: float | None
    file: str | None
    cutoff: float

    def __post_init__(self) -> None:
        if self.snr is None and self.file is not None:
            raise InputError("setting", None, "noise.file is set, but not how loud it is", "Add noise.snr=DB.")
        require(
            self.snr is None or (math.isfinite(self.snr) and abs(self.snr) <= 200),
            f"noise.snr={self.snr}",
            "Give decibels from -200 to 200, or null for clean speech.",
        )


@dataclass
class DemoSettings:
    kind: str
    speakers: int
    utterances: int


@dataclass
class GaussianSettings:
    """The Gaussians of a flat start, which take the place of its network."""

    cepstra: int
    components: int
    init_frames: int
    front_end: PartSettings


@dataclass
class FlatStartSettings:
    states: int
    pause: float
    first_scale: float
    prior_rate: float
    most_frames: int
    front_end: PartSettings
    normaliser: PartSettings
    network: PartSettings
    optimizer: PartSettings
    train: TrainSettings
    method: str = "network"
    gaussians: GaussianSettings | None = None

    def __post_init__(self) -> None:
        require(
            self.method in ("network", "gaussians")[: 1 + bool(self.gaussians)],
            f"flat_start.method={self.method}",
            "Choose network or gaussians.",
        )
        require(
            1 <= self.states <= 9 and 0 < self.pause < 1 and (self.first_scale > 0) and (0 < self.prior_rate <= 1),
            "flat_start",
            "states must be from 1 to 9, pause and prior_rate between 0 and 1, and first_scale above 0.",
        )


@dataclass
class RunSettings:
    """The settings that every recipe has. A recipe's `Settings` adds its own."""

    takes_init: ClassVar[bool] = False
    has_plain_network: ClassVar[bool] = False  # made from its inputs and outputs alone, so it can be tried at once
    holds_out: ClassVar[bool] = True  # dev and test speech; or else all of the corpus is trained on

    recipe: str
    module: str
    data: str | None
    lexicon: str | None
    lm: str | None
    init: str | None
    out: str | None
    cache: str
    seed: int
    device: str
    ablations: bool
    demo: DemoSettings
    speeds: list[float]
    front_end: PartSettings
    normaliser: PartSettings
    network: PartSettings
    optimizer: PartSettings
    train: TrainSettings
    flat_start: FlatStartSettings
    text: str | None = field(default=None, kw_only=True)
    hold_out: str = field(default="speakers", kw_only=True)
    orthography: str | None = field(default=None, kw_only=True)
    language: str | None = field(default=None, kw_only=True)
    spelling_rules: str = field(default="unicode", kw_only=True)
    tier: Any = field(default=None, kw_only=True)  # a name, or a list of them
    channel: Any = field(default=None, kw_only=True)  # from tiers' names to numbers
    suffix: str | None = field(default=None, kw_only=True)
    checked: str = field(default="marked", kw_only=True)
    copies: str = field(default="once", kw_only=True)
    prune_singletons: bool = field(default=True, kw_only=True)
    faulty: str = field(default="refuse", kw_only=True)
    paper: bool = field(default=False, kw_only=True)
    overwrite: bool = field(default=False, kw_only=True)
    fold: int | None = field(default=None, kw_only=True)
    folds: int = field(default=5, kw_only=True)

    def __post_init__(self) -> None:
        require(
            self.fold is not None or self.folds == RunSettings.folds,
            f"folds={self.folds}",
            "Say which to run, as with fold=1, or with -m fold=1,2 for several.",
        )
        require(
            self.fold is None or (self.holds_out and 1 <= self.fold <= self.folds),
            f"fold={self.fold}",
            f"Give a number from 1 to folds={self.folds}, in a recipe that is scored.",
        )
        require(self.copies in ("once", "all"), f"copies={self.copies}", "Choose once or all.")
        require(self.faulty in ("refuse", "skip"), f"faulty={self.faulty}", "Choose refuse or skip.")
        require(
            self.spelling_rules in ("unicode", "first_release"),
            f"spelling_rules={self.spelling_rules}",
            "Choose unicode or first_release.",
        )
        require(
            isinstance(self.channel or {}, dict),
            "channel",
            "Give each tier its channel from 1, as in 'channel={Anna:1,Ben:2}'.",
        )
        require(
            self.hold_out in ("speakers", "stable", "little"),
            f"hold_out={self.hold_out}",
            "Choose speakers, stable or little.",
        )
        require(
            self.text is None or self.lm is None,
            "text and lm",
            "Give one. text adds to the training transcripts, and lm takes their place.",
        )
        if self.init is not None and not self.takes_init:
            raise InputError(
                "setting",
                "init",
                f"{self.recipe} trains from nothing, as its paper does",
                "Use recipe=modern or pretrained.",
            )
        require(
            self.speeds and all(0.5 <= speed <= 2 for speed in self.speeds),
            f"speeds={self.speeds}",
            "List factors from 0.5 to 2. speeds=[1] leaves the speech as it is.",
        )

    @property
    def alignment_format(self) -> str | None:
        """The format in which the corpus is aligned with the run's saved model, if it is to be."""
        return None

    def network_for(self, hours: float) -> PartSettings:
        """The network for so many hours of training speech."""
        return self.network

    @cached_property
    def initial_model(self) -> Recognizer | None:
        """The model that `init` names."""
        return None if self.init is None else Recognizer.load(Path(self.init).expanduser())

    def select(self, corpus: Corpus) -> Corpus:
        """Return the part of the corpus that the run uses. A recipe may narrow it to a published subset."""
        return corpus

    @cached_property
    def reading(self) -> Reading:
        """How the transcripts are read. An initial model's spelling holds where the settings are silent."""
        usual = UNICODE if self.spelling_rules == "unicode" else FirstOrthography()
        if self.initial_model:
            usual = self.initial_model.orthography
        orthography = open_orthography(Path(self.orthography) if self.orthography else None, self.language, usual)
        tiers = [] if self.tier is None else self.tier if isinstance(self.tier, list) else [self.tier]
        channels = parse_channels(f"{tier}={number}" for tier, number in (self.channel or {}).items())
        return Reading(orthography, tuple(map(str, tiers)), channels, self.suffix, self.checked)


def create(setting: str, part: PartSettings, *arguments: Any, **named: Any) -> Any:
    """Make the object that a config group describes. A module's class is registered, so that it can be saved.

    This imports `_target_`, so it is for settings that the user chose, and never for those in a saved model.
    """
    target = part["_target_"]
    try:
        cls = resolve_name(target)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            "setting",
            f"{setting}._target_={target}",
            f"cannot be imported ({error})",
            "Give module.Class, for a module that is installed or in the current folder.",
        ) from error
    is_module = isinstance(cls, type) and issubclass(cls, nn.Module)
    if is_module:
        register(cls)
    named |= {name: _with_parts(f"{setting}.{name}", value) for name, value in part.items() if name != "_target_"}
    try:
        made = cls(*arguments, **named)
    except (TypeError, ValueError) as error:
        given = ", ".join(f"{name}={value}" for name, value in part.items() if name != "_target_")
        known = ", ".join(inspect.signature(cls).parameters) if callable(cls) else "nothing"
        raise InputError(
            "setting", setting, f"{target} cannot be made with ({given}): {error}. It takes: {known}"
        ) from error
    if isinstance(made, nn.Module):
        describe(made)  # what cannot be saved is refused now, and not after training
    return made


def _with_parts(setting: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_with_parts(f"{setting}.{index}", item) for index, item in enumerate(value)]
    return create(setting, value) if isinstance(value, dict) and "_target_" in value else value


def checked(settings: str, make: Callable[[], object]) -> None:
    """Make something now, so that a wrong value in `settings` is refused before any work is done."""
    try:
        make()
    except (TypeError, ValueError) as error:
        raise InputError("setting", settings, str(error)) from error
