"""Robinson's front end: power, Bark-spaced spectral channels, pitch and voicing."""

import torch
from torch import Tensor, nn

from asrhybrid.features.pitch import PitchTracker
from asrhybrid.features.spectrum import Framer, bark, power_spectrum, relative_to_loudest, triangles
from asrhybrid.runtime.registry import register


@register
class FilterBank(nn.Module):
    """A Bark filter bank with pitch: [..., samples] -> [..., frames, 1 + channels + pitch + voicing].

    The values are the log of the frame's power relative to the recording's loudest frame, the log of each channel's
    share of that power, the pitch in Hz, and the voicing from 0 to 1. None depends on the recording's level.
    """

    filters: Tensor

    def __init__(
        self,
        sample_rate: int = 16000,
        window: float = 0.032,
        step: float = 0.016,
        channels: int = 20,
        pitch: bool = True,
        voicing: bool = True,
    ) -> None:
        super().__init__()
        self.framer = Framer(sample_rate, window, step)
        self.sample_rate, self.step = sample_rate, self.framer.step
        self.pitch, self.voicing = pitch, voicing
        self.tracker = PitchTracker(sample_rate)
        bins = bark(torch.fft.rfftfreq(self.framer.fft_size, 1 / sample_rate))
        self.register_buffer("filters", triangles(bins, channels), persistent=False)

    def forward(self, waveform: Tensor) -> Tensor:
        frames = self.framer(waveform)
        bands = relative_to_loudest(power_spectrum(frames, self.framer.fft_size) @ self.filters)
        power = bands.sum(dim=-1, keepdim=True)
        values = [power.log(), (bands / power).log()]
        if self.pitch or self.voicing:
            pitch, voicing = self.tracker(frames)
            values += [track[..., None] for track, wanted in [(pitch, self.pitch), (voicing, self.voicing)] if wanted]
        return torch.cat(values, dim=-1)
