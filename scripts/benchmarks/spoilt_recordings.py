"""Seeded mixtures of phrases with a soft speaker, music, mistimed subtitles, other speech and long noise.

The true times are model-labelled: they are the model's own on each clean phrase.
"""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from asrhybrid import Recognizer, align
from asrhybrid.corpora import Utterance
from asrhybrid.features.waveform import load_utterance
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import read_annotations
from asrhybrid.formats.annotations.subtitles import Cue, format_srt
from asrhybrid.scoring.boundaries import BoundaryErrors, time_errors
from scripts.benchmarks.timing import print_table

RATE, LEVEL = 16000, 0.05
PHRASES, PHRASE_SECONDS, LEAST_PAUSE, MARGIN = 80, (0.6, 5.0), 0.2, 0.3
SUBTITLES_OFF, OTHER_SPEECH = 0.7, 0.5  # seconds


class Phrase(NamedTuple):
    speaker: str
    samples: np.ndarray
    words: Sequence[Segment]


class Spoilt(NamedTuple):
    """A recording, and the true words of each line of its text. With `cues`, the text is subtitles.

    `scored` are the lines that count, if not all do.
    """

    samples: np.ndarray
    lines: Sequence[Sequence[Segment]]
    cues: Sequence[Segment] = ()
    scored: slice = slice(None)


