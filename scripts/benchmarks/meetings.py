"""Simulated meetings: stretches of different people's read speech, taking turns in one noisy room."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import oaconvolve

from asrhybrid.features.speech_detector import RATE, find_speech
from asrhybrid.features.waveform import load_waveform
from asrhybrid.formats import Segment

Samples = NDArray[np.float32]


def simulate(
    voices: Mapping[str, Sequence[Path]], seconds: float, noise: Path, seed: int, shares: Sequence[float] | None = None
) -> tuple[Samples, list[Segment]]:
    """A meeting's samples and its turns, whose labels are the speakers. Recordings are used again if they run out.

    Turns have a median of 3 s, and a fifth of them overlap the one before. Each speaker has their own level and their
    own echo, of 0.3 s. The noise is 10 to 25 dB under the speech. `shares` scale the speakers' turns.
    """
    random, names = np.random.default_rng(seed), list(voices)
    supplies = [_Supply(paths) for paths in voices.values()]
    echoes, gains = [_echo(random) for _ in names], 10 ** (random.uniform(-4, 4, len(names)) / 20)
    samples, turns, time, speaker = np.zeros(round((seconds + 40) * RATE), np.float32), [], 0.5, 0
    while time < seconds:
        wanted = np.clip(random.lognormal(np.log(3 * (shares[speaker] if shares else 1)), 0.9), 0.6, 30)
        speech, start = supplies[speaker].take(wanted), round(time * RATE)
        heard = oaconvolve(speech, echoes[speaker]) * gains[speaker] * 10 ** (random.uniform(-2, 2) / 20)
        samples[start : start + len(heard)] += heard
        turns.append(Segment(names[speaker], time, time + len(speech) / RATE))
        time = turns[-1].end + max(-0.3, random.normal(0.3, 0.35))
        speaker = (speaker + int(random.integers(1, max(2, len(names))))) % len(names)
    samples, background = samples[: round((turns[-1].end + 0.5) * RATE)], load_waveform(noise, RATE).numpy()
    background *= samples.std() / background.std() * 10 ** (-random.uniform(10, 25) / 20)
    samples += np.resize(background, len(samples))
    return samples * (0.9 / np.abs(samples).max()), turns


class _Supply:
    """One person's speech, without the silence around each recording, in pieces that end where it is quiet."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.recordings, self.left = cycle(self._trimmed(paths)), np.zeros(0, np.float32)

    def take(self, seconds: float) -> Samples:
        least, hop = round(seconds * RATE), RATE // 20
        while len(self.left) < least + 10 * hop:
            self.left = np.concatenate([self.left, next(self.recordings)])
        end = least + hop * int(self.left[least : least + 10 * hop].reshape(10, hop).std(axis=1).argmin()) + hop // 2
        taken, self.left = self.left[:end], self.left[end:]
        return taken

    @staticmethod
    def _trimmed(paths: Sequence[Path]) -> Iterator[Samples]:
        for path in paths:
            waveform = load_waveform(path, RATE)
            if speech := find_speech(waveform, RATE):
                kept = waveform[max(0, round((speech[0][0] - 0.05) * RATE)) : round((speech[-1][1] + 0.05) * RATE)]
                yield (kept / kept.std()).numpy()


def _echo(random: np.random.Generator) -> Samples:
    """The direct sound, and then decaying noise with a quarter of its energy."""
    tail = random.normal(size=round(0.3 * RATE)) * np.geomspace(1, 1e-3, round(0.3 * RATE))
    return np.concatenate([[1], np.zeros(RATE // 200), 0.5 * tail / np.linalg.norm(tail)]).astype(np.float32)
