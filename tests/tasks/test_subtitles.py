import io
from pathlib import Path

import numpy as np
import pympi
import pysubs2
import pytest
import soundfile
from praatio import textgrid

from asrhybrid import InputError, subtitles
from asrhybrid.corpora import list_corpus

SAID = (
    "Shuk aya shina shina, fantasma shina shina, tukuy llaktakunapi purin ninmi, ashtawanka América Latina "
    "llaktakunapimi payka purín nin."
)
MEANT = "On dit qu'un esprit parcourt tous les pays , « comme un fantôme » , et surtout l'Amérique latine/du Sud !"


def cues(path):
    return [(cue.start, cue.end, cue.plaintext) for cue in pysubs2.load(str(path))]


@pytest.fixture
def story(tmp_path):
    """Two speakers who overlap, each with a translation that depends on their text. Ben's second has none."""
    file = pympi.Eaf()
    file.add_linguistic_type("one", "Symbolic_Association", False)
    turns = {
        "Ana": [(1000, 3000, "Ari, <mashi>.", "Yes, friend."), (10_000, 19_000, SAID, MEANT)],
        "Ben": [(1500, 3500, "Imanalla?", "How are you?"), (5000, 6000, "Alli.", "")],
    }
    for name, own in turns.items():
        file.add_tier(f"tx@{name}", part=name)
        file.add_tier(f"ft@{name}", "one", f"tx@{name}")
        for start, end, said, meant in own:
            file.add_annotation(f"tx@{name}", start, end, said)
            file.add_ref_annotation(f"ft@{name}", f"tx@{name}", start + 1, meant)
    (tmp_path / "speech").mkdir()
    file.to_file(tmp_path / "speech/story.eaf")
    return tmp_path / "speech/story.eaf"


def test_a_translation_becomes_subtitles_as_it_was_typed(story, asrhybrid):
    assert asrhybrid("subtitles", story, "--tier", "ft@*", "--out", "film.srt").status == 0
    first, second, *long = cues("film.srt")
    assert (first, second) == ((1000, 3000, "Yes, friend."), (1500, 3500, "How are you?"))
    assert (long[0][0], long[0][1], long[-1][1], len(long)) == (10_000, long[1][0], 19_000, 2)
    lines = [line for *_, text in long for line in text.split("\n")]
    assert " ".join(lines) == MEANT
    assert all(len(line) <= 42 and line[0] not in ",»!" and line[-1] != "«" for line in lines)


def test_two_tiers_are_shown_together_speaker_by_speaker(story, tmp_path):
    subtitles(story.parent, tmp_path / "out", tier=["ft@*", "tx@*"], format="vtt")
    text = (tmp_path / "out/story.vtt").read_text(encoding="utf-8")
    assert "<v Ana>Yes, friend.\nAri, &lt;mashi&gt;.\n" in text
    assert "00:00:01.500 --> 00:00:03.500\n<v Ben>How are you?\nImanalla?\n" in text
    assert "00:00:05.000 --> 00:00:06.000\n<v Ben>Alli.\n" in text
    long = [text.split("\n") for start, _, text in cues(tmp_path / "out/story.vtt") if start >= 10_000]
    assert " ".join(line for lines in long for line in lines[:2]) == MEANT
    assert " ".join(line for lines in long for line in lines[2:]) == SAID


def test_a_textgrids_tiers_are_paired_by_time_and_chinese_is_cut_without_spaces(tmp_path):
    chinese = "我们明天早上去河边看看\uff0c" * 5
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.IntervalTier("text", [(0, 1, "a"), (1, 2, "b"), (2, 3, "c"), (4, 10, "d")], 0, 12))
    grid.addTier(textgrid.IntervalTier("zh", [(0.1, 2.1, "甲乙"), (4, 10, chinese), (11, 12, "丁")], 0, 12))
    grid.save(str(tmp_path / "a.TextGrid"), "long_textgrid", True)
    subtitles(tmp_path / "a.TextGrid", tier=["text", "zh"], stream=(stream := io.StringIO()))
    first, second, *long, last = [(c.start, c.end, c.plaintext) for c in pysubs2.SSAFile.from_string(stream.getvalue())]
    assert (first, second, last) == ((0, 2000, "a b\n甲乙"), (2000, 3000, "c"), (11_000, 12_000, "丁"))
    lines = [line for *_, text in long for line in text.split("\n") if line != "d"]
    assert "".join(lines) == chinese
    assert all(len(line) <= 21 and line[0] != "\uff0c" for line in lines)


def test_subtitles_beside_a_recording_are_never_its_transcript_and_edited_ones_stay(story):
    soundfile.write(story.with_suffix(".wav"), np.full(20 * 8000, 0.1), 8000)
    speech, file = list_corpus(story.parent).utterances, story.with_suffix(".srt")
    assert subtitles(story, story.parent, tier="ft@*").written == [file]
    assert subtitles(story, story.parent, tier="ft@*").kept == [file]
    assert list_corpus(story.parent).utterances == speech
    story.rename(away := story.parent.parent / "story.eaf")
    assert list_corpus(story.parent).utterances == ()
    file.write_text(file.read_text(encoding="utf-8").replace("friend", "my friend"), encoding="utf-8")
    assert [fault.kind for fault in subtitles(away, file).problems] == ["protected"]


def test_a_wrong_tier_or_place_is_explained(story):
    [fault] = subtitles(story, tier="spanish").problems
    assert "has no tier 'spanish', only" in fault.cause
    with pytest.raises(InputError, match="has no tiers"):
        subtitles(Path(__file__))
