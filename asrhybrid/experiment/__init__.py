"""What a recipe is written with: its settings, its data, and the run that trains, scores and reports."""

from asrhybrid.experiment.data import Data
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.settings import NoiseSettings, PartSettings, RunSettings

__all__ = ["Data", "Experiment", "NoiseSettings", "PartSettings", "RunSettings"]
