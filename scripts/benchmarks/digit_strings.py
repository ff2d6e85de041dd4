"""Soft targets against hard ones, on simulated telephone calls in which each speaker says strings of digits."""

import random
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import soundfile
import torch
from torch import Tensor

import asrhybrid
from asrhybrid.corpora import Utterance, read_corpus
from asrhybrid.features.degrading import Telephone
from asrhybrid.features.waveform import load_utterance
from asrhybrid.reporting.comparison_tables import format_comparison
from asrhybrid.tasks.compare import compare

MOST_DIGITS = 6  # in a string, as in the paper
RATE, MARGIN, LONGEST_GAP = 8000, 0.25, 0.1  # Hz, and seconds around a string and between its digits
ROWS = ["viterbi,fb_targets", "viterbi_transitions,fb_targets", "fb_targets_no_transitions_retuned,fb_targets"]


def strings_of(digits: Sequence[Utterance], draw: random.Random) -> Iterator[tuple[Tensor, str]]:
    """Join one speaker's recordings into strings of one to six. Each is used once."""
    left = draw.sample(digits, len(digits))
    while left:
        said = [left.pop() for _ in range(min(len(left), draw.randint(1, MOST_DIGITS)))]
        gaps = [*(draw.uniform(0, LONGEST_GAP) for _ in said[1:]), MARGIN]
        parts = [torch.zeros(round(MARGIN * RATE))]
        for digit, gap in zip(said, gaps, strict=True):
            parts += [load_utterance(digit, RATE), torch.zeros(round(gap * RATE))]
        yield torch.cat(parts), " ".join(word for digit in said for word in digit.words)


def write_calls(single_digits: Path, folder: Path) -> int:
    """Write a folder of calls for each speaker, and return the number of speakers."""
    by_speaker, line, draw = defaultdict(list), Telephone(RATE, seed=0), random.Random(0)
    for utterance in sorted(read_corpus(single_digits).utterances(), key=lambda each: each.id):
        by_speaker[utterance.speaker].append(utterance)
    for speaker, digits in by_speaker.items():
        (folder / speaker).mkdir(parents=True)
        for number, (waveform, text) in enumerate(strings_of(digits, draw)):
            name = f"{speaker}/{number}"
            soundfile.write(folder / f"{name}.wav", line.apply(waveform, name).numpy(), RATE)
            (folder / f"{name}.txt").write_text(text, encoding="utf-8")
    return len(by_speaker)


def run(single_digits: Path, lexicon: Path) -> None:
    """Train `digits_fb_targets` as its paper has it, with each speaker held out in turn."""
    with tempfile.TemporaryDirectory() as scratch:
        calls, runs = Path(scratch, "simulated calls"), Path(scratch, "runs")
        folds = write_calls(single_digits, calls)
        for fold in range(1, folds + 1):
            settings = {"paper": True, "lexicon": lexicon, "folds": folds, "fold": fold}
            asrhybrid.train(calls, runs / str(fold), "digits_fb_targets", settings)
        print(format_comparison(compare([runs], [*ROWS, "gmm,fb_targets"]).comparison))
