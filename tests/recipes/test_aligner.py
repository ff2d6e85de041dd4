import json
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from asrhybrid import InputError, Recognizer
from asrhybrid.corpora import synthesise
from asrhybrid.features.waveform import load_waveform

RATE = 16000


@pytest.fixture(scope="module")
def sentences(tmp_path_factory):
    """Synthetic speech, each with its text and with the true times of its first and last sounds."""
    found = []
    for utterance in synthesise("sentences", tmp_path_factory.mktemp("made"), 4, 4).utterances():
        sounds = [phone for phone in utterance.phones if phone.label not in ("h#", "pau")]
        found.append((utterance, load_waveform(utterance.audio, RATE).numpy(), sounds[0].start, sounds[-1].end))
    return found


@pytest.fixture(scope="module")
def corpus(sentences, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for utterance, samples, *_ in sentences:
        (folder / utterance.speaker).mkdir(exist_ok=True)
        soundfile.write(folder / utterance.speaker / f"{utterance.id}.wav", samples, RATE)
        (folder / utterance.speaker / f"{utterance.id}.txt").write_text(" ".join(utterance.words))
    return folder


@pytest.fixture(scope="module")
def out(corpus, tmp_path_factory):
    out = tmp_path_factory.mktemp("aligned")
    subprocess.run([sys.executable, "-m", "asrhybrid", "align", "--train", corpus, out], check=True)
    return out


def entries(path, tier="words"):
    return textgrid.openTextgrid(path, includeEmptyIntervals=False).getTier(tier).entries


def test_one_command_aligns_all_of_a_corpus_with_no_lexicon(sentences, out):
    errors = []
    for utterance, _, start, end in sentences:
        words = entries(out / utterance.speaker / f"{utterance.id}.TextGrid")
        assert tuple(word.label for word in words) == utterance.words
        errors += [words[0].start - start, words[-1].end - end]
    assert np.median(np.abs(errors)) < 0.03


def test_its_model_aligns_as_typed_and_does_not_transcribe(sentences, out, asrhybrid):
    model, (utterance, samples, *_) = Recognizer.load(out / "model"), sentences[0]
    first, *rest = utterance.words
    note = "[a door slams, and somebody walks slowly across the room behind the speaker]"
    plain = model.align(samples, " ".join(utterance.words), sample_rate=RATE).words
    found = model.align(samples, f"ANNA: (coughs) {first}, {note}\n{' '.join(rest)}", sample_rate=RATE).words
    assert [word.label for word in found] == ["ANNA:", "(coughs)", f"{first},", note, *rest]
    assert [word.start for word in (found[2], *found[4:])] == pytest.approx([w.start for w in plain], abs=0.002)
    assert all(word.start < word.end <= after.start for word, after in pairwise(found))

    strange = model.align(samples, " ".join([f"{first}é", *rest[:-1], f"{rest[-1]}ж"]), sample_rate=RATE)
    assert (len(strange.guessed), [p.label for p in strange.phones].count("<unk>")) == (2, 1)
    with pytest.raises(InputError, match="only aligns"):
        model.transcribe(samples, sample_rate=RATE)
    assert asrhybrid("transcribe", out / "model", utterance.audio).status == 2


def test_a_numeral_keeps_its_digits_and_spans_its_words(sentences, out):
    model, (_, samples, *_) = Recognizer.load(out / "model"), sentences[0]
    english = model.with_orthography(type(model.orthography)(language="en"))
    spelt = model.align(samples, "one hundred thirty seven", sample_rate=RATE).words
    [number] = english.align(samples, "137", sample_rate=RATE).words
    assert (number.label, number.start, number.end) == ("137", spelt[0].start, spelt[-1].end)


def joined(sentences, path, noise_seconds=0):
    noise = np.random.default_rng(0).normal(0, 0.01, noise_seconds * RATE)
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, np.concatenate([noise, *(samples for _, samples, *_ in sentences)]), RATE)
    return np.cumsum([len(noise), *(len(samples) for _, samples, *_ in sentences)]) / RATE


