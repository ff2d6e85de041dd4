"""Who spoke when, in real conversations and in simulated meetings, and where phrases end."""

import re
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import soundfile
import torch

from asrhybrid import Recognizer, score, transcribe
from asrhybrid.corpora import read_corpus
from asrhybrid.features.speech_detector import find_speech
from asrhybrid.features.waveform import load_utterance, load_waveform
from asrhybrid.formats import Segment
from asrhybrid.formats.folders import find_files, is_audio_file
from asrhybrid.formats.rttm import read_rttm
from asrhybrid.recognizer.drafts import draft_recording
from asrhybrid.scoring.diarisation import SpeakerErrors, speaker_errors
from asrhybrid.speakers.embedding import RATE, Embeddings, embed
from asrhybrid.speakers.voices import speakers_of_words
from scripts.benchmarks.meetings import simulate
from scripts.benchmarks.timing import print_table, torch_threads, usage

WORD_SECONDS = 0.3


def in_conversations(model: Path, data: Path) -> None:
    """`transcribe --speakers` on recordings with an RTTM file beside each. The peer gets the same embeddings."""
    totals, counted = defaultdict[str, SpeakerErrors](SpeakerErrors), defaultdict[str, int](int)
    recordings = sorted(filter(is_audio_file, find_files(data)))
    for audio in recordings:
        [true] = read_rttm(reference := audio.with_suffix(".rttm")).values()
        for name, speakers in (("number given", _count(true)), ("`auto`", "auto")):
            with tempfile.TemporaryDirectory() as scratch:
                transcribe(model, audio, out := Path(scratch, "found.rttm"), speakers=speakers)
                totals[name] += (errors := score(reference, out, speakers=True).total)
                counted[name] += (found := _count(*read_rttm(out).values())) == _count(true)
            print(f"{audio.stem}, {name}: {found} of {_count(true)}, {errors.wrong_speaker:.1f}%", file=sys.stderr)
        speech = find_speech(waveform := load_waveform(audio, RATE), RATE)
        peer = _spectral_turns(embed(waveform, speech), _pieces(speech), _count(true))
        totals["spectral clustering, number given"] += speaker_errors(true, peer)
    rows = []
    for name, each in totals.items():
        rates = (f"{rate:.1f}" for rate in (each.wrong_speaker, each.error_rate, 100 * each.missed / each.speech))
        rows.append([name, *rates, f"{counted[name]} of {len(recordings)}" * (name in counted)])
    print_table(f"Speakers in {data.name}", ["System", "Wrong speaker, %", "DER, %", "Missed, %", "Right number"], rows)


def in_meetings(data: Path, noise: Path, model: Path | None) -> None:
    """Hour-long meetings of the corpus's last speakers by name. Even pieces of speech stand in for words.

    With a `model`, the meetings are also joined and transcribed, for the command's time and memory.
    """
    corpus, voices = read_corpus(data), defaultdict[str, list[Path]](list)
    for utterance in (*corpus.train, *corpus.dev, *corpus.test):
        voices[utterance.speaker].append(utterance.audio)
    names, noises, rows = sorted(voices)[-12:], sorted(filter(is_audio_file, find_files(noise))), []
    with tempfile.TemporaryDirectory() as scratch, torch_threads(1):
        with soundfile.SoundFile(joined := Path(scratch, "meetings.wav"), "w", RATE, 1) as file:
            for count in (3, 4, 5, 6):
                present = {name: voices[name] for name in np.random.default_rng(count).permutation(names)[:count]}
                samples, true = simulate(present, 3600, noises[count % len(noises)], count)
                file.write(samples)
                rows.append([str(count), *_in_meeting(torch.from_numpy(samples), true)])
                print(*rows[-1], file=sys.stderr)
        header = ["Speakers", "Wrong speaker, %: given", "`auto`", "spectral, given", "Found", "Share of real time"]
        print_table(f"Simulated meetings from {data.name}", header, rows)
        if model:
            command = [sys.executable, "-m", "asrhybrid", "transcribe", str(model), str(joined), "--speakers=auto"]
            used = usage([*command, f"--out={joined.with_suffix('.eaf')}"])
            print_table("Four hours, with recognition", ["Processor seconds", "Peak MB"], [used.cells])


