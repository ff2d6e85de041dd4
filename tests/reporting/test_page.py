from xml.etree import ElementTree

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from asrhybrid.corpora import Corpus
from asrhybrid.reporting import plots
from asrhybrid.reporting.page import Picture, Table, render_page
from asrhybrid.reporting.report import Report
from asrhybrid.reporting.results import Results
from asrhybrid.scoring.summary import Score
from asrhybrid.training.history import Epoch

ODD = "<script>$\\frac{$&"


def test_users_text_stays_text():
    scored = Score("word", {"a_1": [(ODD, None), ("b", "b")]})
    results = Results("recipe", Corpus(ODD, False, (), (), (), notes=(ODD,)), ODD, {ODD: scored}, 1.0)
    sections = [Table(ODD, [ODD], [[ODD]], ODD, [(ODD, 1)]), Picture(ODD, plots.as_svg(plots.confusions(scored), ODD))]
    page = render_page(results, ODD, sections, ODD)
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "<b>50.0%</b>" in page


def test_the_character_error_rate_stands_beside_the_word_error_rate(tmp_path):
    words = Score("word", {"a_1": [("kitten", "sitting"), ("sat", "sat")]})  # 3 edits in 10 characters
    phones = Score("phone", {"a_1": [("k", "g")]})
    corpus = Corpus("c", False, (), (), ())
    results = Results("recipe", corpus, "words", {"words": words, "phones": phones}, 1.0)
    assert [line.split() for line in results.as_text().splitlines()[1:-1]] == [
        ["system", "tokens", "sub", "del", "ins", "error", "%", "CER", "%"],
        ["words", "2", "1", "0", "0", "50.0", "30.0", "headline"],
        ["phones", "1", "1", "0", "0", "100.0", "-"],
    ]
    assert "CER" not in Results("recipe", corpus, "phones", {"phones": phones}, 1.0).as_text()

    report = Report(tmp_path, corpus)
    report.log("net", Epoch(1, 1.0, 1.0, 1.0, 1.0))
    report.write(results, "", {}, "")
    report.close()
    assert "<b>30.0%</b> character error: 3 in 10" in (tmp_path / "report.html").read_text(encoding="utf-8")
    board = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert board.Scalars("test_cer/words")[0].value == 30
    assert "test_cer/phones" not in board.Tags()["scalars"]
    assert board.Tags()["images"] == ["learning_curves"]


@pytest.mark.filterwarnings("error")
def test_pictures_keep_any_script_as_text_and_do_not_warn(caplog):
    labels = ["കി", "中", "कि", "a<&"]
    figure = plots.confusions(Score("word", {"a_1": [(label, label) for label in labels]}))
    assert plots.as_png(figure, "ไทย").startswith(b"\x89PNG")
    assert {*labels, "ไทย"} <= set(ElementTree.fromstring(plots.as_svg(figure, "ไทย\x01")).itertext())
    assert not caplog.records
