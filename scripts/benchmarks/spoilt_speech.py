"""Simulated field recordings, and long recordings with imperfect transcripts, whose true times are known."""

import random
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.signal import fftconvolve

from asrhybrid.corpora import Utterance, list_corpus
from asrhybrid.features.waveform import load_utterance, load_waveform
from asrhybrid.formats import Segment, format_textgrid
from asrhybrid.formats.folders import find_files, is_audio_file
from asrhybrid.formats.timit_labels import read_timit_words

RATE = 16000
MOST_PAUSE_SECONDS, ECHO_SECONDS, SNR_DECIBELS = 2.0, (0.2, 0.6), (5.0, 20.0)
NOISE_SECONDS, SPOKEN_SENTENCES, MISSING_SENTENCES, UNSPOKEN_SENTENCES = 60, 12, 3, 2


class Mixture(NamedTuple):
    """A recording and its text. Each word has the times of its sentence, or None if it was never said."""

    samples: np.ndarray
    text: str
    sentences: list[tuple[float, float] | None]


def read_noises(folder: Path) -> list[np.ndarray]:
    return [load_waveform(path, RATE).numpy() for path in find_files(folder) if is_audio_file(path)]


def write_plain_timit(timit: Path, speech: Path, truth: Path, noises: Sequence[np.ndarray] = ()) -> None:
    """Copy TIMIT with plain transcripts into `speech`, and its word times into `truth`.

    With `noises`, each recording also gets pauses at its ends, an echo and one of the noises.
    """
    generator = np.random.default_rng(0)
    for utterance in list_corpus(timit).utterances:
        [labels] = (p for p in utterance.audio.parent.glob(f"{utterance.audio.stem}.*") if p.suffix.lower() == ".wrd")
        samples, delay = load_utterance(utterance, RATE).numpy(), 0.0
        if noises:
            samples, delay = _as_in_the_field(samples, noises, generator)
        words = [Segment(word.label, word.start + delay, word.end + delay) for word in read_timit_words(labels)]
        name = Path(utterance.audio.relative_to(timit).parts[0], utterance.speaker, utterance.audio.stem)
        for folder in (speech, truth):
            (folder / name.parent).mkdir(parents=True, exist_ok=True)
        soundfile.write(speech / f"{name}.wav", 0.5 * samples / np.abs(samples).max(), RATE)
        (speech / f"{name}.txt").write_text(utterance.text)
        (truth / f"{name}.TextGrid").write_text(format_textgrid({"words": words}, len(samples) / RATE))


def mixture(utterances: Sequence[Utterance], noises: Sequence[np.ndarray], seed: int) -> Mixture:
    """A minute of noise, and then sentences. The text lacks a run of them, and has two that are never said."""
    choose = random.Random(seed)
    first = choose.randrange(len(utterances) - SPOKEN_SENTENCES)
    spoken = utterances[first : first + SPOKEN_SENTENCES]
    unspoken = choose.sample([each for each in utterances if each not in spoken], UNSPOKEN_SENTENCES)
    waveforms = [load_utterance(utterance, RATE).numpy() for utterance in spoken]
    noise = np.resize(choose.choice(noises), NOISE_SECONDS * RATE)
    noise = noise * waveforms[0].std() / noise.std() * 10 ** (-choose.uniform(0, 20) / 20)
    ends = np.cumsum([len(each) for each in (noise, *waveforms)]) / RATE
    lines: list[tuple[Utterance, tuple[float, float] | None]] = [
        (u, (ends[n], ends[n + 1])) for n, u in enumerate(spoken)
    ]
    gap = choose.randrange(1, SPOKEN_SENTENCES - MISSING_SENTENCES)
    del lines[gap : gap + MISSING_SENTENCES]
    place = choose.randrange(len(lines) + 1)
    lines[place:place] = [(utterance, None) for utterance in unspoken]
    text = (" " if seed % 2 else "\n").join(" ".join(utterance.words) for utterance, _ in lines)
    return Mixture(np.concatenate([noise, *waveforms]), text, [times for u, times in lines for _ in u.words])


def _as_in_the_field(
    samples: np.ndarray, noises: Sequence[np.ndarray], generator: np.random.Generator
) -> tuple[np.ndarray, float]:
    before, after = generator.integers(round(MOST_PAUSE_SECONDS * RATE), size=2)
    level, padded = samples.std(), np.pad(samples, (before, after))
    times = np.arange(RATE // 2) / RATE
    echo = generator.normal(size=len(times)) * 10 ** (-3 * times / generator.uniform(*ECHO_SECONDS)) * (times > 0.005)
    echoed = padded + 0.6 * fftconvolve(padded, echo / np.linalg.norm(echo))[: len(padded)]
    noise = noises[int(generator.integers(len(noises)))]
    noise = np.resize(np.roll(noise, generator.integers(len(noise))), len(padded))
    return echoed + noise * level / noise.std() * 10 ** (-generator.uniform(*SNR_DECIBELS) / 20), before / RATE
