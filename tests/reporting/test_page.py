from asrhybrid.corpora import Corpus
from asrhybrid.reporting import plots
from asrhybrid.reporting.page import Picture, Table, render_page
from asrhybrid.reporting.results import Results
from asrhybrid.scoring.summary import Score

ODD = "<script>$\\frac{$&"


def test_users_text_stays_text():
    scored = Score("word", {"a_1": [(ODD, None), ("b", "b")]})
    results = Results("recipe", Corpus(ODD, False, (), (), (), notes=(ODD,)), ODD, {ODD: scored}, 1.0)
    sections = [Table(ODD, [ODD], [[ODD]], ODD, [(ODD, 1)]), Picture(ODD, plots.as_png(plots.confusions(scored), ODD))]
    page = render_page(results, ODD, sections, ODD)
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "<b>50.0%</b>" in page
