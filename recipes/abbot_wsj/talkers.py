"""Section 2.2 of Hochberg et al.: a net for each cluster of talkers."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace

import torch
from torch import Tensor, nn

from asrhybrid.corpora.layouts.wsj import is_in_si84
from asrhybrid.experiment import Experiment
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.nets.merging import TalkerMerge, covariances_of
from asrhybrid.runtime.seeds import generator_for
from asrhybrid.training.targets import in_pieces

from .clustering import Clusters, cluster_talkers
from .settings import TalkerSettings


class TalkerNets:
    """Trains a net on each part of the training speech, with the targets of the hybrid's last alignment.

    Each of `makers` makes one of the hybrid's nets anew for a stage. Such a net gets `full_epochs`.
    """

    def __init__(
        self,
        experiment: Experiment,
        settings: TalkerSettings,
        hybrid: Hybrid,
        makers: Sequence[Callable[[str], nn.Module]],
        full_epochs: int,
    ) -> None:
        self.experiment, self.settings, self.hybrid = experiment, settings, hybrid
        self.makers, self.full_epochs = makers, full_epochs
        self.train, self.dev = hybrid.aligned("talkers")
        self.clusters = Clusters(*experiment.once("talkers", self._cluster))
        sizes = ", ".join(map(str, self.clusters.members.bincount().tolist()))
        experiment.note(f"The talker clusters hold {sizes} utterances.")

    def by_cluster(self, number: int, start: nn.Module | None) -> TalkerMerge:
        """The net `number` for each cluster: going on from `start`, or else from nothing."""
        members = self._on_parts("new_cluster" if start is None else "cluster", self.clusters.members, number, start)
        merge = TalkerMerge(members, self.hybrid.data.channels)
        merge.covariances, merge.betas = self.clusters.covariances, self.clusters.betas
        return merge

    def by_chance(self, number: int) -> list[nn.Module]:
        """The net `number` from nothing, on random parts of the clusters' sizes."""
        order = torch.randperm(len(self.train), generator=generator_for(self.experiment.settings.seed, "parts"))
        return self._on_parts("part", self.clusters.members[order], number, None)

    def on_si84(self, number: int) -> nn.Module:
        """The net `number` from nothing, on WSJ0 alone: the baseline of table 2."""
        parts = torch.tensor([0 if is_in_si84(example.utterance) else -1 for example in self.train.examples])
        return self._on_parts("si84_", parts, number, None)[0]

    def _on_parts(self, name: str, parts: Tensor, number: int, start: nn.Module | None) -> list[nn.Module]:
        run = self.experiment.settings
        epochs, rate_share = (self.full_epochs, 1.0)
        if start is not None:
            epochs, rate_share = min(self.settings.epochs, run.train.epochs), self.settings.rate_share
        schedule = replace(self.hybrid.schedule or run.train, epochs=epochs)
        optimizer = self.hybrid.optimizer or run.optimizer
        optimizer = optimizer | {"lr": rate_share * optimizer["lr"]}
        members = []
        for part in range(int(parts.max()) + 1):
            stage = f"{name}{part + 1}.net{number + 1}"
            own = [example for example, at in zip(self.train.examples, parts, strict=True) if at == part]
            pieces = in_pieces(FeatureSet(own, self.train.read), self.hybrid.piece_frames)
            members.append(self.makers[number](stage) if start is None else deepcopy(start))
            self.experiment.train(stage, members[-1], self.hybrid.objective, pieces, self.dev, schedule, optimizer)
        return members

    def _cluster(self) -> Clusters:
        train, frames = self.train, torch.tensor([example.frames for example in self.train.examples])
        samples = self.experiment.world.map(
            lambda example: covariances_of(train.read(example)[None], torch.tensor([example.frames])).numpy(),
            train.examples,
            "covariances",
        )
        covariances = torch.cat([torch.from_numpy(sample) for sample in samples])
        generator = generator_for(self.experiment.settings.seed, "talkers")
        return cluster_talkers(covariances, frames, self.settings.clusters, generator)
