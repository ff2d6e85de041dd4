import csv
import json
import re
import shutil
import subprocess
from itertools import groupby, pairwise

import numpy as np
import pysubs2
import pytest
import soundfile
from praatio import textgrid

from asrhybrid import InputError, Recognizer, align, train
from asrhybrid.corpora import list_corpus, synthesise
from asrhybrid.corpora.layouts import detection
from asrhybrid.features import speech_detector
from asrhybrid.features.encoders.whisper import WhisperLayers
from asrhybrid.features.waveform import load_waveform
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations import reading
from asrhybrid.formats.annotations.subtitles import Cue, format_srt
from asrhybrid.formats.marks import mark_of
from asrhybrid.recognizer import model_folder
from asrhybrid.recognizer.passages import in_step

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
    result = align(None, corpus, out, train=True)
    assert (result.problems, result.model, result.done) == ([], out / "model", len(list(corpus.rglob("*.wav"))))
    return out


@pytest.fixture
def calls_of(monkeypatch):
    """Watches a function, and gives a list that grows by the arguments of each call."""

    def watch(owner, name):
        calls, function = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or function(*arguments))
        return calls

    return watch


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
    with pytest.raises(InputError) as refusal:
        model.transcribe(0 * samples, sample_rate=RATE)
    assert [(fault.kind, fault.cause) for fault in refusal.value.faults] == [("unusable", "this model only aligns")]
    assert asrhybrid("transcribe", out / "model", utterance.audio).status == 2


def test_a_numeral_keeps_its_digits_and_spans_its_words(sentences, out):
    model, (_, samples, *_) = Recognizer.load(out / "model"), sentences[0]
    english = model.with_orthography(type(model.orthography)(language="en"))
    spelt = model.align(samples, "one hundred thirty seven", sample_rate=RATE).words
    [number] = english.align(samples, "137", sample_rate=RATE).words
    assert (number.label, number.start, number.end) == ("137", spelt[0].start, spelt[-1].end)


def test_numerals_with_spaces_slashes_and_signs_come_back_as_typed(sentences, out):
    model, (_, samples, *_) = Recognizer.load(out / "model"), sentences[0]
    english = model.with_orthography(type(model.orthography)(language="en"))
    found = english.align(samples, "-2 men 1\u202f000, 1/2", sample_rate=RATE)
    assert [piece.label for word in found.words for piece in word.pieces] == ["-2", "men", "1\u202f000,", "1/2"]
    heard = "".join(phone.label for phone in found.phones if phone.label != "<sil>")
    assert re.fullmatch("twomenone(thousand|zerozerozero)(onehalf|ahalf|onetwo)", heard)


def test_a_numeral_with_several_readings_is_aligned_as_one_of_them(sentences, out):
    model, (_, samples, *_) = Recognizer.load(out / "model"), sentences[0]
    english = model.with_orthography(type(model.orthography)(language="en"))
    found = english.align(samples, "1200", sample_rate=RATE)
    heard = "".join(phone.label for phone in found.phones if phone.label != "<sil>")
    assert (found.text, found.guessed, heard in ("twelvehundred", "onethousandtwohundred")) == ("1200", [], True)


def test_subtitles_come_back_with_their_names_and_signs(sentences, out, tmp_path):
    edges = joined(sentences[:2], tmp_path / "in/a.wav")
    first, second = (utterance.words for utterance, *_ in sentences[:2])
    texts = [f"Eva Lind: ♪ {first[0].upper()}/{' '.join(first[1:])} ♪", f"Tom Berg: — « {' '.join(second)} » ?"]
    cues = [Cue(Segment(text, *span)) for text, span in zip(texts, pairwise(edges), strict=True)]
    texts, cues = [*texts, "♪♪"], [*cues, Cue(Segment("♪♪", edges[-1], edges[-1] + 1))]
    (tmp_path / "in/a.srt").write_text(format_srt(cues), encoding="utf-8")
    for form in ("srt", "textgrid"):
        assert not align(out / "model", tmp_path / "in", tmp_path / form, format=form).problems
    assert " ".join(cue.plaintext for cue in pysubs2.load(tmp_path / "srt/a.srt")).split() == " ".join(texts).split()
    words = entries(tmp_path / "textgrid/a.TextGrid", "Tom Berg - words")
    assert tuple(word.label for word in words) == second
    assert words[0].start == pytest.approx(edges[1] + sentences[1][2], abs=0.1)


