"""`find`, from the command and from Python."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pympi
import pytest

import asrhybrid as library
from asrhybrid import InputError
from asrhybrid.recognizer import spotting


@pytest.fixture(autouse=True)
def _archive(save_model, say):
    say("archive/one.wav", " kan misi pampa ")
    say("archive/day/two.wav", " misikuna kan   misi ")
    say("archive/three.wav", " sumak mipi ")


@pytest.fixture
def listened(monkeypatch):
    """The names of the recordings that the model has been run on."""
    names, index_entry = [], spotting.index_entry
    monkeypatch.setattr(spotting, "index_entry", lambda r, audio: names.append(audio.name) or index_entry(r, audio))
    return names


def sure(*words, model="model", audio="archive", **options):
    hits = library.find(model, audio, words, least_score=0.5, **options)
    return sorted((hit.id, hit.start, hit.end) for hit in hits)


def test_words_parts_and_phrases_are_timed_and_whole_words_come_first():
    hits = library.find("model", "archive", "MISI!").hits
    assert [(hit.id, hit.start, hit.end, hit.before, hit.match, hit.after) for hit in hits[:3]] == [
        ("day/two", 0.64, 0.8, "misikuna kan", "misi", ""),
        ("one", 0.2, 0.36, "kan", "misi", "pampa"),
        ("day/two", 0.04, 0.2, "", "misikuna", "kan misi"),
    ]
    assert hits[1].score > hits[2].score > 0.5
    assert all(hit.score < 0.05 for hit in hits[3:])
    assert sure("-kuna") == sure("*kuna") == [("day/two", 0.2, 0.36)]
    assert sure("kan misi") == [("day/two", 0.4, 0.8), ("one", 0.04, 0.36)]
    assert sure("mísi") == sure("misi")


def test_no_hit_joins_two_recordings(say):
    say("pair/1.wav", " pam")
    say("pair/2.wav", "pa ")
    assert sure("pampa", audio="pair") == []


def test_only_what_has_changed_is_heard_again(listened, say, save_model):
    assert len(sure("misi")) == len(listened) == 3
    shutil.copytree("archive", "moved")
    assert sure("misi", audio="moved") == sure("misi")
    assert len(listened) == 3

    before = os.stat("archive/three.wav")
    say("archive/three.wav", " sumak misi ")
    os.utime("archive/three.wav", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert len(sure("misi")) == 4
    assert listened[3:] == ["three.wav"]

    for file in Path("cache/keywords").rglob("*"):
        if file.is_file():
            file.write_bytes(file.read_bytes()[:-9])
    assert len(sure("misi")) == 4
    assert len(listened) == 7

    save_model(sureness=11.0)
    assert len(sure("misi")) == 4
    assert len(listened) == 10


def test_a_later_search_needs_neither_the_weights_nor_torch():
    sure("kan")
    Path("model/weights.safetensors").unlink()
    script = "import sys; from asrhybrid.cli import main; assert main() == 0; assert 'torch' not in sys.modules"
    command = [sys.executable, "-c", script, "find", "model", "archive", "--word", "sumak", "--format", "json"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(Path(library.__file__).parents[1])})
    hit = json.loads(printed.splitlines()[0])
    assert [hit[key] for key in ("query", "id", "start", "end")] == ["sumak", "three", 0.04, 0.24]


def test_a_lexicon_says_how_a_query_sounds(save_model):
    Path("names.dict").write_text("Smith m i s i\n")
    assert sure("smith", lexicon="names.dict") == sure("misi")
    save_model("listing", lexicon=["smith 1 s u m a k"])
    assert sure("smith", model="listing") == [("three", 0.04, 0.24)]
    Path("listing/weights.safetensors").unlink()
    assert sure("smith", model="listing") == [("three", 0.04, 0.24)]


def test_a_checked_transcript_is_searched_and_a_draft_is_not(asrhybrid):
    assert asrhybrid("transcribe", "model", "archive", "--format", "eaf", "--out", "archive").status == 0
    assert not any(hit.checked for hit in library.find("model", "archive", "misi"))
    for name in ("one", "three"):
        Path(f"archive/{name}.eaf").unlink()
    Path("archive/three.txt").write_text("Sumak Misi.")
    Path("archive/one.txt").write_text("kan misa pampa")
    first, *others = library.find("model", "archive", "misi")
    assert (first.id, first.start, first.end, first.before) == ("three", 0.28, 0.44, "sumak")
    assert (first.score, first.checked) == (1, True)
    assert [hit.score <= 0.1 for hit in others if hit.id == "one"] == [True]
    assert "three" not in [hit.id for hit in others]
    named = library.find("model", ["archive/three.wav", "archive/one.wav"], "misi")
    assert ([hit.checked for hit in named], named.problems) == ([True, False], [])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("words.txt", "\ufeffpampa\r\n\r\n# a note\r\n sumak \r\npampa".encode()),
        ("words.txt", "pampa\tplain\nsumak\tgood\n".encode("utf-16")),
        ("words.CSV", b'Kuku\n"pampa";"plain, flat"\nsumak;good\n'),
    ],
)
def test_a_file_of_queries_gives_a_table(asrhybrid, name, content):
    Path(name).write_bytes(content)
    run = asrhybrid("find", "model", "archive", "--words", name, "--least-score", "0.5")
    rows = list(csv.DictReader(run.out.splitlines(), delimiter="\t"))
    assert (run.status, [(row["query"], row["id"]) for row in rows]) == (0, [("pampa", "one"), ("sumak", "three")])


def test_a_table_holds_no_formula_and_replaces_nobodys_work(asrhybrid):
    command = ["find", "model", "archive", "--word=-kuna", "--out", "hits.tsv"]
    assert asrhybrid(*command).status == asrhybrid(*command).status == 0
    assert Path("hits.tsv").read_text(encoding="utf-8-sig").splitlines()[1].startswith("'-kuna\tday/two\t")
    Path("hits.tsv").write_text("my notes")
    assert (asrhybrid(*command).status, Path("hits.tsv").read_text()) == (1, "my notes")


def test_a_table_that_is_named_csv_has_commas(asrhybrid):
    assert asrhybrid("find", "model", "archive", "--word", "pampa", "--out", "hits.CSV").status == 0
    best, *_ = csv.DictReader(Path("hits.CSV").read_text(encoding="utf-8-sig").splitlines())
    assert (best["query"], best["id"]) == ("pampa", "one")


def test_elan_files_have_the_hits_of_the_last_search_and_stay_apart_from_transcripts(asrhybrid):
    def hits(name):
        return [(a, b, text.split()[0]) for a, b, text in pympi.Eaf(name).get_annotation_data_for_tier("search hits")]

    options = ["--format", "eaf", "--least-score", "0.5", "--out"]
    assert asrhybrid("find", "model", "archive", "--word", "kan", "pampa", *options, "found").status == 0
    assert hits("found/one.hits.eaf") == [(40, 160, "kan"), (400, 600, "pampa")]
    assert asrhybrid("find", "model", "archive", "--word", "sumak", *options, "found").status == 0
    assert (hits("found/one.hits.eaf"), hits("found/three.hits.eaf")) == ([], [(40, 240, "sumak")])
    assert asrhybrid("find", "model", "archive", "--word", "sumak", *options, "archive").status == 2
    assert not list(Path("archive").rglob("*.eaf"))


def test_faults_are_named_and_the_rest_is_done(asrhybrid):
    Path("archive/broken.wav").write_text("not audio")
    Path("archive/one.TextGrid").write_text("cut short")
    run = asrhybrid("find", "model", "archive", "--word", "pampa", "ждать", "pamqa")
    assert run.status == 1
    assert all(name in run.err for name in ("broken.wav", "one.TextGrid", "'ждать'", "any sound may stand for q"))
    assert all(f"{word}\tone\t" in run.out for word in ("pampa", "pamqa"))
    for rest in (["archive"], ["archive", "--word", "?"], ["archive", "--word", "a" * 201], ["none", "--word", "kan"]):
        assert asrhybrid("find", "model", *rest).status == 2
    with pytest.raises(InputError, match="no such folder"):
        library.find("absent", "archive", "kan")
