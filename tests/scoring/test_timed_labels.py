import json

import pytest

from asrhybrid import InputError, score
from asrhybrid.formats import Segment, format_textgrid


def write(path, **tiers):
    path.parent.mkdir(exist_ok=True)
    path.write_text(format_textgrid({name: [Segment(*each) for each in tier] for name, tier in tiers.items()}, 3))


def test_equal_labels_are_compared_and_the_rest_is_counted(asrhybrid, tmp_path):
    words = [("Go,", 0.1, 0.5), ("sil", 0.5, 1), ("um", 1, 1.2), ("home", 1.2, 2)]
    write(tmp_path / "ref/a.TextGrid", Word=words, Segments=[("gcl", 0.1, 0.2), ("g", 0.2, 0.3), ("OW1", 0.3, 0.5)])
    found = [("go", 0.11, 0.53), ("[cough]", 0.6, 1), ("home", 1.1, 2)]
    write(
        tmp_path / "hyp/a.TextGrid",
        words=found,
        phones=[("G", 0.11, 0.3), ("OW", 0.3, 0.53)],
        lines=[("go home", 0, 2)],
    )
    result = asrhybrid("score", "--boundaries", "ref", "hyp", "--json")
    assert (result.status, json.loads(result.out)) == (
        0,
        {
            "words": {"boundaries": 4, "labels": 3, "within_20_ms": 50, "within_50_ms": 75, "mean_ms": 35},
            "phones": {"boundaries": 4, "labels": 2, "within_20_ms": 75, "within_50_ms": 100, "mean_ms": 10},
        },
    )


def test_a_reference_that_cannot_be_compared_is_named(asrhybrid, tmp_path):
    for name in ("ref/a", "ref/b", "hyp/a", "hyp/c"):
        write(tmp_path / f"{name}.TextGrid", words=[("go", 0, 1)])
    write(tmp_path / "ref/c.TextGrid", palabras=[("go", 0, 1)])
    result = score("ref", "hyp", boundaries=True)
    assert [(fault.kind, fault.file.stem) for fault in result.problems] == [("missing", "b"), ("missing", "c")]
    assert asrhybrid("score", "--boundaries", "ref/c.TextGrid", "hyp/a.TextGrid", "--tier", "palabras").status == 0


def test_one_reference_does_not_hide_another(tmp_path):
    write(tmp_path / "ref/a.TextGrid", words=[("go", 0, 1)])
    (tmp_path / "ref/a.wrd").write_text("0 16000 go")
    assert score(tmp_path / "ref", tmp_path / "ref/a.TextGrid", boundaries=True).errors["words"].mean == 0
    (tmp_path / "ref/a.wrd").write_text("0 8000 go")
    with pytest.raises(InputError) as refusal:
        score(tmp_path / "ref", tmp_path / "ref/a.TextGrid", boundaries=True)
    assert refusal.value.faults[0].kind == "conflict"