def joined(sentences, path, noise_seconds=0):
    noise = np.random.default_rng(0).normal(0, 0.01, noise_seconds * RATE)
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, np.concatenate([noise, *(samples for _, samples, *_ in sentences)]), RATE)
    return np.cumsum([len(noise), *(len(samples) for _, samples, *_ in sentences)]) / RATE


def test_noise_missing_text_and_unspoken_text_are_reported(sentences, out, calls_of, tmp_path, capsys):
    edges = joined(sentences[:10], tmp_path / "in/talk.wav", noise_seconds=30)
    order = [0, 1, 2, 6, 7, 20, 21, 8, 9]
    (tmp_path / "in/talk.txt").write_text("\n".join(" ".join(sentences[n][0].words) for n in order))
    listened = calls_of(speech_detector, "_frames")
    result = align(out / "model", tmp_path / "in", tmp_path / "out")
    assert (result.problems, tuple(capsys.readouterr())) == ([], ("", ""))
    assert 1.6 < sum(len(samples) for [samples] in listened) / RATE / edges[-1] < 2.02  # once each way
    assert all(any(label in note for note in result.notes) for label in ("[speech with no text]", "[not heard]"))
    for number, line in zip(order, entries(tmp_path / "out/talk.TextGrid", "lines"), strict=True):
        assert number > 9 or edges[number] - 0.1 < line.start < line.end < edges[number + 1] + 0.1
    unmatched = entries(tmp_path / "out/talk.TextGrid", "unmatched")
    missing = max(unmatched, key=lambda stretch: stretch.end - stretch.start)
    [unspoken] = [stretch for stretch in unmatched if "[not heard]" in stretch.label]
    assert (missing.start, missing.end, unspoken.start) == pytest.approx((edges[3], edges[6], edges[8]), abs=0.7)


def spoilt(sentences, numbers, gains=(1, 1, 1), between=0.0):
    """Sentences at these gains with something between, over faint hiss; their text; and when each is said."""
    parts, times = [], []
    for number, gain in zip(numbers, gains, strict=True):
        _, samples, start, end = sentences[number]
        parts += [np.atleast_1d(between), gain * samples]
        times.append(sum(map(len, parts[:-1])) / RATE + np.array([start, end]))
    samples = np.concatenate(parts)
    samples += np.random.default_rng(0).normal(0, 3e-5, len(samples))
    return samples, [" ".join(sentences[number][0].words) for number in numbers], np.array(times)


