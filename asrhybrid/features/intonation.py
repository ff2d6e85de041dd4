"""Pitch and voicing as a net's input, for the tones that an encoder hears poorly."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.features.encoders.speech_encoder import HOP, RATE
from asrhybrid.runtime.registry import register

_WINDOW, _FFT, _TOP = 720, 2048, 1500  # samples, samples, and the highest frequency that is heard
_LOWEST, _SEMITONES = 60.0, torch.arange(0, 37.1, 0.25)  # the pitches tried, above so many Hz
_FAVOUR, _STRAYING = 0.002, 0.02  # for each semitone higher, and against each beyond a fifth from the usual pitch


def track_pitch(waveform: Tensor) -> tuple[Tensor, Tensor]:
    """The pitch in semitones above 60 Hz and the voicing from 0 to 1, for each 20 ms, by Boersma's (1993) method.

    A second choice among the peaks of the autocorrelation leans towards the recording's usual pitch.
    """
    count, margin = max(1, len(waveform) // HOP), (_WINDOW - HOP) // 2
    frames = functional.pad(waveform, (margin, margin + HOP)).unfold(0, _WINDOW, HOP)[:count]
    taper, bins = torch.hann_window(_WINDOW), torch.arange(_TOP * _FFT // RATE)
    tapered = torch.cat([(frames - frames.mean(dim=1, keepdim=True)) * taper, taper[None]])
    power = torch.fft.rfft(tapered, _FFT)[:, : len(bins)].abs().square()
    power[:, 0] /= 2  # the other bins stand for their negative frequencies too
    lags, energy = RATE / (_LOWEST * 2 ** (_SEMITONES / 12)), power.sum(dim=1, keepdim=True).clamp_min(1e-20)
    tapered_correlation = power @ (2 * math.pi * bins[:, None] * lags / _FFT).cos() / energy
    correlation = (tapered_correlation[:-1] / tapered_correlation[-1]).clamp_max(1)
    is_peak = correlation >= functional.max_pool1d(correlation, 3, stride=1, padding=1)
    is_peak[:, [0, -1]] = False
    peaks = correlation * is_peak
    audible = (1 + (energy[:-1, 0] / energy[:-1].max()).log10().add(2.5).clamp(-1, 0)).square()

    def choose(bonus: Tensor) -> tuple[Tensor, Tensor]:
        best = (peaks + bonus).argmax(dim=1, keepdim=True)
        return _SEMITONES[best[:, 0]], audible * ((peaks.gather(1, best)[:, 0] - 0.4) / 0.4).clamp(0, 1)

    usual = usual_pitch(*choose(_FAVOUR * _SEMITONES))
    return choose(_FAVOUR * _SEMITONES - _STRAYING * ((_SEMITONES - usual).abs() - 7).clamp_min(0))


def usual_pitch(pitch: Tensor, voicing: Tensor) -> Tensor:
    """The median over the voiced frames."""
    order = pitch.argsort()
    shares = (voicing[order] + 1e-6).cumsum(0)
    return pitch[order][torch.searchsorted(shares, shares[-1] / 2)]


@register
class Intonation(nn.Module):
    """[samples] -> [frames, 48]: voicing, and the pitch as it is, against the speaker's usual one, and its slope.

    The usual pitch is taken from the utterance alone, so a single word also needs the pitch as it is. Each measure
    comes as soft steps at several heights, which survive dropout and weigh something beside an encoder's many values.
    """

    sample_rate, step = RATE, HOP / RATE

    def forward(self, waveform: Tensor) -> Tensor:
        pitch, voicing = track_pitch(waveform)
        before, after = (functional.pad(torch.stack([pitch, voicing]), (n, -n)) for n in (1, -1))
        return torch.cat(
            [
                _steps(voicing, 0.2, 0.8, 4),
                _steps(pitch, 5, 31, 20) * voicing[:, None],
                _steps(pitch - usual_pitch(pitch, voicing), -7, 7, 16) * voicing[:, None],
                _steps(after[0] - before[0], -1.5, 1.5, 8) * torch.minimum(before[1], after[1])[:, None],
            ],
            dim=1,
        )


def _steps(values: Tensor, low: float, high: float, count: int) -> Tensor:
    return ((values[:, None] - torch.linspace(low, high, count)) * (count - 1) / (high - low)).tanh()
