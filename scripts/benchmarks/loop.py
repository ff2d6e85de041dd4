"""The correction loop: a first model, and then rounds that each add speech and go on from the model before."""

import json
import random
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path

import asrhybrid
from asrhybrid.corpora import Utterance, list_corpus
from asrhybrid.formats.audio.reading import read_audio

from .timing import print_table

ADDED_MINUTES = (2, 10, 30)


def additions(first: Sequence[Utterance], larger: Sequence[Utterance]) -> list[list[Utterance]]:
    """A seeded choice of the larger corpus's other speech for each round."""
    known = {utterance.audio.resolve() for utterance in first}
    others = [utterance for utterance in larger if utterance.audio.resolve() not in known]
    random.Random(0).shuffle(others)
    rounds = []
    for minutes in ADDED_MINUTES:
        chosen, seconds = [], 0.0
        while seconds < 60 * minutes:
            chosen.append(others.pop())
            audio = read_audio(chosen[-1].audio)
            seconds += len(audio.samples) / audio.rate
        rounds.append(chosen)
    return rounds


def write_corpus(folder: Path, parts: Mapping[str, Sequence[Utterance]]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for part, utterances in parts.items():
        rows = "".join(f"{utterance.audio.resolve()}\t{utterance.text}\n" for utterance in utterances)
        (folder / f"{part}.tsv").write_text(f"path\ttext\n{rows}", encoding="utf-8")
    return folder


def run(data: Path) -> None:
    """`data` holds the corpora `10min` and `1h`. The runs share a cache, which the first rounds and a user's fill."""
    parts = dict(list_corpus(data / "10min").parts)
    rounds = additions(parts["train"], list_corpus(data / "1h").parts["train"])
    with tempfile.TemporaryDirectory() as scratch:

        def train(name: str, speech: Sequence[Utterance], initial: str | None = None) -> list[str]:
            corpus, out = write_corpus(Path(scratch, f"{name} speech"), parts | {"train": speech}), Path(scratch, name)
            started = time.process_time()
            asrhybrid.train(
                corpus, out, recipe="pretrained", settings={"init": initial and str(Path(scratch, initial, "model"))}
            )
            results = json.loads((out / "results.json").read_bytes())
            rows = [results["systems"][row] for row in ("pretrained", "retrained") if row in results["systems"]]
            rates = [rows[0]["dev"]["characters"], rows[0]["characters"], rows[0]]
            cells = [name, *(f"{each['error_rate']:.2f}" for each in rates), f"{time.process_time() - started:.0f}"]
            print(*cells, results.get("conclusion", ""), sep=" | ", file=sys.stderr, flush=True)
            return [*cells, "init" if rows[0] != rows[-1] else "the new model"]

        table = [train("10 minutes", parts["train"])]
        for way in ("with", "without"):
            speech, before = list(parts["train"]), "10 minutes"
            for minutes, added in zip(ADDED_MINUTES, rounds, strict=True):
                speech = [*speech, *added] if way == "with" else added
                table.append(train(name := f"{minutes} more, {way} the old speech", speech, before))
                before = name
        table.append(train("all at once", [*parts["train"], *chain(*rounds)]))
    header = ["Round", "Dev CER, %", "Test CER, %", "Test WER, %", "Processor seconds", "Saved"]
    print_table(f"The correction loop on {data.name}", header, table)
