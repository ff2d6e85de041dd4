"""Look-alike letters, numerals, signs and time stamps, and the ordinary text that resembles them."""

import pytest

import asrhybrid.language  # noqa: F401  (It registers the orthography.)
from asrhybrid.formats import Orthography
from asrhybrid.formats.spelling.praat_codes import LETTERS, without_praat_codes
from asrhybrid.migrations import migrate_model
from asrhybrid.runtime.registry import rebuild

DEFAULT, ENGLISH = Orthography(), Orthography(language="en")


@pytest.mark.parametrize(
    ("language", "typed", "usual"),
    [
        ("fa-IR", "\u0643\u064aف", "\u06a9\u06ccف"),
        ("ml", "പാല്\u200d", "പാൽ"),
        ("ml", "എ\u0d7b\u0d4d\u0d31\u0d46", "എ\u0d28\u0d4d\u0d31\u0d46"),
        ("bn", "হঠাত্\u200d", "হঠাৎ"),
        ("ro", "Ţară şi", "țară și"),
        ("th", "น\u0e4d\u0e32", "น\u0e33"),
        (None, "س\u0640\u0640لام \ufed7\ufee0\ufee2", "سلام قلم"),
        (None, "\ufb01ne \uff2f\uff2b", "fine ok"),
        (None, "w\u0430ter \u0422om вод\u0061", "water tom вода"),
    ],
)
def test_a_letter_has_one_code(language, typed, usual):
    assert Orthography(language=language).words(typed) == tuple(usual.split())


@pytest.mark.parametrize(
    ("orthography", "text"),
    [
        (Orthography(language="ar"), "عل\u0649 عل\u064a"),
        (Orthography(language="ps"), "سړ\u06cc سړ\u064a"),
        (Orthography(language="ml"), "പാല് പാൽ ആണ്\u200c"),
        (Orthography(language="fa"), "م\u06cc\u200cرود نامه\u200c"),
        (Orthography({"\u064a": ()}, "fa"), "\u064a \u06cc"),
        (Orthography({"\u0441": ()}), "ma\u0441a maca"),
        (DEFAULT, "\u0441æ \u0441ă\u0440"),
        (DEFAULT, "പാല്\u200d сор cop фæндаг sms-ка θaχ x² °a ≠a"),
    ],
)
def test_letters_that_differ_stay_apart(orthography, text):
    assert orthography.words(text) == tuple(text.split())


def test_an_older_model_keeps_both_codes():
    stored = {"part": "asrhybrid.Orthography", "arguments": {"graphemes": {}, "language": "ml"}}
    assert rebuild(migrate_model(stored, 2)).words("പാല്\u200d") == ("പാല്\u200d",)


@pytest.mark.parametrize(
    ("language", "numeral", "ways"),
    [
        ("en", "22nd", ["twenty second"]),
        ("en", "1848", ["eighteen forty eight", "one thousand eight hundred forty eight"]),
        ("en", "1200", ["one thousand two hundred", "twelve hundred"]),
        ("en", "£3.20", ["three pounds twenty", "three pounds and twenty pence", "three twenty"]),
        ("en", "9:05pm", ["nine oh five p m"]),
        ("en", "40%", ["forty percent"]),
        ("en", "1930s", ["nineteen thirties"]),
        ("fr", "1re", ["première"]),
        ("es", "3.º", ["tercero"]),
        ("de", "5m", []),
        ("en", "5h", []),
        ("es", "$2", []),
    ],
)
def test_the_readings_of_a_numeral(language, numeral, ways):
    orthography = Orthography(language=language)
    assert [" ".join(words) for words in orthography.readings(numeral)] == ways
    assert " ".join(orthography.words(f"{numeral},")) == [*ways, numeral][0]


@pytest.mark.parametrize(
    ("language", "text", "said"),
    [
        ("en", "it was -5, or -3.5", "it was minus five or minus three point five"),
        ("en", "-5 came\n- 6 left", "five came six left"),
        ("en", "1/2 a cup, 3/4 of it, 24/7", "one half a cup three quarters of it twenty four seven"),
        (
            "en",
            "25 000 or 1\u00a0000, 1999 500",
            "twenty five thousand or one thousand nineteen ninety nine five hundred",
        ),
        ("es", "unos 2 500, a -5", "unos dos mil quinientos a menos cinco"),
        ("en", "2 1/2, $1 000, 5 500", "two and a half one thousand dollars five thousand five hundred"),
        ("en", "120/80, 1/2/20, A: -5, 20 -30", "one hundred twenty eighty one two twenty a five twenty thirty"),
        ("es", "-¿Cuántos? -5. Al 612 301 601", "cuántos cinco al seiscientos doce trescientos uno seiscientos uno"),
        ("fr", "1 500,5 le 14/07", "mille cinq cents virgule cinq le quatorze zéro sept"),
        ("es", "el 1/2", "el 1\u20442"),  # which check names, since it may be a date
        (None, "ma1 214 -5", "ma1 214 5"),
    ],
)
def test_a_sign_a_slash_or_a_space_does_not_change_a_number(language, text, said):
    assert " ".join(Orthography(language=language).words(text)) == said


