"""The loop of drafting, correcting and drafting again, through the library, with models whose words are known."""

import io
import shutil
from pathlib import Path

import numpy as np
import pympi
import pysubs2
import pytest
import soundfile
import torch
from praatio import textgrid as praatio

import asrhybrid
from asrhybrid import InputError, Recognizer, Transcript
from asrhybrid.corpora import list_corpus
from asrhybrid.features import FilterBank, StandardNormaliser
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import read_annotations
from asrhybrid.formats.written import RECORD
from asrhybrid.nets import MLP, Posteriors
from asrhybrid.recognizer.transcript import Word
from asrhybrid.runtime.files import file_digest
from asrhybrid.search import PhoneLoop

SUFFIXES = ["eaf", "TextGrid", "srt", "vtt"]


@pytest.fixture(autouse=True)
def _story(tmp_path, monkeypatch):
    """Nine seconds of sound. The model `old` hears `a b` in each three seconds of it, and `new` hears `b b`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ASRHYBRID_CACHE", str(tmp_path / "cache"))
    for name in ("old", "new"):
        torch.manual_seed(ord(name[0]))
        parts = FilterBank(), StandardNormaliser(23), Posteriors(MLP(23, 2, hidden_units=[])), PhoneLoop(["a", "b"])
        Recognizer(*parts, synthetic=name == "old").save(name)
    record("in/story.wav", 0)

    def scripted(self, audio, *, sample_rate=None):
        first, starts = "a" if self.synthetic else "b", (0.15,) if sample_rate else (1, 4, 7)
        words = [
            Word(w, start + at, start + at + 0.5, 0.5, errors=start % 5 / 10 if self.synthetic else 0.02)
            for start in starts
            for w, at in ((first, 0), ("b", 0.5))
        ]
        return Transcript(words, [])

    monkeypatch.setattr(Recognizer, "transcribe", scripted)


def record(name, seed):
    Path(name).parent.mkdir(exist_ok=True)
    soundfile.write(name, np.random.default_rng(seed).uniform(-0.3, 0.3, 9 * 16000), 16000)


def tiers_of(path):
    if path.endswith(".eaf"):
        file = pympi.Eaf(path)
        names = [name for name in file.tiers if name != "gloss"]  # pympi cannot time what refers to a dependent tier.
        return {name: sorted(each[:3] for each in file.get_annotation_data_for_tier(name)) for name in names}
    return {tier.name: [tuple(e) for e in tier.entries] for tier in praatio.openTextgrid(path, False).tiers}


def change(path, tier, index, text):
    """Give an entry another text, or delete it, and save the file as another program does."""
    if path.endswith(".eaf"):
        file = pympi.Eaf(path)
        start, end, _ = sorted(file.get_annotation_data_for_tier(tier))[index]
        file.remove_annotation(tier, (start + end) // 2)
        if text:
            file.add_annotation(tier, start, end, text)
        file.to_file(path)
        Path(path).with_suffix(".bak").unlink(missing_ok=True)
    elif path.endswith(".TextGrid"):
        grid = praatio.openTextgrid(path, False)
        entries = [
            entry._replace(label=text) if at == index else entry for at, entry in enumerate(grid.getTier(tier).entries)
        ]
        grid.replaceTier(tier, grid.getTier(tier).new(entries=[entry for entry in entries if entry.label]))
        grid.save(path, "short_textgrid", includeBlankSpaces=True)
    else:
        cues = pysubs2.load(path)
        cues[index].text = text
        cues.save(path)


def read(folder):
    listing = list_corpus(Path(folder))
    assert not listing.problems
    return [u.text for u in listing.utterances], [u.text for _, u in listing.unchecked]


def moved(suffix):
    """Move the recording and its draft, without the record, and rename both."""
    Path("speech").mkdir()
    for kind in ("wav", suffix):
        Path(f"in/story.{kind}").rename(f"speech/tale.{kind}")
    return f"speech/tale.{suffix}"


def draft(model, form, folder="in", **options):
    return asrhybrid.transcribe(model, folder, folder, format=form, **options)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_only_what_was_edited_is_learnt_from_counted_and_scored(suffix, capsys):
    events = []
    outcome = draft("old", suffix, progress=events.append)
    assert (outcome.written, outcome.texts) == ([Path(f"in/story.{suffix}")], {"story": "a b a b a b"})
    assert max(event.done for event in events) == pytest.approx(9)
    assert (read("in"), asrhybrid.check("in").problems) == (([], ["a b"] * 3), [])
    shutil.copy(f"in/story.{suffix}", f"tale.{suffix}")
    change(f"in/story.{suffix}", "phrases", 1, "a a")
    assert read("in") == (["a a"], ["a b"] * 2)

    moved(suffix)
    found = asrhybrid.check("speech")
    assert (found.utterances, found.unchecked_phrases) == (1, 2)
    assert (found.checked_minutes, found.unchecked_minutes) == pytest.approx((1.3 / 60, 2.6 / 60))
    assert asrhybrid.check("speech", checked="all").utterances == 3
    assert asrhybrid.score("speech", f"tale.{suffix}").error_rate == 50
    assert asrhybrid.score("speech", f"tale.{suffix}", checked="all").error_rate == pytest.approx(100 / 6, abs=0.01)
    assert capsys.readouterr() == ("", "")


def test_webvtt_carries_its_marks_to_another_machine():
    draft("old", "vtt")
    path = Path(moved("vtt"))
    shutil.rmtree("cache")
    path.write_text("".join(line for line in path.read_text().splitlines(True) if not line.startswith("3.850 ")))
    assert read("speech") == (["a b"], ["a b"] * 2)


@pytest.mark.parametrize("is_moved", [False, True])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_newer_model_drafts_only_the_unchecked_phrases_again(suffix, is_moved):
    draft("old", suffix)
    change(path := f"in/story.{suffix}", "phrases", 0, "Mine!")
    assert draft("old", suffix).kept == [Path(path)]
    path = moved(suffix) if is_moved else path
    folder = Path(path).parent
    assert (draft("new", suffix, folder).written, read(folder)) == ([Path(path)], (["Mine!"], ["b b"] * 2))
    assert draft("new", suffix, folder).kept == [Path(path)]
    change(path, "phrases", 2, "mine too")
    draft("old", suffix, folder)
    assert read(folder) == (["Mine!", "mine too"], ["a b"])
    change(path, "phrases", 1, "all mine")
    assert [fault.kind for fault in draft("new", suffix, folder).problems] == ["protected"]


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
def test_drafting_again_keeps_the_other_tiers_and_the_words_of_checked_phrases(suffix):
    draft("old", suffix)
    change(path := f"in/story.{suffix}", "unchecked", 0, "ok")
    before = tiers_of(path)
    draft("new", suffix)
    after = tiers_of(path)
    assert (list(after), after["word confidence"]) == (list(before), before["word confidence"])
    assert [after[tier][0] for tier in after] == [before[tier][0] for tier in before]
    assert ([word for *_, word in after["words"]], read("in")) == (list("abbbbb"), (["a b"], ["b b"] * 2))


@pytest.mark.parametrize(
    ("together", "drafted", "seconds"),
    [
        ([("x", 0.1, 1.05), ("y", 1.05, 2), ("z", 2, 2.9)], ["y", "z"], [3]),
        ([("x", 0.1, 1.5), ("y", 1.5, 2), ("z", 2, 2.9)], ["alone", "z"], [3, 1]),
        ([("x", 0.1, 1), ("y", 1, 2)], ["y", "alone"], [3, 1]),
    ],
)
def test_phrases_that_touch_are_heard_together_unless_a_word_crosses_over(monkeypatch, together, drafted, seconds):
    heard = []

    def scripted(self, audio, *, sample_rate=None):
        heard.append(round(len(audio) / sample_rate))
        is_alone = heard[-1] == 1
        return Transcript([Word(*word, 0.5) for word in ([("alone", 0.1, 0.9)] if is_alone else together)], [])

    monkeypatch.setattr(Recognizer, "transcribe", scripted)
    file = pympi.Eaf()
    for start, text in [(1000, "mine"), (2000, ""), (3000, "")]:
        file.add_annotation("default", start, start + 1000, text)
    file.to_file("in/story.eaf")
    assert not asrhybrid.transcribe("old", "in/story.eaf", "in", overwrite=True).problems
    assert not draft("new", "eaf").problems
    assert (read("in"), heard) == ((["mine"], drafted), 2 * seconds)


def test_drafting_again_keeps_a_second_speaker_and_tiers_that_depend_on_ours():
    draft("old", "eaf")
    change("in/story.eaf", "phrases", 2, "")
    file = pympi.Eaf("in/story.eaf")
    file.add_tier("Ben", part="Ben")
    file.add_annotation("Ben", 6850, 8150, "a b")
    file.constraints["Symbolic_Association"] = "one to one"
    file.add_linguistic_type("one", "Symbolic_Association", False)
    file.add_tier("gloss", "one", "words")
    file.add_ref_annotation("gloss", "words", 1200, "first")
    file.to_file("in/story.eaf")
    assert not draft("new", "eaf").problems
    found = tiers_of("in/story.eaf")
    [gloss] = [tier for tier in read_annotations(Path("in/story.eaf")).tiers if tier.name == "gloss"]
    assert (found["Ben"], gloss.entries[0]) == ([(6850, 8150, "b b")], Segment("first", 1, 1.5))
    assert (len(found["words"]), len(found["Ben - words"]), read("in")) == (4, 2, ([], ["b b"] * 3))
    assert_valid("in/story.eaf", "words", "Ben - words", "Ben - expected error")


def assert_valid(path, *hanging):
    """These tiers have parents, and every entry lies within one of the parent's, as ELAN demands."""
    file, tiers = pympi.Eaf(path), tiers_of(path)
    for name in hanging:
        about = file.get_parameters_for_tier(name)
        assert file.linguistic_types[about["LINGUISTIC_TYPE_REF"]]["CONSTRAINTS"] in file.constraints
        assert all(
            any(a <= start < end <= b for a, b, _ in tiers[about["PARENT_REF"]]) for start, end, _ in tiers[name]
        )


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
def test_unchecked_phrases_are_listed_worst_first_as_the_draft_changes(suffix):
    def listed():
        return [(phrase.error, round(phrase.start), phrase.text) for phrase in asrhybrid.doubts("in").phrases]

    draft("old", suffix)
    assert listed() == [(0.2, 4, "a b"), (0.1, 7, "a b"), (0.05, 1, "a b")]
    change(path := f"in/story.{suffix}", "phrases", 1, "mine")
    assert listed() == [(0.1, 7, "a b"), (0.05, 1, "a b")]
    draft("new", suffix)
    assert listed() == [(0.01, 1, "b b"), (0.01, 7, "b b")]
    if suffix == "eaf":
        assert_valid(path, "words", "word confidence", "expected error")
    assert asrhybrid.doubts(path, "doubts.tsv").written == [Path("doubts.tsv")]
    assert Path("doubts.tsv").read_text(encoding="utf-8").splitlines()[1] == f"0.01\t{path}\t\t0.85\t2.15\tb b"
    assert [fault.kind for fault in asrhybrid.doubts("in/story.wav").problems] == ["missing"]