class Mixer:
    """Makes one mixture from its seed."""

    def __init__(self, phrases: Sequence[Phrase], noises: Sequence[np.ndarray], seed: int) -> None:
        self.phrases, self.noises, self.random = phrases, noises, np.random.default_rng(seed)

    def soft_speaker(self, alone: bool = False) -> Spoilt:
        """Two people take turns, and the second is 20 to 30 dB softer. Hiss lies 30 dB under that one."""
        loud, gain = self._of_one(3), 10 ** (-self.random.uniform(20, 30) / 20)
        soft = [each._replace(samples=gain * each.samples) for each in self._of_one(3, but=loud[0].speaker)]
        turns = [part for pair in zip(loud, soft, strict=True) for each in pair for part in (each, self._pause(0, 0.4))]
        samples, lines, *_ = _joined([*soft] if alone else turns)
        samples = samples + self.random.normal(0, gain * LEVEL / 10**1.5, len(samples))
        return Spoilt(samples, lines, scored=slice(None) if alone else slice(1, None, 2))

    def music(self) -> Spoilt:
        """Before each of three lines come 2 to 10 s of music, about as loud as the speech."""
        return self._hissing(_joined([part for each in self._of_one(3) for part in (self._music(), each)]))

    def mistimed_subtitles(self) -> Spoilt:
        """Six subtitles, which are all early or all late."""
        parts = [part for each in self._of_one(6) for part in (each, self._pause(0, 1))]
        mixed, off = (
            _joined([self._pause(1, 2), *parts, self._pause(1, 2)]),
            self.random.choice([-1, 1]) * SUBTITLES_OFF,
        )
        cues = [Segment(_text(line), line[0].start - 0.05 + off, line[-1].end + 0.05 + off) for line in mixed.lines]
        return self._hissing(mixed._replace(cues=cues))

    def other_speech(self) -> Spoilt:
        """A clip has half a second from the middle of another phrase at each end."""
        others = [each.samples[(len(each.samples) - round(OTHER_SPEECH * RATE)) // 2 :] for each in self._of_one(2)]
        before, after = (x[: round(OTHER_SPEECH * RATE)] * 10 ** (self.random.uniform(-6, 6) / 20) for x in others)
        return _joined([before, *self._of_one(1), after])

    def long_noise(self) -> Spoilt:
        """One of the shortest phrases lies somewhere in 25 s of noise, 5 dB above it."""
        shortest = sorted(self.phrases, key=lambda phrase: len(phrase.samples))[: len(self.phrases) // 4]
        phrase = shortest[self.random.integers(len(shortest))]
        noise = self.noises[int(self.random.integers(len(self.noises)))]
        noise = np.resize(np.roll(noise, self.random.integers(len(noise))), 25 * RATE)
        samples, lines, *_ = _joined([self._pause(1, 21), phrase])
        return Spoilt(np.pad(samples, (0, len(noise) - len(samples))) + noise * LEVEL / noise.std() / 10**0.25, lines)

    def _of_one(self, count: int, but: str = "") -> list[Phrase]:
        speakers = [phrase.speaker for phrase in self.phrases]
        speaker = self.random.choice([each for each in speakers if speakers.count(each) >= count and each != but])
        own = [phrase for phrase in self.phrases if phrase.speaker == speaker]
        return [own[index] for index in self.random.permutation(len(own))[:count]]

    def _pause(self, least: float, most: float) -> np.ndarray:
        return np.zeros(round(self.random.uniform(least, most) * RATE))

    def _hissing(self, mixed: Spoilt) -> Spoilt:
        return mixed._replace(samples=mixed.samples + self.random.normal(0, LEVEL / 100, len(mixed.samples)))

    def _music(self) -> np.ndarray:
        """Synthesised triads with overtones, held as on an organ or dying away as on a piano."""
        samples, decay = self._pause(2, 10), self.random.choice([0, 2, 6])
        times = np.arange(round(self.random.uniform(0.25, 1.5) * RATE)) / RATE
        envelope = np.exp(-decay * times) * np.minimum(1, np.minimum(times, times[::-1]) / 0.01)
        for start in range(0, len(samples), len(times)):
            notes = 130 * 2 ** ((self.random.integers(18) + np.array([0, self.random.choice([3, 4]), 7])) / 12)
            chord = sum(np.sin(2 * np.pi * note * k * times) / k for note in notes for k in range(1, 7))
            samples[start : start + len(times)] = (envelope * chord)[: len(samples) - start]
        return samples * LEVEL / samples.std() * 10 ** (self.random.uniform(-6, 3) / 20)


KINDS: dict[str, Callable[[Mixer], Spoilt]] = {
    "a soft speaker alone": lambda mixer: mixer.soft_speaker(alone=True),
    "the same in turns with a loud one": Mixer.soft_speaker,
    "music between the lines": Mixer.music,
    "subtitles early or late": Mixer.mistimed_subtitles,
    "other speech at the ends": Mixer.other_speech,
    "a short phrase in long noise": Mixer.long_noise,
}


def run(model: Path, utterances: Sequence[Utterance], noises: Sequence[np.ndarray], seeds: range) -> None:
    phrases, rows = phrases_of(Recognizer.load(model), utterances), []
    for kind, mix in KINDS.items():
        found = errors_of(model, [mix(Mixer(phrases, noises, seed)) for seed in seeds])
        total, worst = sum(found, BoundaryErrors()), np.array([max(each.milliseconds) for each in found])
        rows.append([kind, f"{total.within(50):.1f}", str(sum(worst > 100)), str(sum(worst > 500))])
    header = ["Mixture", "Word edges within 50 ms, %", "Recordings with one off by over 0.1 s", "By over 0.5 s"]
    print_table(f"{len(seeds)} recordings of each kind", header, rows)


def phrases_of(recognizer: Recognizer, utterances: Sequence[Utterance]) -> list[Phrase]:
    """Cut utterances at their pauses, and time the words of each phrase alone. All get one level.

    A phrase is kept if its times agree with those in the whole utterance, and leave it some silence at each end.
    """
    phrases = list[Phrase]()
    for index in np.random.default_rng(0).permutation(len(utterances)):
        utterance = utterances[index]
        samples = load_utterance(utterance, RATE).numpy()
        words = recognizer.align(samples, " ".join(utterance.words), sample_rate=RATE).words
        cuts = [0, *(n for n in range(1, len(words)) if words[n].start - words[n - 1].end >= LEAST_PAUSE), len(words)]
        middles = [0.0, *((a.end + b.start) / 2 for a, b in pairwise(words)), len(samples) / RATE]
        for first, last in pairwise(cuts):
            start, end = (
                max(middles[first], words[first].start - MARGIN),
                min(middles[last], words[last - 1].end + MARGIN),
            )
            if PHRASE_SECONDS[0] <= end - start <= PHRASE_SECONDS[1]:
                own = samples[round(start * RATE) : round(end * RATE)]
                found = recognizer.align(own, _text(words[first:last]), sample_rate=RATE)
                alone = [replace(word, start=start + word.start, end=start + word.end) for word in found.words]
                agrees = max(time_errors(zip(words[first:last], alone, strict=True)).milliseconds) <= 50
                if agrees and start + 0.05 < alone[0].start and alone[-1].end < end - 0.05:
                    phrases.append(Phrase(utterance.speaker, own * LEVEL / own.std(), found.words))
        if len(phrases) >= PHRASES:
            break
    return phrases


def errors_of(model: Path, mixtures: Sequence[Spoilt]) -> list[BoundaryErrors]:
    """Align the mixtures as a user would, each in a folder of its own."""
    with tempfile.TemporaryDirectory() as name:
        for number, (samples, lines, cues, _) in enumerate(mixtures):
            audio = Path(name, "in", f"speaker{number}", "a.wav")
            audio.parent.mkdir(parents=True)
            soundfile.write(audio, samples, RATE, "FLOAT")
            text = format_srt([Cue(cue) for cue in cues]) if cues else "\n".join(map(_text, lines))
            audio.with_suffix(".srt" if cues else ".txt").write_text(text, encoding="utf-8")
        align(model, Path(name, "in"), Path(name, "out"))
        return [_errors(each, Path(name, "out", f"speaker{n}", "a.TextGrid")) for n, each in enumerate(mixtures)]


def _errors(mixed: Spoilt, path: Path) -> BoundaryErrors:
    """A recording that lacks some of its words has all of them wrong."""
    tiers = read_annotations(path, path).tiers if path.exists() else []
    words = [word for tier in tiers if tier.name == "words" for word in tier.entries if word.label]
    if len(words) != sum(map(len, mixed.lines)):
        words = [Segment("", -1, -1)] * sum(map(len, mixed.lines))
    found = iter(words)
    pairs = [[(word, next(found)) for word in line] for line in mixed.lines]
    return time_errors(pair for line in pairs[mixed.scored] for pair in line)


def _joined(parts: Sequence[Phrase | np.ndarray]) -> Spoilt:
    samples = [part.samples if isinstance(part, Phrase) else part for part in parts]
    starts = np.cumsum([0, *map(len, samples)]) / RATE
    lines = [
        [replace(word, start=word.start + start, end=word.end + start) for word in part.words]
        for part, start in zip(parts, starts.tolist(), strict=False)
        if isinstance(part, Phrase)
    ]
    return Spoilt(np.concatenate(samples), lines)


def _text(words: Sequence[Segment]) -> str:
    return " ".join(word.label for word in words)