@pytest.mark.parametrize(
    "text",
    [
        "go on #00:10:01-8#\nyes.#00:10:03-1#",
        "01:00:00 go on\n01:00:02.5 yes",
        "0:58\ngo on\n1:02\nyes",
        "go on 0:04\nyes 0:09",
        "(12:01)\u00a0P1: go on\n(12:04) P2: yes",
        "[0:01] Eva: go on\n[0:04] Tom: yes",
        "12:01 Eva: go\n12:04 Tom: on\n12:09 Eva: yes",
        "Eva Lind  0:03\ngo on\nSpeaker 2  0:09\nyes",
        "[00:01 - 00:04] go 00:00:03 on yes",
        "00:00:01 Speaker 1\ngo on\n\n00:00:04 Speaker 2\nyes",
        "00:00:01\tEva\tgo on\n00:00:04\tTom Lind\tyes",
        "0:01 | Eva | go on\n0:04 | Tom | yes",
        "Eva [0:01] go on\nTom [0:04] yes",
        "[0:01] Ana de la Cruz: go on\n[0:04] O'Neil: yes",
        "**Eva:** go\n**Tom:** on\n**Eva:** yes",
        "田中：go\n鈴木：on\n田中：yes",
        "00:01 go on yes",
        "00:01 - 00:03 go on\n00:03 - 00:05 yes",
        "[guest]: go on\n- HOST: yes",
        "♫go on♫\n>>yes 👍",
        "# go on #\n> yes ► ~",
    ],
)
def test_times_labels_and_signs_are_not_said(text):
    assert ENGLISH.words(text) == ("go", "on", "yes")


@pytest.mark.parametrize("text", ["9:30 tea\n10:15 talk", "we met at 5:10\nand left at 6:40", "2:03:59 won", "a + b"])
def test_times_and_signs_that_are_said(text):
    assert DEFAULT.words(text) == tuple(text.split())


@pytest.mark.parametrize(
    "text",
    [
        "[0:01] Go\n[0:02] On\n[0:03] Yes",
        "Go [0:01]\nOn yes [0:03]",
        "[0:01] Go\non\n[0:03] yes",
        "Go [0:01] on\n[0:03] Yes",
        "Go：on\nyes",
    ],
)
def test_a_brief_line_beside_a_stamp_is_no_name(text):
    assert ENGLISH.words(text) == ("go", "on", "yes")


def test_lines_without_capitals_are_no_names():
    assert DEFAULT.words("[0:01] 走吧\n好的\n[0:04] 等等\n不行") == ("走吧", "好的", "等等", "不行")


def test_the_unit_of_a_price_comes_after_its_scale():
    said = "one point five million dollars two million five dollars each"
    assert ENGLISH.words("$1.5 million, 2 million, $5 each") == tuple(said.split())


def test_a_listed_sign_is_a_letter():
    assert Orthography({"♪": (), ">": (), "~": ()}).words("> a♪ ~ >>b") == (">", "a♪", "~", ">>b")


def test_unintelligible_speech_is_an_unknown_word():
    assert DEFAULT.words("go xxx, axxx") == ("go", "<unk>", "axxx")


def test_praats_codes_are_read_as_praat_shows_them():
    assert without_praat_codes([r"\shi\:fp", r"b\ct\~^"]) == ["ʃiːp", "bɔ̃"]
    assert without_praat_codes([r"r\ae", r"r\Id"]) == [r"r\ae", r"r\Id"]
    call = pytest.importorskip("parselmouth").praat.call
    grid, codes = call("Create TextGrid", 0, 1, "a", ""), " ".join(f"\\{code}" for code in LETTERS)
    call(grid, "Set interval text", 1, 1, codes)
    call(grid, "Convert to Unicode")
    assert without_praat_codes([codes]) == [call(grid, "Get label of interval", 1, 1)]