def test_words_that_a_script_left_outside_their_phrase_are_kept_in_a_free_tier():
    draft("old", "eaf")
    change("in/story.eaf", "phrases", 0, "")
    draft("new", "eaf")
    file = pympi.Eaf("in/story.eaf")
    assert (len(tiers_of("in/story.eaf")["words"]), file.get_parameters_for_tier("words").get("PARENT_REF")) == (
        6,
        None,
    )


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
@pytest.mark.parametrize("mark_is_deleted", [False, True])
def test_a_correction_in_the_word_tier_is_neither_ignored_nor_lost(suffix, mark_is_deleted):
    draft("old", suffix)
    change(path := moved(suffix), "words", 2, "mine")
    if mark_is_deleted:
        change(path, "unchecked", 1, "")
    content = Path(path).read_bytes()
    assert [fault.kind for fault in asrhybrid.check("speech").problems] == ["conflict"]
    assert (draft("new", suffix, "speech").problems[0].kind, Path(path).read_bytes()) == ("conflict", content)


def test_a_model_that_hears_nothing_removes_no_phrase_and_its_draft_is_no_reference(monkeypatch):
    draft("old", "eaf")
    change("in/story.eaf", "phrases", 0, "mine")
    monkeypatch.setattr(Recognizer, "transcribe", lambda *_, **__: Transcript([], []))
    draft("new", "eaf")
    assert read("in") == (["mine"], ["a b"] * 2)
    draft("new", "eaf", overwrite=True)
    assert (read("in"), list_corpus(Path("in")).wordless) == (([], [""]), [])


