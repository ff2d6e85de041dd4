import pytest

from asrhybrid.reporting.gain import Gain
from asrhybrid.reporting.paths import without_folders
from asrhybrid.reporting.results import describe
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.summary import Score


def score(utterances, heard):
    return Score("word", {str(n): align_tokens(["mana", "alli"], heard.split()) for n in range(utterances)})


def test_a_gain_is_claimed_only_where_the_test_can_show_it():
    """A fair coin falls the same way five times with p = 1/16, and six times with p = 1/32."""
    few, enough = (Gain.between(score(count, "mama illa"), score(count, "mana alli")) for count in (5, 6))
    assert few.points == enough.points == pytest.approx(100 * 3 / 9)
    assert "no gain is claimed" in few.verdict
    assert "is better" in enough.verdict
    assert "is worse" in Gain.between(score(6, "mana alli"), score(6, "mana")).verdict


def test_a_headline_has_its_size_and_its_interval_or_says_why_not():
    assert describe(score(4, "mana ala")).startswith("50.0% word error (on 8 words; 95% interval 50.0 to 50.0)")
    assert "on 2 words, in too few utterances" in describe(score(1, "mana"))


def test_paths_lose_their_folders_and_other_text_stays():
    text = "data: /home/Ana Paz/My speech\n/home/Ana Paz/My speech/a/1.wav and /mnt/x/2.wav, C:\\Users\\ana\\3.wav: 1/2"
    assert without_folders(text, ["/home/Ana Paz/My speech", 3]) == (
        "data: My speech\nMy speech/a/1.wav and 2.wav, 3.wav: 1/2"
    )
    assert without_folders(kept := "openai/whisper-base ../audio/1.opus [a]/b/c", []) == kept