def chords(seconds):
    times = np.arange(RATE // 2) / RATE
    notes = [[root * k * ratio for ratio in (1, 1.26, 1.5) for k in (1, 2, 3)] for root in (196, 262, 220, 294)]
    bar = np.concatenate([np.exp(-4 * times) * sum(np.sin(2 * np.pi * f * times) for f in own) for own in notes])
    return np.resize(0.03 * bar, round(seconds * RATE))


def line_times(words):
    lines = [[word for word in words if word.line == line] for line in range(words[-1].line + 1)]
    return np.array([(own[0].start, own[-1].end) for own in lines])


@pytest.mark.parametrize("how", [{"gains": (1, 0.04, 1)}, {"between": chords(2)}, {"between": chords(7)}])
def test_a_soft_voice_and_music_move_no_line(sentences, out, how):
    samples, lines, times = spoilt(sentences, [0, 5, 2], **how)
    found = Recognizer.load(out / "model").align(samples, "\n".join(lines), sample_rate=RATE)
    assert (line_times(found.words), found.unmatched) == (pytest.approx(times, abs=0.12), [])


def test_words_are_not_heard_in_music_alone(sentences, out):
    found = Recognizer.load(out / "model").align(chords(6), " ".join(sentences[0][0].words[:3]), sample_rate=RATE)
    assert [word.confidence for word in found.words] == [0, 0, 0]
    assert [stretch.label[:11] for stretch in found.unmatched] == ["[not heard]"]


@pytest.mark.parametrize("off", [-0.9, 0.0, 0.6])
def test_subtitles_may_be_early_or_late(sentences, out, tmp_path, off):
    samples, lines, times = spoilt(sentences, [1, 2, 3], between=np.zeros(RATE))
    (tmp_path / "in").mkdir()
    soundfile.write(tmp_path / "in/a.wav", np.pad(samples, (0, RATE)), RATE)
    cues = [Cue(Segment(line, *own)) for line, own in zip(lines, (times + off).tolist(), strict=True)]
    (tmp_path / "in/a.srt").write_text(format_srt(cues))
    assert align(out / "model", tmp_path / "in", tmp_path / "out").problems == []
    found = entries(tmp_path / "out/a.TextGrid", "lines")
    assert [line.label for line in found] == lines
    assert np.array([line[:2] for line in found]) == pytest.approx(times, abs=0.12)
    for_training = in_step(list_corpus(tmp_path / "in").utterances)
    assert np.array([(cue.start, cue.end) for cue in for_training]) == pytest.approx(times, abs=0.2)


def test_an_unrelated_recording_in_the_folder_changes_nothing(sentences, out, tmp_path):
    for number, name in [(0, "b"), (9, "a")]:
        joined([sentences[number]], tmp_path / f"in/{name}.wav")
        (tmp_path / f"in/{name}.txt").write_text(" ".join(sentences[number][0].words))
        align(out / "model", tmp_path / "in", tmp_path / name, format="json")
    assert (tmp_path / "a/b.json").read_text() == (tmp_path / "b/b.json").read_text()


def test_one_long_recording_shows_steady_progress_in_seconds(sentences, out, tmp_path):
    edges, events = joined(sentences, tmp_path / "in/talk.wav"), []
    (tmp_path / "in/talk.txt").write_text("\n".join(" ".join(utterance.words) for utterance, *_ in sentences))
    align(out / "model", tmp_path / "in", tmp_path / "out", progress=events.append)
    assert {(event.stage, round(event.total)) for event in events} == {("aligning", round(edges[-1]))}
    steps = np.diff([event.share for event in events])
    assert 0 <= steps.min() <= steps.max() < 0.3
    assert events[-1].share == pytest.approx(1)


def test_one_long_recording_with_one_text_is_enough(sentences, asrhybrid, tmp_path):
    edges = joined(sentences, tmp_path / "in/talk.wav")
    (tmp_path / "in/talk.txt").write_text("\n".join(" ".join(utterance.words) for utterance, *_ in sentences))
    assert edges[-1] > 100
    assert asrhybrid("train", "recipe=aligner", "data=in", "out=run", "long.realignments=1").status == 0
    lines = entries(tmp_path / "run/alignments/talk.TextGrid", "lines")
    inside = [a - 0.1 < line.start < line.end < b + 0.1 for line, a, b in zip(lines, edges, edges[1:], strict=False)]
    assert sum(inside) >= 0.9 * len(sentences)
    corrected = tmp_path / "run/alignments/talk.TextGrid"
    corrected.write_text("somebody's work")
    train("in", "run", "aligner", {"long.realignments": 1})
    assert corrected.read_text() == "somebody's work"
    assert json.loads((tmp_path / "run/results.json").read_text())["corpus"]["utterances"] == {
        "train": 1,
        "dev": 0,
        "test": 0,
    }


def test_init_adapts_a_model_to_one_recording_with_a_new_letter(sentences, out, asrhybrid, calls_of, tmp_path):
    utterance, _, start, _ = sentences[1]
    joined(sentences[1:2], tmp_path / "in/a.wav")
    (tmp_path / "in/a.txt").write_text(" ".join(utterance.words).replace("e", "э"))
    loads = calls_of(model_folder, "migrate_model")
    assert asrhybrid("align", "--train", out / "model", "in", "--format", "textgrid", "new").status == 0
    assert len(loads) == 3  # the initial model, the run's, and the saved one
    assert "э" in Recognizer.load(tmp_path / "new/model").aligner.models.shapes
    assert entries(tmp_path / "new/a.TextGrid")[0].start == pytest.approx(start, abs=0.1)


def test_a_model_is_kept_and_is_never_replaced_by_its_own_child(corpus, out, asrhybrid):
    before, again = (out / "model/model.json").stat().st_mtime_ns, align(None, corpus, out, train=True)
    assert (again.written, len(again.kept), (out / "model/model.json").stat().st_mtime_ns) == ([], again.done, before)
    assert "The recipe `aligner` trained it on" in (out / "model/README.md").read_text()
    printed = [line.split("\t") for line in asrhybrid("align", "--train", corpus, out).out.splitlines()]
    assert printed == [[fit.id, f"{fit.score:.3f}"] for fit in sorted(again.fits)] != []
    with pytest.raises(InputError) as refusal:
        align(out / "model", corpus, out, train=True)
    assert [(fault.kind, fault.file) for fault in refusal.value.faults] == [("protected", out / "model")]


def test_faulty_and_corrected_files_are_named_and_the_rest_is_aligned(sentences, out, tmp_path):
    for number, name in enumerate(["a", "b", "c"]):
        joined(sentences[number : number + 1], tmp_path / f"in/{name}.wav")
        (tmp_path / f"in/{name}.txt").write_text(" ".join(sentences[number][0].words))
    (tmp_path / "in/c.wav").write_bytes(b"")
    align(out / "model", tmp_path / "in", tmp_path / "out", format="ctm")
    (tmp_path / "out/a.ctm").write_text("corrected")
    result = align(out / "model", tmp_path / "in", tmp_path / "out", format="ctm")
    assert [(fault.kind, fault.file.name) for fault in result.problems] == [
        ("protected", "a.ctm"),
        ("damaged", "c.wav"),
    ]
    assert ([fit.id for fit in result.fits], result.kept) == (["b"], [tmp_path / "out/b.ctm"])


def test_a_drafts_unchecked_phrases_are_aligned_but_not_learnt_and_stay_unchecked(sentences, tmp_path):
    edges = joined(sentences[:4], tmp_path / "in/a.wav").tolist()
    texts = [" ".join(utterance.words) for utterance, *_ in sentences[:4]]
    phrases = list(zip(edges, edges[1:], [*texts[:3], texts[3].replace("e", "э")], strict=False))
    start, end, text = phrases[3]
    grid = textgrid.Textgrid()
    for name, own in {
        "phrases": phrases,
        "unchecked": [(start, end, mark_of(Segment(text, start, end)).label)],
    }.items():
        grid.addTier(textgrid.IntervalTier(name, own, 0, end))
    grid.save(str(tmp_path / "in/a.TextGrid"), "long_textgrid", includeBlankSpaces=True)

    result = align(None, tmp_path / "in", tmp_path / "out", train=True)
    assert ("э" in text, "э" in Recognizer.load(result.model).aligner.models.shapes) == (True, False)
    assert [line.label for line in entries(tmp_path / "out/a.TextGrid", "lines")] == [*texts[:3], text]
    shutil.copy(tmp_path / "out/a.TextGrid", tmp_path / "in")
    again = list_corpus(tmp_path / "in")
    assert ([u.text for u in again.utterances], [u.text for _, u in again.unchecked]) == (texts[:3], [text])


def test_an_encoder_joins_the_spectrum_and_all_work_is_done_once(sentences, random_encoder, calls_of, tmp_path):
    for number, (utterance, samples, *_) in enumerate(sentences[:4]):
        joined([sentences[number]], tmp_path / f"in/{number}.wav")
        seconds, grid = len(samples) / RATE, textgrid.Textgrid()
        grid.addTier(textgrid.IntervalTier("Anna", [(0, seconds, " ".join(utterance.words))], 0, seconds))
        grid.save(str(tmp_path / f"in/{number}.TextGrid"), "long_textgrid", includeBlankSpaces=True)
    calls = calls_of(detection, "find_files"), calls_of(reading, "read_textgrid"), calls_of(WhisperLayers, "forward")
    result = align(None, tmp_path / "in", tmp_path / "out", train=True, encoder=random_encoder("Whisper")[0])
    assert (result.model / "model.json").read_text().count("asrhybrid.SpeechEncoder") == 1
    assert (result.problems, len(result.written)) == ([], 4)
    assert list(map(len, calls)) == [1, 4, 4 + 1]  # The encoder also runs once to show its width.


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


def table_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_has_every_phone_of_the_textgrids_in_its_context(corpus, out, tmp_path):
    for speaker in sorted(corpus.iterdir())[:2]:
        shutil.copytree(speaker, tmp_path / "speech" / speaker.name)
    assert align(out / "model", tmp_path / "speech", tmp_path, format="csv").written == [tmp_path / "alignments.csv"]
    rows = table_rows(tmp_path / "alignments.csv")
    assert len({row["recording"] for row in rows}) == len(list(tmp_path.rglob("*.wav")))
    for recording, own in groupby(rows, lambda row: row["recording"]):
        grid = textgrid.openTextgrid(out / f"{recording}.TextGrid", includeEmptyIntervals=True)
        tier, words = list(grid.getTier("phones").entries), entries(out / f"{recording}.TextGrid")
        spoken = [index for index, phone in enumerate(tier) if phone.label]
        for row, index in zip(own, spoken, strict=True):
            start, end, label = tier[index]
            [word] = [word for word in words if word.start <= (start + end) / 2 < word.end]
            times = [float(row[name]) for name in ("start", "end", "duration", "word_start", "word_end")]
            assert times == pytest.approx([start, end, end - start, word.start, word.end], abs=2e-4)
            assert (row["phone"], row["word"], row["speaker"]) == (label, word.label, recording.split("/")[0])
            assert row["previous_phone"] == ("" if index == spoken[0] else tier[index - 1].label or "<sil>")
            assert row["next_phone"] == ("" if index == spoken[-1] else tier[index + 1].label or "<sil>")
            assert row["phrase"] == (corpus / f"{recording}.txt").read_text()
            assert 0.2 < float(row["fit"]) <= 1


def test_the_table_keeps_text_as_text_and_follows_corrections(sentences, out, tmp_path, calls_of):
    speech, table = tmp_path / "speech", tmp_path / "speech" / "phones.csv"
    for name, (utterance, samples, *_) in zip(("@anna/=1+1", "ben/b"), sentences, strict=False):
        (speech / name).parent.mkdir(parents=True)
        soundfile.write(speech / f"{name}.wav", samples, RATE)
        (speech / f"{name}.txt").write_text(f'-{" ".join(utterance.words).capitalize()}, "')
    align(out / "model", speech, table)
    first, words = table_rows(table)[0], sentences[0][0].words
    assert (first["recording"], first["speaker"]) == ("'@anna/=1+1", "'@anna")
    assert (first["plain_word"], first["phrase"]) == (words[0], f"'-{' '.join(words).capitalize()}, \"")

    aligned = calls_of(Recognizer, "align")
    assert align(out / "model", speech, table).kept == [table]  # and it is not read as a part of the corpus
    (speech / "ben/b.txt").write_text(" ".join(sentences[1][0].words))
    assert (align(out / "model", speech, table).done, len(aligned)) == (2, 1)
    rows = table_rows(table)
    assert (rows[0], rows[-1]["phrase"]) == (first, " ".join(sentences[1][0].words))
    table.write_bytes(table.read_bytes() + b"my own row\n")
    assert [fault.kind for fault in align(out / "model", speech, table).problems] == ["protected"]
