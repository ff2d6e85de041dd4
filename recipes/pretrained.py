"""A recogniser from minutes of speech: `modern`'s method on the middle layer of a frozen pretrained encoder."""

from dataclasses import dataclass

from asrhybrid.experiment import Experiment

from . import modern

METHOD = "A small net on a frozen pretrained encoder, trained from a flat start and then by lattice-free MMI."


@dataclass
class Settings(modern.Settings):
    encoder: str


def run(experiment: Experiment, settings: Settings) -> None:
    modern.run(experiment, settings, METHOD)
