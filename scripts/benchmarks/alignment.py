"""How near aligned words come to TIMIT's, and what long recordings cost."""

import json
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from asrhybrid import Recognizer
from asrhybrid.corpora import Reading, Utterance, list_corpus, read_corpus
from asrhybrid.features.waveform import load_utterance
from asrhybrid.formats.timit_labels import read_timit_words
from asrhybrid.scoring.boundaries import BoundaryErrors, boundary_errors
from asrhybrid.scoring.counts import count_errors
from asrhybrid.scoring.timed_labels import score_boundaries
from asrhybrid.search.align_only import AlignOnly
from scripts.benchmarks import spoilt_recordings
from scripts.benchmarks.spoilt_speech import mixture, read_noises, write_plain_timit
from scripts.benchmarks.timing import print_table, usage

RATE = 16000
_HEADINGS = ["Times", "Within 20 ms, %", "Within 50 ms, %", "Mean, ms"]
MINUTES = [9, 90]
MIXTURES = 20
SLACK = 0.1  # seconds that a word may reach outside its own utterance


def word_boundaries(model: Path, timit: Path) -> None:
    recognizer = Recognizer.load(model)

    def errors(utterance: Utterance) -> BoundaryErrors:
        [labels] = (p for p in utterance.audio.parent.glob(f"{utterance.audio.stem}.*") if p.suffix.lower() == ".wrd")
        return boundary_errors(read_timit_words(labels), recognizer.align(utterance.audio, utterance.text).words)

    parts = {name: sum(map(errors, part), BoundaryErrors()) for name, part in list_corpus(timit).parts.items() if part}
    parts["all"] = sum(parts.values(), BoundaryErrors())
    print_table("Word starts and ends", ["Part", *_HEADINGS], [[name, *_cells(part)] for name, part in parts.items()])


def aligners_from_nothing(timit: Path, lexicon: Path, noise: Path) -> None:
    """Train on TIMIT's recordings and plain transcripts, as they are and as simulated field recordings."""
    ours, rows = [sys.executable, "-m", "asrhybrid", "align", "--train"], list[list[str]]()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        clean, field, out = scratch / "clean", scratch / "field", scratch / "out"
        write_plain_timit(timit, clean, scratch / "unused")
        write_plain_timit(timit, field, scratch / "field_truth", read_noises(noise))
        runs = {
            "lexicon": ([*ours, clean, out, "--lexicon", lexicon], timit),
            "letters": ([*ours, clean, out], timit),
            "field, letters": ([*ours, field, out], scratch / "field_truth"),
            "field, letters, encoder": (
                [*ours, field, out, "--encoder", "openai/whisper-base"],
                scratch / "field_truth",
            ),
        }
        if mfa := shutil.which("mfa"):
            settings = ["--output_directory", out, "--temporary_directory", scratch / "mfa", "-j", "1", "--clean"]
            runs["MFA, lexicon"] = ([mfa, "train", clean, lexicon, scratch / "mfa.zip", *settings], timit)
        for title, (command, truth) in runs.items():
            seconds, _ = usage([*map(str, command)], cache=scratch / f"cache{len(rows)}").cells
            parts = {
                part.name: _errors(part, out, scratch) for part in sorted(truth.iterdir()) if (out / part.name).is_dir()
            }
            parts["all"] = {
                kind: sum((each[kind] for each in parts.values()), BoundaryErrors())
                for kind in next(iter(parts.values()))
            }
            for part, kinds in parts.items():
                for kind, errors in kinds.items():
                    if kind == "words" or "lexicon" in title:
                        rows.append([title, part, kind, *_cells(errors), seconds if part == "all" else ""])
            shutil.rmtree(out)
    print_table("Aligners trained on the corpus alone", ["System", "Part", "Of", *_HEADINGS, "Processor seconds"], rows)


