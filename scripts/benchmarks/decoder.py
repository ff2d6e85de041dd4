"""The stack decoder against flashlight-text on the same posteriors, and the whole command against PocketSphinx."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from asrhybrid import Recognizer
from asrhybrid.corpora import Utterance, read_corpus
from asrhybrid.features.waveform import load_utterance
from asrhybrid.formats.compression import unpacked
from asrhybrid.reporting import plots
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.scoring.counts import count_errors
from asrhybrid.scoring.significance import difference_interval
from asrhybrid.search import StackDecoder
from scripts.benchmarks.timing import print_table, torch_threads, usage

BEAMS = [6.0, 8.0, 10.0, 12.0]
DEACTIVATIONS = [0.0, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2]
NO_LIMIT = 1e9  # on effort, which would hold down the time of the wider searches
FLASHLIGHT_BEAMS = [100, 300, 1000]
FLASHLIGHT_WEIGHTS = [(change, penalty) for change in (0.5, 1.2, 2.5) for penalty in (0.0, 2.0)]

Decode = Callable[[Tensor], list[str]]

_POCKETSPHINX = """
import sys, pocketsphinx, soundfile
decoder = pocketsphinx.Decoder(loglevel="FATAL")
for path in sys.argv[1:]:
    decoder.start_utt()
    decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
"""


def run(model: Path, data: Path, lm: Path, utterances: int, plot: Path | None) -> None:
    """On an even sample of the corpus's test set. `lm` is the ARPA file that the model was trained with."""
    corpus, recognizer = read_corpus(data), Recognizer.load(model)
    test, dev = (_sample(part, utterances) for part in (corpus.test, corpus.dev))
    with torch_threads(1), tempfile.TemporaryDirectory() as scratch:
        with lm.open("rb") as packed, unpacked(lm, packed) as plain, open(f"{scratch}/lm.arpa", "wb") as copy:
            shutil.copyfileobj(plain, copy)
        _compare_decoders(recognizer, Path(scratch, "lm.arpa"), test, dev[::3], plot)


