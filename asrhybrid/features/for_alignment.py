"""Front ends for timing phones: a sharp spectrum, alone or with an encoder's states beside it."""

import torch
from torch import Tensor, nn

from asrhybrid.features.encoders.speech_encoder import SpeechEncoder
from asrhybrid.features.spectrum import Framer, power_spectrum, relative_to_loudest, smoothed, triangles
from asrhybrid.runtime.registry import register

_ENCODER_DELAY = 0.02  # seconds by which its boundaries come late


@register
class FlooredLogMel(nn.Module):
    """Log mel channels from a short window, less their mean over the loud frames: [samples] -> [frames, channels].

    Each channel has a `floor`, as a share of its mean power. Without one, the log makes much of faint echoes and
    breath, and words last too long.
    """

    filters: Tensor

    def __init__(
        self,
        sample_rate: int = 16000,
        window: float = 0.015,
        step: float = 0.01,
        channels: int = 40,
        floor: float = 0.004,
    ) -> None:
        super().__init__()
        self.framer, self.channels, self.floor = Framer(sample_rate, window, step), channels, floor
        self.sample_rate, self.step, self.fft_size = sample_rate, self.framer.step, 2 * self.framer.fft_size
        bins = (torch.fft.rfftfreq(self.fft_size, 1 / sample_rate) / 700).log1p()
        self.register_buffer("filters", triangles(bins, channels), persistent=False)

    def forward(self, waveform: Tensor) -> Tensor:
        bands = relative_to_loudest(power_spectrum(self.framer(waveform), self.fft_size) @ self.filters)
        level = loudness(bands.log())
        loud = level >= min(0.5, float(level.max()))
        logs = (bands + self.floor * bands[loud].mean(dim=0)).log()
        return logs - logs[loud].mean(dim=0)


@register
class WithEncoder(nn.Module):
    """A spectrum's channels, and then an encoder's states at the same times: [samples] -> [frames, values]."""

    cache_dtype = torch.float16

    def __init__(self, spectrum: FlooredLogMel, encoder: SpeechEncoder) -> None:
        super().__init__()
        if spectrum.sample_rate != encoder.sample_rate:
            raise ValueError(f"the spectrum must have the encoder's sample_rate, {encoder.sample_rate}")
        self.spectrum, self.encoder, self.channels = spectrum, encoder, spectrum.channels
        self.sample_rate, self.step = spectrum.sample_rate, spectrum.step

    def forward(self, waveform: Tensor) -> Tensor:
        spectrum, states = self.spectrum(waveform), self.encoder(waveform)
        times = (torch.arange(len(spectrum)) + 0.5) * self.step + _ENCODER_DELAY
        nearest = (times / self.encoder.step).long().clamp(max=len(states) - 1)
        return torch.cat([spectrum.to(self.cache_dtype).float(), states[nearest]], dim=1)


def loudness(log_bands: Tensor) -> Tensor:
    """The level in the band of speech, from about 0 in the pauses to about 1 in vowels: [T, channels] -> [T]."""
    channels = log_bands.shape[1]
    level = smoothed(log_bands[:, channels // 10 : 1 + 7 * channels // 10].logsumexp(dim=1), 5)
    high = level.quantile(0.95)
    low = level.quantile(0.1).maximum(high - 11)  # digital silence is no quieter than a quiet room
    return (level - low) / (high - low).clamp_min(0.5)
