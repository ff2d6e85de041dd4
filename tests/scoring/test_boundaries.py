import pytest

from asrhybrid import InputError
from asrhybrid.formats import Segment
from asrhybrid.formats.timit_labels import read_timit_words
from asrhybrid.scoring import BoundaryErrors, boundary_errors

TRUE = [Segment("go", 0.1, 0.3), Segment("home", 0.3, 0.7)]


def test_starts_and_ends_both_count_and_the_limit_is_within():
    errors = boundary_errors(TRUE, [Segment("Go,", 0.12, 0.32), Segment("home", 0.35, 0.6)])
    assert errors.as_json() == {"boundaries": 4, "within_20_ms": 50, "within_50_ms": 75, "mean_ms": 47.5}


@pytest.mark.parametrize("aligned", [TRUE[:1], [TRUE[0], Segment("away", 0.3, 0.7)]])
def test_other_words_are_refused(aligned):
    with pytest.raises(InputError, match="word 2 is 'home'"):
        boundary_errors(TRUE, aligned)


def test_the_timit_sample_has_as_many_boundaries_as_the_peers_were_measured_on(shared):
    words = [read_timit_words(path) for path in (shared / "corpora/timit-sample").rglob("*.WRD")]
    total = sum(map(boundary_errors, words, words), BoundaryErrors())
    assert (len(total.milliseconds), total.mean) == (2788, 0)
