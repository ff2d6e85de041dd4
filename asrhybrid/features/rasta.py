"""RASTA-PLP: each critical band is band-pass filtered in time, which removes what changes slowly.

Hermansky and Morgan (1994), with the constants of ICSI's `rasta` program.
"""

from collections.abc import Iterable

import torch
from torch import Tensor
from torch.nn import functional

from asrhybrid.features.cepstra import shifted
from asrhybrid.features.plp import PLP
from asrhybrid.features.spectrum import linear_recurrence
from asrhybrid.runtime.registry import register

POLE = 0.94
QUIET_SHARE = 0.15  # the frame that is louder than this share of a recording gives its noise power
MAP_STEPS, MAP_STEP_DB = 17, 3.0


def rasta_filter(trajectories: Tensor, pole: float = POLE) -> Tensor:
    """Band-pass filter [..., T, bands] over time with (.2 + .1 z⁻¹ - .1 z⁻³ - .2 z⁻⁴) / (1 - pole z⁻¹).

    The first four outputs are zero.
    """
    x = trajectories.transpose(-1, -2)
    if x.shape[-1] <= 4:
        return torch.zeros_like(trajectories)
    drive = functional.pad(0.2 * (x[..., 4:] - x[..., :-4]) + 0.1 * (x[..., 3:-1] - x[..., 1:-3]), (4, 0))
    return linear_recurrence(drive.new_full(drive.shape[-1:], pole), drive).transpose(-1, -2)


@register
class LogRastaPLP(PLP):
    """Log-RASTA PLP: filters the bands' logs, where a fixed channel is a constant and so vanishes.

    See PLP for the other arguments.
    The filter delays the bands by about two frames. `advance` moves them that many frames earlier again.
    """

    def __init__(
        self,
        sample_rate: int = 16000,
        window: float = 0.02,
        step: float = 0.01,
        order: int = 8,
        energy: str = "c0",
        deltas: bool = False,
        delta_energy: bool = False,
        subtract_mean: bool = False,
        pole: float = POLE,
        advance: int = 0,
        round_edges: bool = False,
    ) -> None:
        super().__init__(sample_rate, window, step, order, energy, deltas, delta_energy, subtract_mean, round_edges)
        if not 0 <= pole < 1 or advance < 0:
            raise ValueError("pole must be from 0 to under 1, and advance at least 0")
        self.pole, self.advance = pole, advance

    def filter_bands(self, bands: Tensor, real: Tensor) -> Tensor:
        return shifted(rasta_filter(bands.log(), self.pole), real, self.advance).exp()


@register
class JRastaPLP(PLP):
    """J-RASTA PLP: filters ln(1 + J x), which is linear under 1 / J, where additive noise lies, and logarithmic above.

    See PLP for the other arguments.
    `j` is for band powers of samples on the 16-bit scale. With `level`, each recording is first scaled so that its
    mean band power is `level` dB, which makes J mean the same for loud and quiet ones.

    With `follow_noise`, J falls to 1 / (3 x noise power) where that is lower. That shrinks the filtered bands, so `fit`
    learns, from clean speech, the linear maps that take them back to what `j` would have given.
    """

    maps: Tensor  # [MAP_STEPS, bands, bands], for J lower than `j` by 0, 3, 6, ... dB

    def __init__(
        self,
        sample_rate: int = 16000,
        window: float = 0.02,
        step: float = 0.01,
        order: int = 8,
        energy: str = "none",
        deltas: bool = True,
        delta_energy: bool = True,
        subtract_mean: bool = False,
        j: float = 1e-6,
        level: float | None = None,
        follow_noise: bool = False,
        round_edges: bool = False,
    ) -> None:
        super().__init__(sample_rate, window, step, order, energy, deltas, delta_energy, subtract_mean, round_edges)
        if not j > 0:
            raise ValueError("j must be above 0")
        self.j, self.level, self.follow_noise = j, level, follow_noise
        self.register_buffer("maps", torch.eye(len(self.loudness)).repeat(MAP_STEPS, 1, 1))

    def fit(self, waveforms: Iterable[Tensor]) -> None:
        """Learn `maps` from recordings [samples], by least squares from the bands at each lower J to those at `j`."""
        if not self.follow_noise:
            return
        inputs, cross = torch.zeros(2, *self.maps.shape, dtype=torch.float64, device=self.maps.device)
        steps = torch.arange(MAP_STEPS, device=self.maps.device)
        for waveform in waveforms:
            frames, real = self.cut(waveform)
            filtered = self._filtered(self._levelled(self.critical_bands(frames), real), steps).double()
            inputs += filtered.mT @ filtered
            cross += filtered.mT @ filtered[0]
        identity = torch.eye(inputs.shape[-1]).to(inputs)
        ridge = 1e-3 * torch.diag_embed(inputs.diagonal(dim1=1, dim2=2)) + 1e-12 * identity
        self.maps[1:] = torch.linalg.solve(inputs + ridge, cross)[1:]

    def filter_bands(self, bands: Tensor, real: Tensor) -> Tensor:
        bands = self._levelled(bands, real)
        steps = bands.new_zeros(bands.shape[:-2], dtype=torch.long)
        if self.follow_noise:
            power = bands.mean(dim=-1).masked_fill(~real[..., 0], torch.nan)
            noise = power.nanquantile(QUIET_SHARE, dim=-1)
            steps = (10 * (3 * noise * self.j).log10() / MAP_STEP_DB).round().clamp(0, MAP_STEPS - 1).long()
        return (self._filtered(bands, steps) @ self.maps[steps]).exp() / self.j

    def _levelled(self, bands: Tensor, real: Tensor) -> Tensor:
        if self.level is None:
            return bands
        mean = (bands * real).mean(dim=-1, keepdim=True).sum(dim=-2, keepdim=True) / real.sum(dim=-2, keepdim=True)
        return bands / mean * 10 ** (self.level / 10)

    def _filtered(self, bands: Tensor, steps: Tensor) -> Tensor:
        j = self.j * 10 ** (-MAP_STEP_DB * steps / 10)
        return rasta_filter((j[..., None, None] * bands).log1p())
