import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from asrhybrid import score
from asrhybrid.corpora import TIMIT_PHONES
from asrhybrid.formats import Segment, format_textgrid
from asrhybrid.formats.ctm import format_ctm
from asrhybrid.formats.trn import format_trn

REFERENCES = {"Zoë/take (2)": "Hello, world!", "Zoë/no words": "uh", "bob/v1.2": "Don\u2019t\r\nstop"}
HYPOTHESES = {"take (2)": "hello word", "no words": "", "v1.2": "don't stop now"}


def write(name, text="", encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))


def counts(done):
    return [json.loads(done.out)[key] for key in ("tokens", "sub", "del", "ins")]


@pytest.mark.parametrize("form", ["text", "trn", "json", "ctm"])
@pytest.mark.parametrize(("audio", "text"), [("", ""), ("wav/", "txt/")])
def test_each_form_of_lines_scores_against_a_folder(asrhybrid, form, audio, text):
    def line(name, said):
        words = [Segment(word, start, start + 1) for start, word in enumerate(said.split())]
        return {
            "text": f"{name}\t{said}\n",
            "trn": format_trn({name: said.split()}),
            "json": json.dumps({"id": name, "text": said}) + "\n",
            "ctm": format_ctm(name, words),
        }[form]

    for name, words in REFERENCES.items():
        write(f"talks/{audio}{name}.wav")
        write(f"talks/{text}{name}.TXT", words, "utf-16")
    write("talks/README.txt", "not a transcript")
    write("hyp.txt", "".join(line(audio + name, HYPOTHESES[Path(name).name]) for name in REFERENCES))
    done = asrhybrid("score", "talks", "hyp.txt", "--json")
    assert counts(done) == [5, 1, 1, 1]
    assert list(json.loads(done.out)["speakers"]) == ["Zoë", "bob"]
    assert done.status == (form == "ctm")  # which has no line for a recording without words


@pytest.mark.parametrize("flags", [[], ["--exact"]])
def test_a_runs_phones_are_each_one_token(asrhybrid, flags):
    phones = sorted(TIMIT_PHONES)
    write("ref.trn", format_trn({"a_1": phones, "a_2": ["h#"], "b_1": []}))
    write("hyp.trn", format_trn({"a_1": phones[::2], "a_2": [], "b_1": ["ax-h"]}))
    assert counts(asrhybrid("score", "ref.trn", "hyp.trn", "--json", *flags)) == [61 + 1, 0, 30 + 1, 1]


def test_a_part_of_a_corpus_is_scored_with_a_note(asrhybrid):
    write("corpus/all.csv", "file,split,start,end,text\na.wav,train,0,1,no\nb.wav,test,2,3,home\nb.wav,test,0,1,Go")
    write("corpus/a.wav")
    write("corpus/b.wav")
    write("hyp", "b\tgo hum\n")
    done = asrhybrid("score", "corpus", "hyp", "--json")
    assert (done.status, counts(done)) == (0, [2, 1, 0, 0])
    assert "The references of train are left out." in done.err


def test_a_corrected_part_is_scored_and_each_sides_tiers_are_named(asrhybrid):
    phrases = [Segment("a b", start, start + 30) for start in range(0, 300, 30)]
    write("ref/story.TextGrid", format_textgrid({"Ann": [Segment("a c", 0, 30)]}, 300))
    write("hyp/story.TextGrid", format_textgrid({"phrases": phrases}, 300))
    done = asrhybrid("score", "ref", "hyp", "--against", "ref", "--json")
    assert (done.status, counts(done)) == (0, [2, 1, 0, 0])
    assert "hyp: 18 word(s) are left out" in done.err
    for side, tier in {"Reference": "Ann", "Hypothesis": "phrases", "Second hypothesis": "Ann"}.items():
        assert f"{side}: Tiers read as speech: {tier}." in done.err


@pytest.mark.parametrize(("words", "is_noted"), [("a b c d", False), ("a b c d e", True)])
def test_more_insertions_than_reference_words_get_a_note(asrhybrid, words, is_noted):
    write("ref", "a b (u1)")
    write("hyp", f"{words} (u1)")
    done = asrhybrid("score", "ref", "hyp")
    assert (done.status, "hyp: has more insertions" in done.err) == (0, is_noted)


def test_faults_are_named_and_the_rest_is_scored(asrhybrid):
    for name, text in {"good": "a b", "lonely": "c", "timed": "0.0 0.5 a", "rich": "{\\rtf1 a}"}.items():
        write(f"ref/{name}.lab", text)
    write("ref/legacy.txt", "café", "cp1252")
    write("hyp", "good\ta b\nlegacy\tcafé\nstray\tx\n")
    done = asrhybrid("score", "ref", "hyp", "--json")
    assert (done.status, counts(done)) == (1, [3, 0, 1, 0])
    places = ["ref/legacy.txt:1", "ref/rich.lab:1", "ref/timed.lab:1", "ref/lonely.lab", "hyp:3"]
    assert [str(fault.place) for fault in score("ref", "hyp").problems] == places


@pytest.mark.parametrize(("hypothesis", "cause"), [("absent", "no such file"), ("empty", "holds no"), ("other", "ids")])
def test_nothing_could_be_done(asrhybrid, hypothesis, cause):
    for name, text in {"ref": "a (u1)", "empty": "", "other": "a (u2)"}.items():
        write(name, text)
    done = asrhybrid("score", "ref", hypothesis)
    assert (done.status, done.out, cause in done.err) == (2, "", True)


def test_references_without_words_have_no_rate(asrhybrid):
    write("ref", "(u1)")
    write("hyp", "a (u1)")
    assert json.loads(asrhybrid("score", "ref", "hyp", "--json", "--against", "ref").out)["error_rate"] is None
    assert asrhybrid("score", "ref", "hyp", "--against", "ref").status == 0


def test_two_systems_are_compared_without_torch(tmp_path):
    for name, words in {"ref": "a b c d", "good": "a b c é", "bad": "a b"}.items():
        write(tmp_path / name, "".join(f"{words} (s{number % 2}_{number})\n" for number in range(10)))
    program = "import sys; from asrhybrid.cli import main; sys.exit(main() or 'torch' in sys.modules)"
    arguments = ["score", tmp_path / "ref", tmp_path / "good", "--against", tmp_path / "bad"]
    command, terminal = [sys.executable, "-c", program, *arguments], os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, env=terminal, capture_output=True, text=True, check=True)
    assert "25.00%  (10 in 40)" in done.stdout
    assert "The first system is better." in done.stdout
