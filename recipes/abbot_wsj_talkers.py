"""Section 2.2 of Hochberg et al.: a net for each cluster of talkers."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from asrhybrid.experiment import Experiment
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.nets import TalkerMerge
from asrhybrid.nets.talkers import Clusters, cluster_talkers, covariances_of
from asrhybrid.runtime.seeds import generator_for
from asrhybrid.training.targets import in_pieces


@dataclass
class TalkerSettings:
    clusters: int
    epochs: int
    rate_share: float
    alphas: list[float]
    from_nothing: bool = False


class TalkerNets:
    """Trains a net on each part of the training speech, with the targets of the hybrid's last alignment.

    `new_net` makes an untrained net for a stage and a net's number, which gets `full_epochs`.
    """

    def __init__(
        self,
        experiment: Experiment,
        settings: TalkerSettings,
        hybrid: Hybrid,
        new_net: Callable[[str, int], nn.Module],
        full_epochs: int,
    ) -> None:
        self.experiment, self.settings, self.hybrid = experiment, settings, hybrid
        self.new_net, self.full_epochs = new_net, full_epochs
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

    def _on_parts(self, name: str, parts: Tensor, number: int, start: nn.Module | None) -> list[nn.Module]:
        run = self.experiment.settings
        epochs, rate_share = (self.full_epochs, 1.0)
        if start is not None:
            epochs, rate_share = min(self.settings.epochs, run.train.epochs), self.settings.rate_share
        schedule = replace(run.train, epochs=epochs)
        optimizer = {**run.optimizer, "lr": rate_share * run.optimizer["lr"]}
        members = []
        for part in range(len(self.clusters.betas)):
            stage = f"{name}{part + 1}.net{number + 1}"
            own = [example for example, at in zip(self.train.examples, parts, strict=True) if at == part]
            pieces = in_pieces(FeatureSet(own, self.train.read), self.hybrid.piece_frames)
            members.append(self.new_net(stage, number) if start is None else deepcopy(start))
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
