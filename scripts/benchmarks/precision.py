"""A model's 8-bit w2v-BERT beside plain transformers: time, memory, and what the rounding costs."""

import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import soundfile
import torch
import transformers
from torch import Tensor, nn

from asrhybrid import Recognizer
from asrhybrid.corpora import read_corpus
from asrhybrid.features.encoders.speech_encoder import RATE, SpeechEncoder, encoders_in
from asrhybrid.features.waveform import load_utterance
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.significance import difference_interval
from asrhybrid.scoring.summary import Score
from scripts.benchmarks.timing import print_table, usage


class Plain(nn.Module):
    """The same layers of transformers' model, in single precision, on the same spectra."""

    def __init__(self, encoder: SpeechEncoder) -> None:
        super().__init__()
        self.rounded, self.most_samples = encoder.model, encoder.model.most_samples
        self.exact = transformers.Wav2Vec2BertModel.from_pretrained(encoder.name, num_hidden_layers=max(encoder.layers))

    def forward(self, waveforms: Sequence[Tensor]) -> list[Sequence[Tensor]]:
        spectra = (self.rounded.spectra(waveform)[None] for waveform in waveforms)  # type: ignore[operator]
        states = [self.exact(each, output_hidden_states=True).hidden_states[1:] for each in spectra]
        return [[each[0] for each in layer] for layer in zip(*states, strict=True)]


def run(model: Path, data: Path, count: int) -> None:
    """Transcribe dev utterances by the command, with an empty cache, and then with transformers' layers in place."""
    utterances = read_corpus(data).dev[:count]
    speech = {f"{number:05}": load_utterance(each, RATE) for number, each in enumerate(utterances)}
    seconds = sum(map(len, speech.values())) / RATE

    def score(texts: Sequence[str]) -> Score:
        pairs = zip(speech, utterances, texts, strict=True)
        return Score("word", {name: align_tokens(each.words, text.split()) for name, each, text in pairs})

    with tempfile.TemporaryDirectory() as scratch:
        for name, waveform in speech.items():
            soundfile.write(f"{scratch}/{name}.wav", waveform.numpy(), RATE, "FLOAT")
        used = usage([sys.executable, "-m", "asrhybrid", "transcribe", str(model), scratch], Path(scratch, ".cache"))
    ours = score([" ".join(line.split()[1:]) for line in used.output.splitlines()])

    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()  # It would list the weights of the layers that are left out.
    recognizer = Recognizer.load(model)
    encoder = encoders_in(recognizer.front_end)[0]
    encoder.model = Plain(encoder).eval()  # type: ignore[assignment]
    started = time.process_time()
    plain = score([recognizer.transcribe(waveform, sample_rate=RATE).text for waveform in speech.values()])
    rows = [
        [
            "8 bits, with start-up",
            f"{float(used.cells[0]) / seconds:.2f}",
            used.cells[1],
            f"{ours.characters.error_rate:.2f}",
        ],
        [
            "transformers, without",
            f"{(time.process_time() - started) / seconds:.2f}",
            "",
            f"{plain.characters.error_rate:.2f}",
        ],
    ]
    header = ["Encoder", "Share of real time", "Peak MB", "CER, %"]
    print_table(f"Transcribing {seconds / 60:.1f} minutes", header, rows)
    lengths = [len(" ".join(each.words)) for each in utterances]
    loss = difference_interval(ours.character_errors_by_utterance(), plain.character_errors_by_utterance(), lengths)
    print("The rounding costs {:.2f} points (95% interval {:.2f} to {:.2f}).".format(*loss))
