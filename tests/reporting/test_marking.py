import pytest

from asrhybrid.reporting.marking import grapheme_clusters, mark_errors
from asrhybrid.scoring.alignment import align_tokens


@pytest.mark.parametrize(
    "clusters",
    [
        ["e\u0323\u0301", "k", "o\u0300"],  # Yoruba's tones
        ["ന", "ക്ഷ", "ത്രം"],  # conjuncts
        ["ണ്", " ", "കി"],
        ["ന്\u200c", "മ"],
        ["น้ำ", "ม"],
        ["\u1112\u1161\u11ab", "\u1100\u1173"],
    ],
)
def test_a_cluster_keeps_its_marks(clusters):
    assert grapheme_clusters("".join(clusters)) == clusters


@pytest.mark.parametrize(
    ("reference", "hypothesis", "marked"),
    [
        ("a cat", "a cut", ("a <u>c<mark>a</mark>t</u>", "a <u>c<mark>u</mark>t</u>")),
        ("wasipi", "wasi pi", ("<u>wasipi</u>", "<u>wasi<mark> </mark>pi</u>")),
        ("കിളി", "കുളി", ("<u><mark>കി</mark>ളി</u>", "<u><mark>കു</mark>ളി</u>")),
        ("<b> &", "<b>", ("&lt;b&gt; <u><mark>&amp;</mark></u>", "&lt;b&gt;")),
    ],
)
def test_wrong_words_and_their_wrong_letters_are_marked(reference, hypothesis, marked):
    assert mark_errors(align_tokens(reference.split(), hypothesis.split()), letters=True) == marked


def test_a_phone_is_marked_whole():
    assert mark_errors([("sh", "s")], letters=False) == ("<u><mark>sh</mark></u>", "<u><mark>s</mark></u>")
