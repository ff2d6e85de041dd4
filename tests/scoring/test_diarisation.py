import json
from pathlib import Path

import pympi
import pytest
from hypothesis import given
from hypothesis import strategies as st
from praatio import textgrid as praatio
from pyannote import core
from pyannote.database.util import load_rttm
from pyannote.metrics.diarization import DiarizationErrorRate

from asrhybrid.formats import Segment
from asrhybrid.formats.rttm import format_rttm, read_rttm
from asrhybrid.scoring.diarisation import speaker_errors

WHOLE = core.Timeline([core.Segment(0, 100)])
TURNS = st.lists(
    st.builds(
        lambda name, start, length: Segment(name, start / 10, (start + length) / 10),
        st.sampled_from("abcd"),
        st.integers(0, 200),
        st.integers(1, 60),
    ),
    max_size=12,
)


def annotation(turns):
    found = core.Annotation()
    for track, turn in enumerate(turns):
        found[core.Segment(turn.start, turn.end), track] = turn.label
    return found.support()  # pyannote would count twice a person who overlaps with themselves


@given(TURNS, TURNS)
def test_each_kind_of_error_agrees_with_pyannote(reference, hypothesis):
    theirs = DiarizationErrorRate()(annotation(reference), annotation(hypothesis), uem=WHOLE, detailed=True)
    ours = speaker_errors(reference, hypothesis)
    names = ["total", "missed detection", "false alarm", "confusion", "diarization error rate"]
    figures = [ours.speech, ours.missed, ours.false_alarm, ours.confusion, ours.error_rate / 100]
    assert figures == pytest.approx([theirs[name] for name in names], abs=1e-6)


def test_the_wrong_speakers_share_leaves_out_overlap_and_missed_speech():
    reference, hypothesis = [Segment("a", 0, 6), Segment("b", 5, 12)], [Segment("x", 0, 8), Segment("y", 8, 11)]
    assert speaker_errors(reference, hypothesis).wrong_speaker == pytest.approx(100 * 2 / 10)


def save(turns, path):
    if path.suffix == ".rttm":
        path.write_text(format_rttm(path.stem, turns))
    elif path.suffix == ".eaf":  # segmented, and not yet transcribed
        file = pympi.Eaf()
        for name in {turn.label for turn in turns}:
            file.add_tier(name, part=name)
        for turn in turns:
            file.add_annotation(turn.label, round(1000 * turn.start), round(1000 * turn.end))
        file.to_file(path)
    else:
        grid = praatio.Textgrid()
        for name in sorted({turn.label for turn in turns}):
            grid.addTier(praatio.IntervalTier(name, [(t.start, t.end, "hm") for t in turns if t.label == name], 0, 40))
        grid.save(str(path), "long_textgrid", includeBlankSpaces=True)


@pytest.mark.parametrize("suffix", [".rttm", ".eaf", ".TextGrid"])
def test_the_command_agrees_with_pyannote_on_real_meetings(asrhybrid, shared, suffix):
    """Each meeting's hypothesis is the next one's reference."""
    files, metric = sorted((shared / "corpora/conversations/ami").glob("*.rttm")), DiarizationErrorRate()
    Path("found").mkdir()
    for true, other in zip(files, [*files[1:], files[0]], strict=True):
        save(read_rttm(other)[other.stem], Path("found", true.stem + suffix))
        metric(load_rttm(true)[true.stem], load_rttm(other)[other.stem], uem=WHOLE)
    run = asrhybrid("score", files[0].parent, "found", "--speakers", "--json")
    assert (run.status, json.loads(run.out)["error_rate"]) == (0, pytest.approx(100 * abs(metric), abs=0.01))


def test_files_as_people_save_them_and_their_faults(asrhybrid):
    lines = ["SPKR-INFO one 1 <NA> <NA> <NA> unknown Ana <NA>", ";; by ear", "", "speaker\tone 1 0 3,0 <NA> <NA> Ana"]
    lines += ["SPEAKER one 1 3 1 <NA> <NA> Ana Sisa <NA> <NA>", "SPEAKER two 1 0 4 <NA> <NA> Ana <NA> <NA>"]
    Path("true.RTTM").write_text("\r\n".join(lines), "utf-8-sig")
    grid = praatio.Textgrid()
    grid.addTier(praatio.IntervalTier("Speaker", [(0, 2, "1"), (2, 4, "2")], 0, 5))
    grid.save("one.TextGrid", "long_textgrid", includeBlankSpaces=True)
    run = asrhybrid("score", "true.RTTM", "one.TextGrid", "--speakers")
    assert (run.status, run.out.splitlines()[-1].split()[:4]) == (1, ["62.5%", "50.0%", "0.0%", "12.5%"])
    assert "two has no turns" in run.err

    Path("bad.rttm").write_text(f"{lines[-1]}\nSPEAKER two 1 4 -1 <NA> <NA> Ana <NA> <NA>")
    run = asrhybrid("score", "true.RTTM", "bad.rttm", "--speakers")
    assert (run.status, "bad.rttm:2: is no line" in run.err) == (2, True)