def test_intervals_that_are_filled_in_place_are_unchecked():
    file = pympi.Eaf()
    for start, text in [(1000, "mine"), (4000, "")]:
        file.add_annotation("default", start, start + 2000, text)
    file.to_file("in/story.eaf")
    asrhybrid.transcribe("old", "in/story.eaf", "in", overwrite=True)
    assert read("in") == (["mine"], ["a b"])
    draft("new", "eaf")
    assert read("in") == (["mine"], ["b b"])


@pytest.mark.parametrize("form", SUFFIXES)
@pytest.mark.parametrize("suffix", ["TextGrid", "srt"])
def test_an_alignment_of_a_draft_is_as_checked_as_the_draft(suffix, form):
    draft("old", suffix)
    change(f"in/story.{suffix}", "phrases", 1, "b a")
    assert not asrhybrid.align("old", "in", "out", format=form.lower()).problems
    shutil.copy("in/story.wav", "out")
    Path("out", RECORD).unlink()
    assert read("out") == (["b a"], ["a b"] * 2)


def test_nothing_that_we_write_later_hides_a_correction():
    draft("old", "eaf")
    change("in/story.eaf", "phrases", 0, "b a")
    asrhybrid.align("old", "in", "in")
    change("in/story.eaf", "phrases", 0, "a a")
    for form in ("srt", "vtt"):
        draft("new", form)
    asrhybrid.transcribe("new", "in/story.wav", "in/story.txt")
    assert (len(list(Path("in").glob("story.*"))), read("in")[0]) == (6, ["a a"])
    assert [fault.cause[:15] for fault in draft("new", "textgrid").problems] == ["is an alignment"]


