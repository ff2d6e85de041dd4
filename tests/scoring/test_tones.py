import pytest

from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.summary import Score
from asrhybrid.scoring.tables import format_score


def score(reference, hypothesis):
    return Score("word", {"a": align_tokens(reference.split(), hypothesis.split())})


@pytest.mark.parametrize(
    ("reference", "hypothesis", "without_tones", "tones"),
    [
        ("bàkó mɯ̂", "bákó nɯ̂", (7, 1), (3, 1)),
        ("ma˧˥ ko˥", "ma˥˩ go˥", (5, 1), (2, 1)),
        ("ma³⁵ kon⁵", "ma³⁵ kon", (6, 0), (2, 1)),
        ("ni3hao3 ma55", "ni2hao3 ma5", (8, 0), (3, 2)),
        ("hỏi mẹ cá", "hõi mẹ cá", (9, 0), (3, 1)),
    ],
)
def test_tones_are_counted_apart_from_the_letters_however_they_are_written(reference, hypothesis, without_tones, tones):
    found = score(reference, hypothesis)
    assert found.by_tones == {"without_tones": without_tones, "tones": tones}
    assert found.as_row()["tones"]["errors"] == tones[1]
    assert "tone error rate" in format_score(found)


@pytest.mark.parametrize(
    "text",
    [
        "la canción está aquí para todos",
        "the mp3 file of route 66 was here today",
        "ˈwɔːtə ˈbɒtəl",
        "le café est très bon et la maison est grande mais nous partons demain matin",
        "ve městě žije mnoho lidí kteří každý den jezdí do práce děti chodí pěšky",
        "mon frère a été très déçu il a préféré rester près de la forêt",
        "você também está lá o avô não pôde ir às três porque é difícil",
        "az első időszakból következő idők előtt működő fűtés",
        "ναι καλά είμαι εσύ τι κάνεις πάμε τώρα",
        "മുൻവിള പൊൻവിള",
    ],
)
def test_accents_of_other_kinds_are_no_tones(text):
    assert score(text, text).by_tones == {}


@pytest.mark.parametrize("text", ["เราทุกคนมีความคิดและความเข้าใจเป็นของเราเอง ไม่ได้", "báko mèla sítu kòna dúma wìto pama"])
def test_tones_need_not_be_marked_on_most_syllables(text):
    assert score(text, text).by_tones["tones"].tokens > 2
