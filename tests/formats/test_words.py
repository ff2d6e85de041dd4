import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.formats import normalise_text
from asrhybrid.formats.spelling.orthography import normalise_word

TEXTS = st.text("aAé\u0301 '\u2019\".,-!(2)<>[]") | st.text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\u201cDon\u2019t,\u201d said Mr. CAFE\u0301.", "don't said mr café"),
        ("well-known - one\u2014two,three... 1,000", "well-known one two three 1,000"),
        ("give 'em a hand", "give 'em a hand"),
        ("the actors' union", "the actors' union"),
        ("\u2018Go home,\u2019 he said. 'No.'", "go home he said no"),
        ("'Give 'em hell!' he said", "give 'em hell he said"),
        ("<s> A(2) <SIL> !SIL <UNK>, [Door slams] ++UM++ </s>", "a <unk> [door_slams] ++um++"),
        ("¿Qué? नमस्ते। 你好。", "qué नमस्ते 你好"),
    ],
)
def test_transcripts(text, words):
    assert normalise_text(text) == tuple(words.split())


def test_lexicon_words_stay_apart_and_never_vanish():
    words = ["'em", "em", "<sil>", "!sil", "sil", ".", "'", "@m", "m", "{b", "b", "a.m", "am"]
    assert [normalise_word(word.upper()) for word in words] == words


@given(TEXTS)
def test_a_transcript_word_is_spelt_as_its_lexicon_entry_would_be(text):
    for word in normalise_text(text):
        assert word.split() == [word]
        assert normalise_word(word) == word
