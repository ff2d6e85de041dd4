"""The stage that trains Gaussian mixtures, as a baseline for the hybrids."""

from dataclasses import dataclass
from functools import partial

from asrhybrid.experiment.data import Data
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.settings import PartSettings
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.nets.mixtures import GaussianMixtures
from asrhybrid.runtime.errors import require
from asrhybrid.training.baum_welch import expected_statistics, target_statistics
from asrhybrid.training.targets import with_even_targets, with_transcripts


@dataclass
class MixtureSettings:
    front_end: PartSettings
    components: int
    iterations: int
    prior_frames: float
    speeds: list[float]

    def __post_init__(self) -> None:
        sizes = self.components, self.iterations, self.prior_frames
        require(min(sizes) > 0, "gmm", "components, iterations and prior_frames must be above 0.")


def train_mixtures(
    experiment: Experiment, gmm: MixtureSettings, data: Data, models: PhoneModels, lexicon: Lexicon
) -> GaussianMixtures:
    """Train by Baum-Welch, doubling the components until there are enough. It re-estimates `models` too."""
    transcripts = with_transcripts(data.train.aligned(), models, lexicon, experiment.settings.flat_start.pause)
    world, once = experiment.world, experiment.once
    mixtures = GaussianMixtures(data.channels, len(models.names))
    even = with_even_targets(transcripts, models, data.step)
    mixtures.update(once("gmm.start", partial(target_statistics, mixtures, even, world)), gmm.prior_frames)

    for size in sorted({min(2**doublings, gmm.components) for doublings in range(gmm.components.bit_length() + 1)}):
        mixtures = mixtures.split(size)
        for number in range(1, min(gmm.iterations, experiment.settings.train.epochs) + 1):
            e_step = partial(expected_statistics, mixtures, models, transcripts, world)
            sums, counts, log_likelihood = once(f"gmm.{size}.{number}", e_step)
            mixtures.update(sums, gmm.prior_frames)
            models.reestimate(counts)
        experiment.say(f"gmm: log likelihood {log_likelihood:.2f} a frame with {size} Gaussian(s) a state")
    return mixtures