def test_noise_missing_text_and_unspoken_text_are_reported(sentences, out, asrhybrid, tmp_path):
    edges = joined(sentences[:10], tmp_path / "in/talk.wav", noise_seconds=30)
    order = [0, 1, 2, 6, 7, 20, 21, 8, 9]
    (tmp_path / "in/talk.txt").write_text("\n".join(" ".join(sentences[n][0].words) for n in order))
    result = asrhybrid("align", out / "model", "in", "out")
    assert (result.status, "[speech with no text]" in result.err, "[not heard]" in result.err) == (0, True, True)
    for number, line in zip(order, entries(tmp_path / "out/talk.TextGrid", "lines"), strict=True):
        assert number > 9 or edges[number] - 0.1 < line.start < line.end < edges[number + 1] + 0.1
    unmatched = entries(tmp_path / "out/talk.TextGrid", "unmatched")
    missing = max(unmatched, key=lambda stretch: stretch.end - stretch.start)
    [unspoken] = [stretch for stretch in unmatched if "[not heard]" in stretch.label]
    assert (missing.start, missing.end, unspoken.start) == pytest.approx((edges[3], edges[6], edges[8]), abs=0.7)


def test_one_long_recording_with_one_text_is_enough(sentences, asrhybrid, tmp_path):
    edges = joined(sentences, tmp_path / "in/talk.wav")
    (tmp_path / "in/talk.txt").write_text("\n".join(" ".join(utterance.words) for utterance, *_ in sentences))
    assert edges[-1] > 100
    assert asrhybrid("train", "recipe=aligner", "data=in", "out=run", "long.realignments=1").status == 0
    lines = entries(tmp_path / "run/alignments/talk.TextGrid", "lines")
    inside = [a - 0.1 < line.start < line.end < b + 0.1 for line, a, b in zip(lines, edges, edges[1:], strict=False)]
    assert sum(inside) >= 0.9 * len(sentences)
    assert json.loads((tmp_path / "run/results.json").read_text())["corpus"]["utterances"] == {
        "train": 1,
        "dev": 0,
        "test": 0,
    }


def test_init_adapts_a_model_to_one_recording_with_a_new_letter(sentences, out, asrhybrid, tmp_path):
    utterance, _, start, _ = sentences[1]
    joined(sentences[1:2], tmp_path / "in/a.wav")
    (tmp_path / "in/a.txt").write_text(" ".join(utterance.words).replace("e", "э"))
    assert asrhybrid("align", "--train", out / "model", "in", "--format", "textgrid", "new").status == 0
    assert "э" in Recognizer.load(tmp_path / "new/model").aligner.models.shapes
    assert entries(tmp_path / "new/a.TextGrid")[0].start == pytest.approx(start, abs=0.1)


def test_a_model_is_kept_and_is_never_replaced_by_its_own_child(corpus, out, asrhybrid):
    assert "which was trained on the same input" in asrhybrid("align", "--train", corpus, out).err
    refused = asrhybrid("align", "--train", out / "model", corpus, out)
    assert (refused.status, "--overwrite" in refused.err) == (2, True)


def test_an_encoder_joins_the_spectrum_and_is_saved_once(corpus, random_encoder, asrhybrid, tmp_path):
    folder, _ = random_encoder("Whisper")
    speaker = min(corpus.iterdir())
    assert asrhybrid("align", "--train", speaker, "out", "--encoder", folder).status == 0
    assert (tmp_path / "out/model/model.json").read_text().count("asrhybrid.SpeechEncoder") == 1
    assert len(list((tmp_path / "out").glob("*.TextGrid"))) == len(list(speaker.glob("*.wav")))


@pytest.mark.parametrize(
    ("settings", "epochs", "warns"),
    [
        (["train.epochs=1"], 20, False),
        (["flat_start.train.epochs=2"], 2, True),
        (["flat_start=narrow_mlp", "train.epochs=1"], 1, True),
        (["flat_start=narrow_mlp", "train.epochs=1", "flat_start.train.epochs=4"], 4, False),
    ],
)
def test_explicit_epochs_win_and_too_few_are_told(corpus, asrhybrid, tmp_path, settings, epochs, warns):
    result = asrhybrid("train", "recipe=aligner", f"data={min(corpus.iterdir())}", "out=run", "format=null", *settings)
    stored = json.loads((tmp_path / "run/checkpoints/run.json").read_text())["settings"]
    assert (result.status, stored["flat_start.train.epochs"], "not converged" in result.err) == (0, epochs, warns)


def test_two_processes_learn_what_one_does(corpus, out, torchrun, tmp_path):
    command = [
        *torchrun(2),
        "-m",
        "asrhybrid",
        "train",
        "recipe=aligner",
        f"data={corpus}",
        f"out={tmp_path}",
        "format=null",
    ]
    subprocess.run(command, check=True)
    alone, shared = (Recognizer.load(folder / "model").aligner.scorer.means for folder in (out, tmp_path))
    assert (alone - shared).abs().mean() < 0.02
