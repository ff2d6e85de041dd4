"""A model through a simulated telephone band, and a run on a hundred hours of repeated speech."""

import csv
import json
import sys
import tempfile
from pathlib import Path

import soundfile
from scipy import signal

from asrhybrid import score
from asrhybrid.corpora import Utterance, read_corpus
from asrhybrid.corpora.checks import check_recording
from asrhybrid.features.waveform import load_utterance
from scripts.benchmarks.timing import print_table, usage

BAND, RATE = (300, 3400), 8000
COMMAND = [sys.executable, "-m", "asrhybrid"]


def through_telephone_band(model: Path, data: Path) -> None:
    """Transcribe the test set as it is, and through an eighth-order band-pass at 8 kHz. Each speaker has a folder."""
    test, band = read_corpus(data).test, signal.butter(8, BAND, "bandpass", fs=2 * RATE, output="sos")
    references, rates = {f"{each.speaker}/{each.id}": " ".join(each.words) for each in test}, []
    for rate in (2 * RATE, RATE):
        with tempfile.TemporaryDirectory() as scratch:
            for utterance in test:
                samples = load_utterance(utterance, 2 * RATE).numpy()
                if rate == RATE:
                    samples = signal.resample_poly(signal.sosfilt(band, samples), 1, 2)
                Path(scratch, utterance.speaker).mkdir(exist_ok=True)
                soundfile.write(Path(scratch, utterance.speaker, f"{utterance.id}.wav"), samples.clip(-1, 1), rate)
            lines = usage([*COMMAND, "transcribe", str(model), scratch, "--adapt=speaker"]).output.splitlines()
        rates.append(score(references, dict(line.partition("\t")[::2] for line in lines)).error_rate)
    header = ["Wide band, %", "Simulated telephone band, %", "Multiple"]
    print_table("Word error", header, [[f"{rates[0]:.1f}", f"{rates[1]:.1f}", f"{rates[1] / rates[0]:.2f}"]])


def on_repeated_speech(data: Path, lexicon: Path, hours: list[float]) -> None:
    """Run every stage of `modern` briefly on the training speech, repeated under new names until it lasts so long.

    The repeats share their cached features, so this shows neither the time nor the disk that those would take. Each
    has its words rotated by a place, so that no two share a graph.
    """
    corpus, rows = read_corpus(data), []
    seconds = {u.id: length for each in corpus.train for u, length in check_recording([each]).usable}
    for wanted in hours:
        with tempfile.TemporaryDirectory() as scratch:
            train, total = list[tuple[Utterance, int]](), 0.0
            while total < 3600 * wanted:
                repeat, place = divmod(len(train), len(corpus.train))
                train.append((corpus.train[place], repeat))
                total += seconds[corpus.train[place].id]
            parts = {"train": train, "dev": [(u, 0) for u in corpus.dev[:3]], "test": [(u, 0) for u in corpus.test[:3]]}
            for name, part in parts.items():
                Path(scratch, name).mkdir()
                with Path(scratch, f"{name}.tsv").open("w", encoding="utf-8", newline="") as file:
                    table = csv.writer(file, delimiter="\t")
                    table.writerow(["audio", "speaker", "text"])
                    for each, repeat in part:
                        link = Path(scratch, name, f"{each.id}-{repeat}{each.audio.suffix}")
                        link.symlink_to(each.audio.resolve())
                        words = [*each.words[repeat:], *each.words[:repeat]]
                        table.writerow([link.relative_to(scratch), f"{each.speaker}-{repeat}", " ".join(words)])
            with tempfile.TemporaryDirectory() as run:
                brief = [
                    "train.passes=0.04",
                    "train.growth=1",
                    "speeds=[1]",
                    "adaptation.epochs=0",
                    "vocabulary=closed",
                ]
                brief += ["decoder.tune.scale=[0.5]", "decoder.tune.penalty=[0]", "size=large", "copies=all"]
                settings = ["recipe=modern", f"data={scratch}", f"lexicon={lexicon}", f"out={run}", *brief]
                cells = usage([*COMMAND, "train", *settings]).cells
                count = json.loads(Path(run, "results.json").read_bytes())["corpus"]["utterances"]["train"]
        rows.append([f"{wanted:g}", f"{count:,}", *cells])
    print_table("modern on repeated speech", ["Hours", "Utterances", "Processor seconds", "Peak MB"], rows)