def _sample(part: Sequence[Utterance], count: int) -> Sequence[Utterance]:
    return part[:: max(1, len(part) // count)][:count]


def _compare_decoders(
    recognizer: Recognizer, arpa: Path, test: Sequence[Utterance], dev: Sequence[Utterance], plot: Path | None
) -> None:
    search = recognizer.search
    assert isinstance(search, StackDecoder)
    test_scores, dev_scores = ([_scores(recognizer, utterance) for utterance in part] for part in (test, dev))
    flashlight = _Flashlight(search, arpa)
    # The peer has no duration model, so it gets weights of its own, from the dev set.
    weights = min(FLASHLIGHT_WEIGHTS, key=lambda pair: _measure(flashlight.decoder(300, *pair), dev_scores, dev)[1])

    def ours(beam: float, deactivation: float) -> Decode:
        word_beam = beam * search.pruning.word_beam / search.pruning.beam
        pruned = with_arguments(search, beam=beam, word_beam=word_beam, deactivation=deactivation, effort=NO_LIMIT)
        return lambda scores: pruned.decode(scores[None], torch.tensor([len(scores)]))[0].labels

    _print_deactivation({level: ours(search.pruning.beam, level) for level in DEACTIVATIONS}, test_scores, test)
    curves = {
        "stack decoder": {beam: ours(beam, search.deactivation) for beam in BEAMS},
        "without phone deactivation": {beam: ours(beam, 0.0) for beam in BEAMS[:-1]},
        "flashlight-text": {float(beam): flashlight.decoder(beam, *weights) for beam in FLASHLIGHT_BEAMS},
    }
    seconds = sum(map(len, test_scores)) * recognizer.step
    rows, lines = [], {}
    for name, decoders in curves.items():
        times, errors = zip(*(_measure(decode, test_scores, test) for decode in decoders.values()), strict=True)
        lines[name] = ([taken / seconds for taken in times], errors)
        rows += [[name, f"{b:g}", f"{t:.4f}", f"{e:.1f}"] for b, t, e in zip(decoders, *lines[name], strict=True)]
    title = f"Decoding {seconds:.0f} s of speech, {sum(len(u.words) for u in test):,} words, one thread"
    print_table(title, ["Decoder", "Beam", "Share of real time", "Word error, %"], rows)
    if plot:
        figure = plots.curves({"": lines}, "decoding time, as a share of real time", "word error, %", logarithmic=True)
        plot.write_bytes(plots.as_png(figure, title))


def _print_deactivation(decoders: Mapping[float, Decode], scores: Sequence[Tensor], test: Sequence[Utterance]) -> None:
    measured = {level: _errors(decode, scores, test) for level, decode in decoders.items()}
    tokens, (whole_seconds, unpruned) = [len(utterance.words) for utterance in test], measured[0.0]
    rows = []
    for level, (seconds, errors) in measured.items():
        _, low, high = difference_interval(errors, unpruned, tokens)
        saved, rate = 1 - seconds / whole_seconds, 100 * sum(errors) / sum(tokens)
        rows.append([f"{level:g}", f"{seconds:.1f}", f"{saved:.0%}", f"{rate:.1f}", f"{low:+.1f} to {high:+.1f}"])
    header = ["Deactivation", "Processor seconds", "Saved", "Word error, %", "95% interval of the change"]
    print_table("Phone deactivation, at the model's own beam", header, rows)


@torch.no_grad()
def _scores(recognizer: Recognizer, utterance: Utterance) -> Tensor:
    features = recognizer.normaliser(recognizer.front_end(load_utterance(utterance, recognizer.sample_rate)))
    return recognizer.scorer(features[None], torch.tensor([len(features)]))[0]


def _measure(decode: Decode, scores: Sequence[Tensor], utterances: Sequence[Utterance]) -> tuple[float, float]:
    """Processor seconds, and the word error rate."""
    seconds, errors = _errors(decode, scores, utterances)
    return seconds, 100 * sum(errors) / sum(len(utterance.words) for utterance in utterances)


def _errors(decode: Decode, scores: Sequence[Tensor], utterances: Sequence[Utterance]) -> tuple[float, list[int]]:
    """Processor seconds, and each utterance's errors."""
    decode(scores[0][:50])
    start = time.process_time()
    heard = [decode(frames) for frames in scores]
    seconds = time.process_time() - start
    return seconds, [count_errors(each.words, words).errors for each, words in zip(utterances, heard, strict=True)]


class _Flashlight:
    """Its lexicon decoder with KenLM, over the same pronunciations, with unigram look-ahead.

    It ends a word on entering the last token, so each word gets a further one, which fits any frame. A cost for each
    change of phone stands in for the duration model.
    """

    def __init__(self, search: StackDecoder, arpa: Path) -> None:
        from flashlight.lib.text.decoder import SmearingMode, Trie
        from flashlight.lib.text.decoder.kenlm import KenLM
        from flashlight.lib.text.dictionary import PronunciationModel

        vocabulary, columns = search.vocabulary, {name: column for column, name in enumerate(search.models.names)}
        self.search, self.words, self.silence = search, sorted(vocabulary.words), columns["<sil>"]
        written = PronunciationModel([vocabulary.ngrams.vocabulary[vocabulary.ngrams.ids[word]] for word in self.words])
        self.lm, self.trie = KenLM(str(arpa), written), Trie(len(columns) + 1, self.silence)
        lexicon, start = vocabulary.dictionary.pronounce(self.words), self.lm.start(True)
        for number, word in enumerate(self.words):
            for way in lexicon[word]:
                tokens = [*(columns[phone] for phone in way.phones), len(columns)]
                self.trie.insert(tokens, number, self.lm.score(start, number)[1])
        self.trie.smear(SmearingMode.MAX)

    def decoder(self, beam: int, change: float, penalty: float) -> Decode:
        from flashlight.lib.text.decoder import CriterionType, LexiconDecoder, LexiconDecoderOptions

        columns, ours = len(self.search.models.names) + 1, self.search
        transitions = (change * (np.eye(columns) - 1)).flatten().tolist()
        options = LexiconDecoderOptions(
            beam, columns, ours.pruning.beam, np.log(10), change - penalty, -np.inf, 0.0, False, CriterionType.ASG
        )
        decoder = LexiconDecoder(options, self.trie, self.lm, self.silence, -1, -1, transitions, False)
        return partial(self._decode, decoder, ours.scale)

    def _decode(self, decoder: object, scale: float, scores: Tensor) -> list[str]:
        emissions = scale * torch.cat([scores, scores.amax(dim=1, keepdim=True)], dim=1)
        best = decoder.decode(emissions.data_ptr(), *emissions.shape)[0]  # type: ignore[attr-defined]
        return [self.words[number] for number in best.words if number >= 0]


def compare_commands(model: Path, data: Path, utterances: int) -> None:
    files = [str(utterance.audio) for utterance in _sample(read_corpus(data).test, utterances)]
    commands = {
        "asrhybrid transcribe": ["-m", "asrhybrid", "transcribe", str(model), *files],
        "PocketSphinx": ["-c", _POCKETSPHINX, *files],
        "import torch": ["-c", "import torch"],
    }
    rows = [[name, *usage([sys.executable, *arguments]).cells] for name, arguments in commands.items()]
    print_table(
        "The same recordings, from start to exit, one thread", ["Command", "Processor seconds", "Peak MB"], rows
    )
