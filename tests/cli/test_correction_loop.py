"""`transcribe` and `align` into the files that people correct, and back."""

import json
import os
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pympi
import pysubs2
import pytest
import soundfile
import torch
from praatio import textgrid as praatio

from asrhybrid import Recognizer
from asrhybrid.corpora import list_corpus
from asrhybrid.features import FilterBank, StandardNormaliser
from asrhybrid.nets import MLP, Posteriors
from asrhybrid.search import PhoneLoop


def save_model(bias):
    network = MLP(23, 2, hidden_units=[])
    network.load_state_dict({"output.weight": torch.zeros(2, 7 * 23), "output.bias": torch.tensor(bias)})
    Recognizer(FilterBank(), StandardNormaliser(23), Posteriors(network), PhoneLoop(["a", "b"])).save("model")


@pytest.fixture(autouse=True)
def _talk(asrhybrid):
    """A model that hears `b` in everything, and a recording of three seconds whose second channel is dead."""
    save_model([0.0, 9.0])
    Path("in/day").mkdir(parents=True)
    soundfile.write("in/day/talk.wav", np.ones((48000, 2)) * [0.25, 0], 16000)


def grid_of(tiers, path="in/day/talk.TextGrid"):
    grid = praatio.Textgrid()
    for name, entries in tiers.items():
        grid.addTier((praatio.PointTier if name == "tones" else praatio.IntervalTier)(name, entries, 0, 3))
    grid.save(path, "long_textgrid", includeBlankSpaces=True)


def labels(path):
    if path.endswith(".eaf"):
        file = pympi.Eaf(path)
        return {name: [entry[2] for entry in file.get_annotation_data_for_tier(name)] for name in file.tiers}
    grid = praatio.openTextgrid(path, includeEmptyIntervals=False)
    return {tier.name: [entry.label for entry in tier.entries] for tier in grid.tiers}


@pytest.mark.parametrize("suffix", ["eaf", "TextGrid", "srt", "vtt"])
def test_each_format_opens_elsewhere_and_is_scored(asrhybrid, suffix):
    assert asrhybrid("transcribe", "model", "in", "--format", suffix, "--out", "out").status == 0
    path = f"out/day/talk.{suffix}"
    if suffix in ("srt", "vtt"):
        assert [cue.text for cue in pysubs2.load(path)] == ["b"]
    else:
        assert labels(path) == {"phrases": ["b"], "words": ["b"], "word confidence": [], "unchecked": [ANY]}
    Path("in/day/talk.txt").write_text("b a")
    assert json.loads(asrhybrid("score", "in", "out", "--json").out)["error_rate"] == 50


def test_a_corrected_draft_is_left_and_is_read_from_its_phrases(asrhybrid):
    command = ("transcribe", "model", "in", "--format=eaf", "--out=in")
    asrhybrid(*command)
    assert "Kept 1 file" in asrhybrid(*command).err
    draft = pympi.Eaf("in/day/talk.eaf")
    draft.remove_all_annotations_from_tier("phrases")
    draft.add_annotation("phrases", 500, 2000, "a a b")
    draft.to_file("in/day/talk.eaf")

    run = asrhybrid(*command)
    assert (run.status, "talk.eaf: has been changed" in run.err) == (1, True)
    assert [(u.text, u.start, u.end) for u in list_corpus(Path("in")).utterances] == [("a a b", 0.5, 2)]
    asrhybrid("transcribe", "model", "in", "--out", "heard.txt")
    assert json.loads(asrhybrid("score", "in", "heard.txt", "--json").out)["del"] == 2
    assert asrhybrid(*command, "--overwrite").status == 0
    assert labels("in/day/talk.eaf")["phrases"] == ["b"]


@pytest.mark.parametrize(("form", "suffix"), [("eaf", "eaf"), ("textgrid", "TextGrid")])
def test_the_commands_own_target_is_not_called_unfilled(asrhybrid, form, suffix):
    command = ("transcribe", "model", "in", "--format", form, "--out")
    asrhybrid(*command, "in")
    for out in ("in", str(Path("in").absolute()), f"in/day/talk.{suffix}"):
        run = asrhybrid(*command, out)
        assert (run.status, "not filled" in run.err) == (0, False)
    assert "not filled" in asrhybrid(*command, "elsewhere").err


def test_a_copy_of_the_draft_is_scored_on_the_part_that_was_corrected(asrhybrid):
    asrhybrid("transcribe", "model", "in", "--format=eaf", "--out=in")
    Path("drafts").mkdir()
    for path, starts in {"drafts/talk.eaf": (0, 1000, 2000), "in/day/talk.eaf": (0,)}.items():
        file = pympi.Eaf("in/day/talk.eaf")
        file.remove_all_annotations_from_tier("phrases")
        for start in starts:
            file.add_annotation("phrases", start, start + 900, "b a")
        file.to_file(path)
    for sides in (("in", "drafts"), ("in/day/talk.eaf", "drafts/talk.eaf")):
        run = asrhybrid("score", *sides, "--json")
        assert (run.status, json.loads(run.out)["error_rate"], "4 word(s)" in run.err) == (0, 0, True)


def test_our_own_file_is_replaced_for_another_model_and_a_strangers_never(asrhybrid):
    command = ("transcribe", "model", "in", "--out", "heard.txt")
    asrhybrid(*command)
    save_model([9.0, 0.0])
    assert (asrhybrid(*command).status, Path("heard.txt").read_text()) == (0, "day/talk\ta\n")
    Path("notes.txt").write_text("mine")
    assert (asrhybrid(*command[:-1], "notes.txt").status, Path("notes.txt").read_text()) == (1, "mine")
    assert asrhybrid(*command[:-1], "in/day/talk.wav", "--overwrite").status == 2