def sentence_ends(model: Path, data: Path) -> None:
    """Join the test clips in the order of their numbers, with nothing between. Each clip counts as a sentence."""
    clips = sorted(read_corpus(data).test, key=lambda clip: [*map(int, re.findall("[0-9]+", str(clip.audio)))])
    waveforms = [load_utterance(clip, RATE) for clip in clips]
    ends = list(accumulate(len(waveform) / RATE for waveform in waveforms))
    with tempfile.TemporaryDirectory() as scratch:
        soundfile.write(joined := Path(scratch, "joined.wav"), torch.cat(waveforms).numpy(), RATE)
        phrases = draft_recording(Recognizer.load(model), joined).phrases
    held = [set(np.searchsorted(ends, [(word.start + word.end) / 2 for word in each.words])) for each in phrases]
    several, cut = sum(len(own) > 1 for own in held), len({c for a, b in pairwise(held) for c in a & b})
    header = ["Sentences", "Phrases", "Phrases with several sentences", "Sentences that are cut"]
    cells = [str(len(clips)), str(len(phrases)), f"{several / len(phrases):.1%}", f"{cut / len(clips):.1%}"]
    print_table(f"Phrases in {data.name}", header, [cells])


def _in_meeting(waveform: torch.Tensor, true: Sequence[Segment]) -> list[str]:
    start = time.process_time()
    speech = find_speech(waveform, RATE)
    embeddings, pieces = embed(waveform, speech), _pieces(speech)
    auto = _turns(pieces, speakers_of_words(embeddings, pieces, None))
    share = (time.process_time() - start) * RATE / len(waveform)
    given = _turns(pieces, speakers_of_words(embeddings, pieces, _count(true)))
    systems = given, auto, _spectral_turns(embeddings, pieces, _count(true))
    return [
        *(f"{speaker_errors(true, turns).wrong_speaker:.1f}" for turns in systems),
        f"{_count(auto)}",
        f"{share:.3f}",
    ]


def _spectral_turns(embeddings: Embeddings, pieces: Sequence[Segment], count: int) -> list[Segment]:
    """The usual method, from scikit-learn: each long window is linked with its nearest tenth. Their means label all."""
    from sklearn.cluster import SpectralClustering

    sample = embeddings.long[:: 1 + len(embeddings.long) // 2000].astype(np.float32)
    method = SpectralClustering(count, affinity="nearest_neighbors", n_neighbors=len(sample) // 10, random_state=0)
    labels = method.fit_predict(sample)
    means = np.array([sample[labels == label].mean(axis=0) for label in np.unique(labels)])
    nearest = (embeddings.long @ means.T / np.linalg.norm(means, axis=1)).argmax(axis=1)
    windows = np.searchsorted(
        (embeddings.times[1:] + embeddings.times[:-1]) / 2, [(p.start + p.end) / 2 for p in pieces]
    )
    return _turns(pieces, nearest[windows].tolist())


def _pieces(speech: Sequence[tuple[float, float]]) -> list[Segment]:
    cuts = (np.linspace(start, end, 1 + max(1, round((end - start) / WORD_SECONDS))) for start, end in speech)
    return [Segment("", start, end) for times in cuts for start, end in pairwise(times)]


def _turns(pieces: Sequence[Segment], speakers: Sequence[int]) -> list[Segment]:
    return [Segment(str(speaker), piece.start, piece.end) for piece, speaker in zip(pieces, speakers, strict=True)]


def _count(turns: Sequence[Segment]) -> int:
    return len({turn.label for turn in turns})