@pytest.mark.parametrize(("out", "form"), [("drafts", "eaf"), ("heard.txt", "text")])
@pytest.mark.parametrize("is_edited", [False, True])
def test_another_recording_of_the_same_name_does_not_replace_a_draft(out, form, is_edited):
    record("tuesday/story.wav", 1)
    [path] = asrhybrid.transcribe("old", "in", out, format=form).written
    if is_edited and form == "eaf":
        change(str(path), "phrases", 0, "mine")
    content = path.read_bytes()
    [fault] = asrhybrid.transcribe("new", "tuesday", out, format=form).problems
    assert (fault.kind, fault.file, path.read_bytes()) == ("protected", path, content)
    assert asrhybrid.transcribe("new", "tuesday", out, format=form, overwrite=True).written == [path]


def test_a_recordings_own_text_file_has_a_mark_and_no_id():
    asrhybrid.transcribe("old", "in/story.wav", "in/story.txt")
    assert asrhybrid.score({"story": "a b a b a a"}, "in/story.txt").counts.errors == 1
    with pytest.raises(InputError):
        asrhybrid.score("in/story.txt", {"story": "a b"})
    path = Path(moved("txt"))
    assert read("speech") == ([], ["a b a b a b"])
    asrhybrid.transcribe("new", "speech/tale.wav", path)
    text, mark = path.read_text().splitlines()
    for content, checked in [(text, "b b b b b b"), (f"a {text}\r\n{mark}", "a b b b b b b")]:
        path.write_text(content)
        assert read("speech") == ([checked], [])
    assert asrhybrid.transcribe("old", "speech/tale.wav", path).problems[0].kind == "protected"
    with pytest.raises(InputError, match="no place for the format"):
        asrhybrid.transcribe("old", "speech/tale.wav", path, format="trn", overwrite=True)


@pytest.mark.parametrize("form", ["txt", "srt"])
def test_what_was_printed_and_saved_is_unchecked(form):
    asrhybrid.transcribe("old", "in", format=form.replace("txt", "text"), stream=(stream := io.StringIO()))
    Path(f"in/story.{form}").write_text(stream.getvalue())
    checked, unchecked = read("in")
    assert (checked, " ".join(unchecked)) == ([], "a b a b a b")


def test_the_untouched_lines_of_a_list_are_unchecked():
    record("in/other.wav", 1)
    asrhybrid.transcribe("old", "in", path := Path("in/list.tsv"))
    path.write_text(path.read_text().replace("story\ta", "story\tb"))
    score = asrhybrid.score(path, {"story": "a b a b a b", "other": "b"})
    assert (score.counts.errors, score.counts.tokens) == (1, 6)
    path.write_text("path\ttext\n" + path.read_text())
    assert read("in") == (["b b a b a b"], ["a b a b a b"])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_earlier_releases_draft_is_read_whole_and_its_record_holds(suffix):
    draft("old", suffix)
    path = Path(f"in/story.{suffix}")
    path.write_text(path.read_text().replace("unchecked v1:", "").replace("NOTE A model", "NOTE"))
    shutil.rmtree("cache")
    line = f'{{"name": "{path.name}", "sha256": "{file_digest(path)}", "origin": "x", "summary": {{}}}}'
    Path("in", RECORD).write_text(line)
    assert read("in") == (["a b"] * 3, [])
    assert (draft("new", suffix).written, read("in")) == ([path], ([], ["b b"] * 3))


def test_odd_names_stay_one_cell_of_a_list_and_are_read_back():
    names = ["=1+1", "-a", '"b"', "a\tb", "a%09b", "c\nd e", "f\u2028g", "50%", "x=y"]
    for seed, name in enumerate(names):
        record(f"odd/{name}.wav", seed)
    asrhybrid.transcribe("old", "odd", "heard.txt")
    rows = [line.split("\t") for line in Path("heard.txt").read_text(encoding="utf-8").splitlines()]
    assert [len(row) for row in rows] == [2] * len(names)
    assert {row[0] for row in rows} >= {"%3d1+1", "%2da", "a%09b", "50%", "x=y"}
    scored = asrhybrid.score(dict.fromkeys(names, "a b a b a b"), "heard.txt")
    assert (scored.error_rate, list(scored.problems)) == (0, [])
    with pytest.raises(InputError, match="nothing is checked"):
        asrhybrid.score("heard.txt", "heard.txt")
