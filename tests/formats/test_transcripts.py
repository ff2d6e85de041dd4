from asrhybrid.formats import Segment
from asrhybrid.formats.ctm import format_ctm
from asrhybrid.formats.trn import format_trn


def test_trn_keeps_empty_transcripts_and_makes_ids_safe():
    assert format_trn({"a_1": ["h#", "sh"], "a_2": [], "my take (2)": ["x"]}) == "h# sh (a_1)\n(a_2)\nx (my_take__2_)\n"


def test_ctm_neighbours_meet_after_rounding():
    segments = [Segment("a", 0.0006, 0.1014), Segment("b", 0.1014, 0.25)]
    assert format_ctm("my take", segments) == "my_take 1 0.001 0.100 a\nmy_take 1 0.101 0.149 b\n"
