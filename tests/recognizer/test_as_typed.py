from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.formats import Orthography
from asrhybrid.graphs.phone_graph import is_note
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.recognizer.as_typed import as_typed, tokens_to_align
from asrhybrid.recognizer.phrases import subtitles_of
from asrhybrid.recognizer.transcript import Transcript, Word

LETTERS = PronunciationModel([], guess="letters", orthography=Orthography(language="en"))


def aligned(text, dictionary=LETTERS, pause_before=None):
    """The text as if each of its words lasted half a second, with one pause of two seconds."""
    tokens = tokens_to_align(text, dictionary)
    said = {place: w for place, w in enumerate(w for token in tokens for w in token.words) if not is_note(w)}
    starts = [1 + count / 2 + 2 * (pause_before is not None and count >= pause_before) for count in range(len(said))]
    words = [Word(word, start, start + 0.5, 1.0) for word, start in zip(said.values(), starts, strict=True)]
    return as_typed(Transcript(words, []), list(said), tokens, text)


PARTS = [*"aB  \n/,.?—«»¿'(♪>…二。\u00a0\u200d", "[x y]", "12", "$1.50", "#0:01#", "ANNA: ", "<s>", "二九四一八"]


@given(st.lists(st.sampled_from(PARTS), max_size=12), st.lists(st.sampled_from(PARTS), max_size=12))
def test_any_text_comes_back_as_it_was_typed(before, after):
    text = "".join([*before, "\nword\n", *after])
    assert aligned(text).text.split() == text.split()


def test_subtitles_have_the_typed_text_and_words_their_own():
    found = aligned("— Lima/Cusco\u00a0?\n« Sí » — ¿y tú? #00:00:09-1#\nNo", pause_before=5)
    assert [word.label for word in found.words] == ["Lima/", "Cusco", "Sí", "¿y", "tú?", "#00:00:09-1#", "No"]
    lines = [[word for word in found.words if word.line == line] for line in range(3)]
    assert [cue.label for cue in subtitles_of(lines, 9)] == [
        "— Lima/Cusco\u00a0?",
        "« Sí » — ¿y tú? #00:00:09-1#",
        "No",
    ]


def test_text_without_spaces_is_one_word_and_several_subtitles():
    text = "我们明天早上去学校看朋友然后一起回家吃饭再去公园散步。"
    found = aligned(text, pause_before=7)
    cues = subtitles_of([found.words], 20)
    assert (len(found.words), "".join(cue.label for cue in cues), cues[0].label) == (1, text, text[:7])
    assert all(cue.end - cue.start <= 7.3 and (cue.end < 5 or cue.start > 6) for cue in cues)


def test_text_without_spaces_is_cut_into_the_lexicons_words():
    dictionary = PronunciationModel(["我们 1 w o m e n", "我 1 w o", "明天 1 m i ng t i a n", "去 1 q u"])
    assert [token.words for token in tokens_to_align("我们明天去。", dictionary)] == [("我们",), ("明天",), ("去",)]


def test_a_numeral_has_the_pronunciations_of_all_its_readings():
    [token] = tokens_to_align("1200.", LETTERS)
    ways = {"".join(each.phones) for each in LETTERS.pronounce_aloud(token.words)["1200"]}
    assert {"twelvehundred", "twelve<sil>hundred", "onethousandtwohundred"} < ways
