"""Times the toolkit beside its peers, and prints Markdown tables."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import torch
from torch import Tensor

from asrhybrid import Recognizer
from asrhybrid.corpora import synthesise
from asrhybrid.features.waveform import load_waveform
from scripts.benchmarks import (
    alignment,
    decoder,
    digit_strings,
    encoders,
    finding,
    hmm,
    loop,
    page,
    precision,
    robustness,
    speakers,
    training,
)

NEEDS = {
    "hmm": [],
    "training": [],
    "decoder": ["model", "data", "lm"],
    "digit-strings": ["data", "lexicon"],
    "transcribe": ["model", "data"],
    "boundaries": ["model", "data"],
    "aligner": ["data", "lexicon", "noise"],
    "imperfect": ["model", "data", "noise"],
    "long": ["model", "data"],
    "encoders": ["data"],
    "ctc": ["data"],
    "precision": ["model", "data"],
    "loop": ["data"],
    "page": ["data"],
    "telephone": ["model", "data"],
    "find": ["model", "data"],
    "confidences": ["model", "data"],
    "speakers": ["model", "data"],
    "meetings": ["data", "noise"],
    "sentences": ["model", "data"],
    "scale": ["data", "lexicon"],
}


@torch.no_grad()
def trained_scores(folder: Path) -> Tensor:
    """The demo model's log posteriors on its synthetic training speech, where it is surest: [32, 300, 61]."""
    command = [sys.executable, "-m", "asrhybrid", "train", "recipe=timit_rnn", f"out={folder}/run", f"cache={folder}"]
    subprocess.run(command, check=True, stdout=sys.stderr)
    model = Recognizer.load(folder / "run" / "model")
    speech = [load_waveform(utterance.audio, model.sample_rate) for utterance in synthesise("sentences", folder).train]
    features = model.normaliser(torch.cat([model.front_end(waveform) for waveform in speech]))
    batch = features[: hmm.BATCH * hmm.FRAMES].reshape(hmm.BATCH, hmm.FRAMES, -1)
    return model.scorer(batch, torch.full((hmm.BATCH,), hmm.FRAMES))


parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
parser.add_argument("--only", choices=list(NEEDS), help="by default hmm and training, which need no inputs")
parser.add_argument(
    "--model", type=Path, help="a model folder: of abbot_wsj for decoder, and otherwise of modern or pretrained"
)
parser.add_argument(
    "--data", type=Path, help="TIMIT for boundaries and aligner, and otherwise the model's corpus, or any"
)
parser.add_argument("--lm", type=Path, help="the ARPA file that the model was trained with")
parser.add_argument("--lexicon", type=Path, help="an English lexicon")
parser.add_argument("--noise", type=Path, help="a folder of recordings of noise")
parser.add_argument("--utterances", type=int, default=50, help="of the test set are decoded; default: 50")
parser.add_argument("--hours", type=float, nargs="+", default=[10, 100], help="for scale; default: 10 100")
parser.add_argument("--plot", type=Path, metavar="PNG", help="where to draw the decoders' errors against time")
arguments = parser.parse_args()
if missing := [f"--{name}" for name in NEEDS.get(arguments.only, []) if getattr(arguments, name) is None]:
    parser.error(f"--only {arguments.only} needs {' and '.join(missing)}")
if arguments.only in (None, "hmm"):
    with tempfile.TemporaryDirectory() as scratch:
        hmm.run(trained_scores(Path(scratch)))
if arguments.only in (None, "training"):
    training.run()
if arguments.only == "decoder":
    decoder.run(arguments.model, arguments.data, arguments.lm, arguments.utterances, arguments.plot)
if arguments.only == "digit-strings":
    digit_strings.run(arguments.data, arguments.lexicon)
if arguments.only == "transcribe":
    decoder.compare_commands(arguments.model, arguments.data, arguments.utterances)
if arguments.only == "boundaries":
    alignment.word_boundaries(arguments.model, arguments.data)
if arguments.only == "aligner":
    alignment.aligners_from_nothing(arguments.data, arguments.lexicon, arguments.noise)
if arguments.only == "imperfect":
    alignment.imperfect_transcripts(arguments.model, arguments.data, arguments.noise)
if arguments.only == "long":
    alignment.long_recordings(arguments.model, arguments.data)
if arguments.only == "encoders":
    encoders.compare_encoders(arguments.data)
if arguments.only == "ctc":
    encoders.compare_with_ctc(arguments.data)
if arguments.only == "page":
    page.run(arguments.data)
if arguments.only == "precision":
    precision.run(arguments.model, arguments.data, arguments.utterances)
if arguments.only == "loop":
    loop.run(arguments.data)
if arguments.only == "telephone":
    robustness.through_telephone_band(arguments.model, arguments.data)
if arguments.only == "scale":
    robustness.on_repeated_speech(arguments.data, arguments.lexicon, arguments.hours)
if arguments.only == "find":
    finding.search(arguments.model, arguments.data)
if arguments.only == "confidences":
    finding.confidences(arguments.model, arguments.data)
if arguments.only == "speakers":
    speakers.in_conversations(arguments.model, arguments.data)
if arguments.only == "meetings":
    speakers.in_meetings(arguments.data, arguments.noise, arguments.model)
if arguments.only == "sentences":
    speakers.sentence_ends(arguments.model, arguments.data)