def test_the_empty_annotations_of_an_elan_file_are_filled(asrhybrid):
    file = pympi.Eaf()
    file.add_linguistic_type("one", "Symbolic_Association", False)
    file.add_tier("ref@A")
    for tier in ("tx@A", "ft@A"):
        file.add_tier(tier, "one", "ref@A")
    for start in (0, 1500):
        file.add_annotation("ref@A", start, start + 1000, f"s{start}")
    file.add_ref_annotation("tx@A", "ref@A", 500, "mine")
    file.to_file("in/day/talk.eaf")
    assert asrhybrid("transcribe", "model", "in/day/talk.eaf", "--out", "out").status == 0
    found = labels("out/talk.eaf")
    assert (found["tx@A"], found["ft@A"], found["words"]) == (["mine", "b"], [], ["b"])
    assert pympi.Eaf("out/talk.eaf").get_annotation_data_for_tier("words")[0][0] == 1500

    # Unasked, a folder's transcripts are never mixed into what the model heard.
    asrhybrid("transcribe", "model", "in", "--format=eaf", "--out", "whole")
    assert "tx@A" not in labels("whole/day/talk.eaf")
    # Filled in place, the file is still the only copy of the user's work.
    asrhybrid("transcribe", "model", "in/day/talk.eaf", "--out", "in/day", "--overwrite")
    save_model([9.0, 0.0])
    assert asrhybrid("transcribe", "model", "in", "--format=eaf", "--out", "in").status == 0
    assert labels("in/day/talk.eaf")["tx@A"] == ["mine", "a"]


def test_a_textgrids_marked_intervals_are_filled_each_from_its_channel(asrhybrid):
    grid_of({"Ann": [(0.5, 1, "*")], "Bob": [(1, 2, "*")]})
    assert asrhybrid("transcribe", "model", "in", "--format=textgrid", "--out=out", "--channel=Bob=2").status == 0
    found = labels("out/day/talk.TextGrid")
    assert (found["Ann"], found["Bob"], found["Ann - words"]) == (["b"], [], ["b"])
    grid_of({"Ann": [(1, 2, "a")]})
    assert asrhybrid("transcribe", "model", "in/day/talk.TextGrid").out == "talk\tb b\n"
    grid_of({"Ann": [(0, 3, "a")]})
    assert "has no empty interval" in asrhybrid("transcribe", "model", "in/day/talk.TextGrid").err


@pytest.mark.parametrize("suffix", ["eaf", "TextGrid"])
def test_align_keeps_the_tiers_of_the_input_and_their_order(asrhybrid, suffix):
    grid_of({"Zoe": [(2, 3, "a b")], "notes": [(0, 3, "hm")], "Cy": [], "Ann": [(0, 2.5, "b")], "tones": [(1, "H*")]})
    run = asrhybrid("align", "model", "in", "out", "--format", suffix)
    assert (run.status, "Tiers read as speech: Zoe, Cy, Ann. Tiers not read: notes, tones." in run.err) == (0, True)
    found, names = labels(f"out/day/talk.{suffix}"), ("Zoe", "Cy", "Ann")
    timed = [f"{name} - {kind}" for name in names for kind in ("words", "phones")]
    assert list(found) == ["Zoe", "notes", "Cy", "Ann", "tones", *timed, *(f"{name} - lines" for name in names)]
    assert (found["tones"], found["Zoe - words"], found["Zoe - lines"]) == (["H*"], ["a", "b"], ["a b"])


def test_the_new_words_get_the_name_and_the_old_are_kept(asrhybrid):
    grid_of({"words": [(1, 1.5, "a"), (1.5, 2, "b")]})
    asrhybrid("align", "model", "in", "out")
    assert list(labels("out/day/talk.TextGrid")) == ["words (input)", "words", "phones", "lines"]


def test_overlapping_words_are_all_written_and_a_corrected_alignment_is_left(asrhybrid):
    Path("in/list.csv").write_text("file,start,end,text\nday/talk.wav,0,3,a b\nday/talk.wav,0.1,3,b a b")
    first, again = (asrhybrid("align", "model", "in", "out") for _ in range(2))
    assert (again.status, again.out, "Kept 1 file" in again.err) == (0, first.out, True)
    found = labels("out/day/talk.TextGrid")
    assert (found["words"], found["overlap 2 - words"]) == (["a", "b"], ["b", "a", "b"])
    grid_of({"mine": []}, "out/day/talk.TextGrid")
    assert (asrhybrid("align", "model", "in", "out").status, labels("out/day/talk.TextGrid")) == (1, {"mine": []})


@pytest.mark.skipif(os.uname().sysname != "Linux", reason="other systems refuse such names")
@pytest.mark.parametrize("form", ["eaf", "json"])
def test_a_name_that_is_not_utf8(asrhybrid, form):
    name = os.fsdecode(b"in/day/caf\xe9")
    Path("in/day/talk.wav").rename(f"{name}.wav")
    Path(f"{name}.txt").write_text("a b")
    assert asrhybrid("transcribe", "model", "in", "--format", form, "--out", "heard").status == 0
    assert asrhybrid("align", "model", "in", "out", "--format", form).status == 0
