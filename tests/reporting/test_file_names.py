import json

from asrhybrid.corpora import Corpus
from asrhybrid.reporting.report import Report
from asrhybrid.reporting.results import Results
from asrhybrid.scoring.summary import Score

NAME = b"jos\xe9".decode(errors="surrogateescape")


def test_a_name_that_is_not_utf8_reaches_every_output_as_utf8(tmp_path):
    corpus = Corpus(NAME, False, (), (), (), notes=(f"{NAME}.wav is left out.",))
    said = {f"{NAME}_1": [("hi", "hi")]}
    report = Report(tmp_path, corpus)
    report.write(Results("mine", corpus, "a", {"a": Score("word", said)}, 1), "", {"data": NAME}, NAME)
    report.close()
    described = json.loads((tmp_path / "results.json").read_bytes())["corpus"]
    assert (described["name"], described["notes"]) == ("jos%e9", ["jos%e9.wav is left out."])
    assert (tmp_path / "decode/a.ref.trn").read_bytes() == b"hi (jos%e9_1)\n"
    assert "jos%e9" in (tmp_path / "report.html").read_text(encoding="utf-8")
