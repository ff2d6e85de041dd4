"""Runs the CUDA tests, trains each recipe on the CPU and a GPU, tries two GPUs, and times the HMM layers.

The speech is synthetic. The exit status is 0 if all passed, 1 if something failed, and 2 if there is no GPU.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import torch
from transformers import WhisperConfig, WhisperModel
from transformers.utils.logging import disable_progress_bar

import asrhybrid
from asrhybrid.hmm import Graph, forward_backward, viterbi
from scripts.benchmarks.timing import best_seconds, print_table

MOST_LOSS = 25  # points of error that a GPU may lose against the CPU; rounding moves a run this small by many words
HANGING_SECONDS = 180
BRIEF: dict[str, Any] = {"demo.speakers": 8, "demo.utterances": 4, "speeds": [1], "train.epochs": 4}
SMALL_FLAT_START = {"flat_start.network.hidden_units": [64]}
RECIPES: dict[str, dict[str, Any]] = {
    "timit_rnn": {"train.batch_frames": 500, "decoder.tune.bias": [0, 2]},
    "digits_fb_targets": SMALL_FLAT_START | {"rounds": 1, "decoder.tune.scale": [0.3]},
    "isolated_spam": SMALL_FLAT_START | {"demo.utterances": 13, "avents.beyond_paper": False},
    "syllable_vowelspot": SMALL_FLAT_START | {"codebooks.sizes": [8, 32, 32], "telephone.run": False},
    "abbot_wsj": SMALL_FLAT_START | {"network.state_units": 48, "train.least_batches": 20, "tune_each_row": False},
    "modern": {"demo.kind": "digits", "train.passes": 1},
    "pretrained": {
        "demo.kind": "digits",
        "network.input_dropout": 0,
        "train.epochs": 12,
        "train.least_batch_frames": 200,
        "train.least_batches": 15,
    },
}


def compare_devices(recipes: list[str], devices: list[str], folder: Path) -> bool:
    """Print each recipe's headline error and time on each device, and return whether the GPU kept up."""
    sizes = {"d_model": 64, "encoder_layers": 2, "decoder_layers": 1, "encoder_ffn_dim": 64, "decoder_ffn_dim": 8}
    torch.manual_seed(0)
    config = WhisperConfig.from_dict(sizes | {"encoder_attention_heads": 2, "decoder_attention_heads": 2})
    config.init_std, config.max_source_positions = (
        0.1,
        150,
    )  # With smaller weights, the positions would drown the sound.
    disable_progress_bar()
    WhisperModel(config).save_pretrained(folder / "encoder")

    rows, passed = [], True
    for recipe in recipes:
        settings = BRIEF | RECIPES[recipe] | ({"encoder": folder / "encoder"} if recipe == "pretrained" else {})
        errors, cells = [], []
        for device in devices:
            start = time.perf_counter()
            errors.append(headline_error(recipe, settings, device, folder / device))
            cells += [f"{errors[-1]:.1f}", f"{time.perf_counter() - start:.0f}"]
            print(f"{recipe} has run on {device}.", file=sys.stderr)
        rows.append([recipe, *cells])
        passed &= errors[-1] <= errors[0] + MOST_LOSS
    header = [f"{device}, {measure}" for device in devices for measure in ("% error", "seconds")]
    print_table("Brief runs on synthetic speech; pretrained has a random encoder", ["Recipe", *header], rows)
    return passed


def try_two_processes(folder: Path) -> bool:
    """Train `timit_rnn` under torchrun, and return whether it ended well."""
    launcher = [
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        "--local-addr=127.0.0.1",
    ]
    settings = BRIEF | RECIPES["timit_rnn"] | {"recipe": "timit_rnn", "device": "cuda", "out": folder / "two"}
    arguments = [f"{name}={value}" for name, value in (settings | {"cache": folder}).items()]
    with subprocess.Popen([sys.executable, *launcher, "train.py", *arguments]) as processes:
        try:
            return processes.wait(HANGING_SECONDS) == 0
        except subprocess.TimeoutExpired:
            processes.terminate()  # torchrun then ends its workers
            return False


def time_hmm_layers(devices: list[str]) -> None:
    """Print the time of each layer, with its scores on each device."""
    scores, lengths = torch.randn(32, 300, 61).log_softmax(dim=-1), torch.full((32,), 300)
    graphs = {
        "61 dense states": Graph.dense(torch.randn(61).log_softmax(0), torch.randn(61, 61).log_softmax(1)),
        "chains of 121 states": Graph.chains(torch.randint(61, (32, 121)), torch.full((32,), 121)),
    }

    def finish(layer: Callable[..., Any], *arguments: Any, backend: str) -> None:
        layer(*arguments, backend=backend)[0].cpu()  # The copy waits for the GPU.

    ways, rows = [(device, backend) for device in devices for backend in ("auto", "torch")], []
    for layer in (forward_backward, viterbi):
        for name, graph in graphs.items():
            calls = {f"{d}, {b}": partial(finish, layer, scores.to(d), lengths, graph, backend=b) for d, b in ways}
            rows.append([layer.__name__, name, *(f"{1e3 * each:.1f}" for each in best_seconds(calls, 3).values())])
    title = "HMM layers: milliseconds for 32 utterances of 300 frames; auto may copy a GPU's scores to the CPU"
    print_table(title, ["Layer", "Graph", *calls], rows)


def headline_error(recipe: str, settings: dict[str, Any], device: str, folder: Path) -> float:
    """Train with the device's own cache, so that it computes its own features. A run that breaks gives NaN."""
    try:
        run = asrhybrid.train(None, folder / recipe, recipe, settings, device=device, cache=folder / "cache")
    except Exception:  # The other checks are still wanted.
        traceback.print_exc()
        return math.nan
    results = json.loads((run.folder / "results.json").read_text())
    return results["systems"][results["headline"]]["error_rate"]


def main() -> int:
    parser = argparse.ArgumentParser("scripts/check-gpu", description=__doc__)
    parser.add_argument("--recipes", nargs="+", choices=list(RECIPES), default=list(RECIPES), help="default: all")
    recipes, cards = parser.parse_args().recipes, torch.cuda.device_count()
    devices, tests = (
        ["cpu", "cuda"][: 1 + bool(cards)],
        ["-m", "pytest", "-q", "-k", "cuda", "tests/devices"],
    )
    with tempfile.TemporaryDirectory() as scratch:
        agree = compare_devices(recipes, devices, Path(scratch))
        checks = {
            "each recipe on a GPU": agree if cards or not agree else None,
            "the CUDA tests": subprocess.run([sys.executable, *tests]).returncode == 0 if cards else None,
            "two processes on two GPUs": try_two_processes(Path(scratch)) if cards > 1 else None,
        }
    time_hmm_layers(devices)
    verdicts = {True: "passed", False: "FAILED", None: "NOT RUN"}
    print_table(f"Checks, with {cards} GPU(s)", ["Check", "Result"], [[n, verdicts[v]] for n, v in checks.items()])
    return 1 if False in checks.values() else 0 if cards else 2


if __name__ == "__main__":
    sys.exit(main())
