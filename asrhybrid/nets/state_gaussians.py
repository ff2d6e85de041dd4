"""Gaussians that adapt to each speaker, as a second opinion beside a net that has learnt a few speakers by heart."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.nets.gaussians import AdaptableGaussians, cosine_basis
from asrhybrid.nets.mlp import Window
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.runtime.registry import register

_FRAMES_AT_ONCE = 256  # keep the table of every family's products in the processor's cache


@register
class StateGaussians(AdaptableGaussians):
    """Log likelihoods under each frame's best: [B, T, inputs], [B] -> [B, T, states].

    A frame holds `stack` spectra. Those of `frames` frames become `cepstra` trajectories of `terms` cosines each. After
    the speaker's transform, each state has a mean, and each of the states' `families` a full covariance.
    """

    basis: Tensor
    families: Tensor
    state_means: Tensor  # [states, D]
    precisions: Tensor  # [families, D, D]

    def __init__(
        self, inputs: int, families: Sequence[int], stack: int = 1, frames: int = 3, cepstra: int = 13, terms: int = 4
    ) -> None:
        if min(stack, cepstra, terms) < 1 or inputs % stack:
            raise ValueError("stack, cepstra and terms must be at least 1, and stack must divide the inputs")
        channels, spectra = inputs // stack, frames * stack
        basis = torch.kron(cosine_basis(spectra, min(terms, spectra)), cosine_basis(channels, min(cepstra, channels)))
        size = basis.shape[1]
        super().__init__(len(families), size)
        self.window = Window(frames, 1)
        self.register_buffer("basis", basis, persistent=False)
        self.register_buffer("families", torch.tensor(families), persistent=False)
        self.register_buffer("state_means", torch.zeros(len(families), size))
        self.register_buffer("precisions", torch.eye(size).repeat(1 + max(families), 1, 1))

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        points = (self.observations(features, lengths) @ self.transform).flatten(0, 1)
        weighted = (self.precisions[self.families] @ self.state_means[..., None])[..., 0]
        constants = self.precisions.logdet()[self.families] - (weighted * self.state_means).sum(dim=1)
        squares = [((part @ self.precisions) * part).sum(dim=2).T for part in points.split(_FRAMES_AT_ONCE)]
        scores = points @ weighted.T + (constants - torch.cat(squares)[:, self.families]) / 2
        return (scores - scores.amax(dim=1, keepdim=True)).unflatten(0, features.shape[:2])

    def observations(self, features: Tensor, lengths: Tensor) -> Tensor:
        everywhere = features.new_ones(features.shape[:2], dtype=torch.bool)
        values = self.window(features, lengths, everywhere) @ self.basis
        return functional.pad(values, (0, 1), value=1).unflatten(0, features.shape[:2])

    def labelled_statistics(self, observations: Tensor, states: Tensor, weights: Tensor) -> Tensor:
        """`statistics` for one state a frame: [N, D + 1], [N], [N]."""
        weighted = (observations * weights[:, None]).double()
        sums = weighted.new_zeros(self.outputs, weighted.shape[1]).index_add_(0, states, weighted)
        return torch.cat([sums, weighted.T @ observations.double()])

    def fit(self, speakers: Sequence[tuple[Tensor, Tensor]], mean_frames: float, covariance_frames: float) -> None:
        """Speaker-adaptive training, on each speaker's observations [N, D + 1] and their states [N].

        A mean is shrunk towards its family's by `mean_frames` imagined frames, and a covariance towards the shared
        one by `covariance_frames`. The transform is left as that of the average speaker.
        """
        statistics = [self.labelled_statistics(seen, states, torch.ones_like(seen[:, 0])) for seen, states in speakers]
        self.update(statistics)
        pairs = zip(speakers, statistics, strict=True)
        points = torch.cat([seen @ self._fmllr(own).float() for (seen, _), own in pairs])
        states = torch.cat([states for _, states in speakers])
        self.transform.copy_(self._fmllr(self.average))

        def means(labels: Tensor, prior: Tensor, frames: float) -> Tensor:
            counts = labels.bincount(minlength=len(prior))[:, None]
            return (frames * prior).index_add(0, labels, points) / (counts + frames)

        of_families = means(self.families[states], points.mean(dim=0).expand(len(self.precisions), -1), 1.0)
        self.state_means.copy_(means(states, of_families[self.families], mean_frames))
        self.canonical_means.copy_(self.state_means)
        residuals, identity = points - self.state_means[states], torch.eye(points.shape[1], device=points.device)
        for family, precision in enumerate(self.precisions):
            own = residuals[self.families[states] == family]
            precision.copy_(((own.T @ own + covariance_frames * identity) / (len(own) + covariance_frames)).inverse())


@register
class WithGaussians(ScaledLikelihoods):
    """A net's scaled likelihoods and those of Gaussians, merged in logs. The Gaussians have the share `share`."""

    def __init__(self, posteriors: nn.Module, outputs: int, gaussians: StateGaussians, share: float) -> None:
        super().__init__(posteriors, outputs)
        self.gaussians, self.share = gaussians, share

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        return super().forward(features, lengths).lerp(self.gaussians(features, lengths), self.share)