def imperfect_transcripts(model: Path, data: Path, noise: Path) -> None:
    """Seeded mixtures of the corpus's test speech. Every other text is one line, with no sign of its sentences."""
    recognizer, noises, rows = Recognizer.load(model), read_noises(noise), []
    utterances = sorted(read_corpus(data).test, key=lambda utterance: utterance.id)
    spoilt_recordings.run(model, utterances, noises, range(MIXTURES))
    totals = np.zeros(4, int)
    for seed in range(MIXTURES):
        samples, text, sentences = mixture(utterances, noises, seed)
        pairs = list(zip(recognizer.align(samples, text, sample_rate=RATE).words, sentences, strict=True))
        placed = [own[0] - SLACK <= word.start and word.end <= own[1] + SLACK for word, own in pairs if own]
        reported = [word.confidence == 0 for word, own in pairs if not own]
        totals += (counts := [sum(placed), len(placed), sum(reported), len(reported)])
        rows.append([str(seed), *map(str, counts)])
    rows.append(["all", *map(str, totals)])
    print_table(
        "Noise first, a paragraph missing, two sentences never said",
        ["Seed", "In their sentence", "Of spoken words", "Reported", "Of unspoken words"],
        rows,
    )


def _errors(truth: Path, out: Path, scratch: Path) -> dict[str, BoundaryErrors]:
    """The copies have a folder for each speaker, where TIMIT has one for each dialect above those."""
    flat = scratch / "flat"
    shutil.rmtree(flat, ignore_errors=True)
    for path in (path for path in truth.rglob("*.*") if path.suffix.lower() in (".wrd", ".phn", ".textgrid")):
        (flat / path.parent.name.lower()).mkdir(parents=True, exist_ok=True)
        shutil.copy(path, flat / path.parent.name.lower())
    return score_boundaries(flat, out / truth.name, Reading()).errors


def _cells(errors: BoundaryErrors) -> list[str]:
    return [
        f"{len(errors.milliseconds):,}",
        f"{errors.within(20):.1f}",
        f"{errors.within(50):.1f}",
        f"{errors.mean:.1f}",
    ]


def long_recordings(model: Path, data: Path) -> None:
    """The corpus's test, dev and training utterances are joined into one recording, with one text."""
    corpus, rows = read_corpus(data), []
    for minutes in MINUTES:
        with tempfile.TemporaryDirectory() as scratch:
            audio, out, command = (
                Path(scratch, "talk.wav"),
                Path(scratch, "aligned"),
                [sys.executable, "-m", "asrhybrid"],
            )
            words, spans = _join([*corpus.test, *corpus.dev, *corpus.train], minutes, audio)
            aligning = usage([*command, "align", str(model), str(audio), str(out), "--format=json"])
            [aligned] = json.loads((out / "talk.json").read_text())["utterances"]
            times = np.array([(word["start"], word["end"]) for word in aligned["words"]])
            strays = np.sum((times[:, 0] < spans[:, 0] - SLACK) | (times[:, 1] > spans[:, 1] + SLACK))
            rows.append(["align", str(minutes), *aligning.cells, f"{strays} of {len(words):,} words stray"])
            if isinstance(Recognizer.load(model).search, AlignOnly):
                continue
            heard = usage([*command, "transcribe", str(model), str(audio)])
            error_rate = count_errors(words, heard.output.split()[1:]).error_rate
            rows.append(["transcribe", str(minutes), *heard.cells, f"{error_rate:.1f}% word error"])
    print_table("One long recording, one thread", ["Command", "Minutes", "Processor seconds", "Peak MB", ""], rows)


def _join(utterances: Sequence[Utterance], minutes: int, audio: Path) -> tuple[list[str], np.ndarray]:
    """Write the recording and its text. Returns the words, and for each the start and end of its utterance."""
    words, spans = list[str](), []
    with soundfile.SoundFile(audio, "w", RATE, 1) as file:
        for utterance in utterances:
            if (start := file.frames / RATE) >= 60 * minutes:
                break
            file.write(load_utterance(utterance, RATE).clamp(-1, 1).numpy())
            words += utterance.words
            spans += [(start, file.frames / RATE)] * len(utterance.words)
    audio.with_suffix(".txt").write_text(" ".join(words), encoding="utf-8")
    return words, np.array(spans)
