"""A network and its phone models, trained by embedded re-estimation: align, retrain, and align again."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor, nn

from asrhybrid.experiment.data import Data
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.settings import PartSettings
from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.nets import Posteriors
from asrhybrid.nets.merging import Merge
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.runtime.errors import InputError
from asrhybrid.training.inference import map_scores
from asrhybrid.training.loop import TrainSettings
from asrhybrid.training.objectives import Objective
from asrhybrid.training.targets import (
    FrameTargets,
    forward_backward_targets,
    frames_of_each_class,
    in_pieces,
    viterbi_targets,
    with_class_weights,
    with_even_targets,
    with_transcripts,
)

DEAD_POSTERIOR = 0.01  # an output that never exceeds it is dead
MOST_DEAD_SHARE = 0.2
CHECKED_FRAMES = 10_000


@dataclass
class Hybrid:
    """A network and its phone models, with the data that they are trained on.

    Each training method is one resumable stage, and returns the dev set with the targets that it used.
    """

    experiment: Experiment
    data: Data
    models: PhoneModels
    scorer: ScaledLikelihoods
    objective: Objective
    transcripts: tuple[FeatureSet, FeatureSet]  # training and dev, with each example's TranscriptGraph
    piece_frames: int | None = None  # training utterances are cut into pieces of about this length
    schedule: TrainSettings | None = None  # by default the run's
    optimizer: PartSettings | None = None
    frames_a_class: int | None = None  # a class with more is subsampled to about so many

    @classmethod
    def untrained(
        cls,
        experiment: Experiment,
        name: str,
        data: Data,
        models: PhoneModels,
        lexicon: Lexicon,
        network: PartSettings,
        objective: Objective,
    ) -> "Hybrid":
        """Make a hybrid around a new network, whose weights are seeded by `name`."""
        posteriors = Posteriors(experiment.network(name, network, data.channels, len(models.names)))
        return cls.of(experiment, data, models, lexicon, posteriors, objective)

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        data: Data,
        models: PhoneModels,
        lexicon: Lexicon,
        posteriors: nn.Module,
        objective: Objective,
    ) -> "Hybrid":
        """Make a hybrid around `posteriors`. Only the utterances of `data` that have aligned phones are used."""
        if not data.train.aligned():
            raise InputError(
                "unusable",
                None,
                "no training utterance has aligned phones",
                "Extract the features of the aligned corpus.",
            )
        scorer, pause = ScaledLikelihoods(posteriors, len(models.names)), experiment.settings.flat_start.pause
        train, dev = (with_transcripts(part.aligned(), models, lexicon, pause) for part in (data.train, data.dev))
        return cls(experiment, data, models, scorer, objective, (train, dev))

    def copy(self) -> "Hybrid":
        return replace(self, models=deepcopy(self.models), scorer=deepcopy(self.scorer))

    def train_on_even_targets(self, stage: str) -> FeatureSet:
        """Train on the corpus's aligned phones, each shared evenly among its states."""
        return self.train(stage, *(with_even_targets(part, self.models, self.data.step) for part in self.transcripts))

    def retrain_on_viterbi_targets(self, stage: str, transitions: bool = True) -> FeatureSet:
        """Realign by the best path (embedded Viterbi training), and train on it."""
        return self.train(stage, *self.aligned(stage, transitions))

    def aligned(self, stage: str, transitions: bool = True) -> list[FeatureSet]:
        """The training and dev sets, with the best path through each transcript as hard targets."""
        log_transitions, world = self.models.log_transitions() if transitions else None, self.experiment.world
        targets = self.experiment.once(
            f"{stage}.targets",
            lambda: [viterbi_targets(self.scorer, part, log_transitions, world) for part in self.transcripts],
        )
        return self._with(targets)

    def retrain_on_forward_backward_targets(self, stage: str, scale: float) -> FeatureSet:
        """Train on the states' posteriors under forward-backward, and re-estimate the transitions."""
        log_transitions, world = self.models.log_transitions(), self.experiment.world
        (train, counts), (dev, _) = self.experiment.once(
            f"{stage}.targets",
            lambda: [forward_backward_targets(self.scorer, p, log_transitions, scale, world) for p in self.transcripts],
        )
        self.models.reestimate(counts)
        return self.train(stage, *self._with([train, dev]))

    def with_reestimated_transitions(self, stage: str, scale: float) -> PhoneModels:
        """A copy of the phone models, with the transitions that forward-backward gives under the net as it is."""
        models, world = deepcopy(self.models), self.experiment.world
        arguments = self.scorer, self.transcripts[0], models.log_transitions(), scale, world
        models.reestimate(self.experiment.once(f"{stage}.counts", lambda: forward_backward_targets(*arguments)[1]))
        return models

    def _with(self, targets: list[list[Any]]) -> list[FeatureSet]:
        pairs = zip(self.transcripts, targets, strict=True)
        return [part.with_targets([target and FrameTargets(*target) for target in found]) for part, found in pairs]

    def train(self, stage: str, train: FeatureSet, dev: FeatureSet) -> FeatureSet:
        """Train on these targets, and set the prior from them. The members of a merge are trained one by one."""
        watched = dev
        if self.frames_a_class:
            shares = (self.frames_a_class / frames_of_each_class(train, len(self.models.names))).clamp_max(1).float()
            train, watched = with_class_weights(train, shares), with_class_weights(dev, shares)
        posteriors, pieces = self.scorer.posteriors, in_pieces(train, self.piece_frames)
        members = posteriors.members if isinstance(posteriors, Merge) else [posteriors]
        for number, member in enumerate(members, start=1):
            name = f"{stage}.net{number}" if len(members) > 1 else stage
            self.experiment.train(name, member, self.objective, pieces, watched, self.schedule, self.optimizer)
            warn_of_dead_outputs(self.experiment, name, member, train)
        self.scorer.set_prior(frames_of_each_class(train, len(self.models.names)))
        return dev


def warn_of_dead_outputs(experiment: Experiment, stage: str, posteriors: nn.Module, train: FeatureSet) -> None:
    """Warn if many of the classes in a sample of the training speech get no posterior to speak of anywhere in it."""

    def peaks(scores: Tensor, batch: Batch) -> list[Tensor]:
        return [row[: example.frames].amax(dim=0).cpu() for row, example in zip(scores, batch.examples, strict=True)]

    sample = train.thinned(CHECKED_FRAMES)
    highest = torch.stack(map_scores(peaks, posteriors, sample, experiment.world)).amax(dim=0).exp()
    classes = torch.cat([example.target.classes.flatten() for example in sample.examples]).unique().long()
    if (dead := int((highest[classes] < DEAD_POSTERIOR).sum())) > MOST_DEAD_SHARE * len(classes):
        experiment.note(
            f"Warning: after {stage}, {dead} of {len(classes)} outputs are dead: on training speech that has their "
            f"states, they never exceed {DEAD_POSTERIOR}. Train longer, or start with cross-entropy."
        )
