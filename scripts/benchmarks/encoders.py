"""`recipe=pretrained` with each of several encoders, and beside a CTC head on the same features."""

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from scripts.benchmarks.timing import print_table, usage

ENCODERS = ["openai/whisper-tiny", "openai/whisper-base", "facebook/wav2vec2-base-960h", "facebook/w2v-bert-2.0"]
ENCODERS += ["facebook/w2v-bert-2.0+openai/whisper-base"]
HEADER = ["Dev error, %", "Test error, %", "Test CER, %", "Processor seconds", "Peak MB", "Model, MB"]


def compare_encoders(data: Path) -> None:
    """Each run has an empty cache, so its time takes in the encoder's."""
    rows = []
    is_librispeech = any(data.rglob("*.trans.txt"))
    for encoder in (name for name in ENCODERS if not (is_librispeech and "960h" in name)):  # it has heard all of it
        with tempfile.TemporaryDirectory() as scratch:
            rows.append([f"`{encoder}`", *_train(data, Path(scratch), "run", [f"encoder={encoder}"])])
    print_table(f"Encoders on {data.name}", ["Encoder", *HEADER], rows)


def compare_with_ctc(data: Path) -> None:
    """Both have letters as units, and neither learns from dev. The CTC head finds the features cached."""
    with tempfile.TemporaryDirectory() as scratch:
        hybrid = _train(data, Path(scratch), "hybrid", ["put_back.dev=false", "units=letters"])
        ctc = _train(data, Path(scratch), "ctc", ["module=scripts.benchmarks.ctc"])
    print_table(f"Heads on {data.name}", ["System", *HEADER], [["hybrid", *hybrid], ["CTC", *ctc]])


def _train(data: Path, scratch: Path, name: str, settings: Sequence[str]) -> list[str]:
    places = [f"data={data}", f"out={scratch / name}", f"cache={scratch / 'cache'}"]
    used = usage([sys.executable, "-m", "asrhybrid", "train", "recipe=pretrained", *places, *settings])
    print(used.output, file=sys.stderr)
    results = json.loads((scratch / name / "results.json").read_text())
    row = results["systems"][results["headline"]]
    rates = [f"{each['error_rate']:.1f}" if each else "" for each in (row["dev"], row, row.get("characters"))]
    size = sum(file.stat().st_size for file in (scratch / name / "model").iterdir())
    return [*rates, *used.cells, f"{size / 1e6:.0f}"]
