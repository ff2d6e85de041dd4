import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.corpora import BUILT_IN_LEXICON
from asrhybrid.formats import read_lexicon, without_stress
from asrhybrid.formats.lexicon import Pronunciation, read_lexicon_entries
from asrhybrid.runtime.errors import InputError


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lexicon") / "a.dict"

    def read_text(text):
        path.write_bytes(text.encode())
        return read_lexicon(path)

    return read_text


def said(phones, probability=1.0):
    return Pronunciation(tuple(phones.split()), probability)


@pytest.mark.parametrize(
    ("name", "pronunciations", "words"),
    [
        ("an4.dic", 130, 101),
        ("yesno_lexicon.txt", 3, 3),
        ("english_us_mfa_reduced.dict", 344, 199),
        ("lexiconp.txt", 344, 199),
        ("turtle.dic", 110, 89),
        ("cmudict_excerpt.dict", 339, 303),
        ("test_mixed_format_dictionary.txt", 88, 88),
        ("test_xsampa.txt", 412, 388),
    ],
)
def test_public_lexicons(shared, name, pronunciations, words):
    entries = read_lexicon_entries(shared / "formats/lexicon" / name)
    assert (len(entries), len(dict(entries))) == (pronunciations, words)


def test_number_columns_are_told_from_phones(shared):
    folder = shared / "formats/lexicon"
    aligner = read_lexicon(folder / "english_us_mfa_reduced.dict")
    assert aligner == read_lexicon(folder / "lexiconp.txt")
    assert [way.probability for way in aligner["the"]] == [0.99, 0.19, 0.04, 0.1]
    assert read_lexicon(folder / "test_mixed_format_dictionary.txt")["this"] == (said("dh ih s"),)
    assert read_lexicon(folder / "test_xsampa.txt")["a5ou"] == (said("A 5 OU"),)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (";;; old\n# new\n#tight note\nA AH0 # weak\nA.(2) EY1", {"a": (said("AH0"), said("EY1"))}),
        ("#sign S\ns S", {"#sign": (said("S"),), "s": (said("S"),)}),
        ("Word\tPronunciation\na\tEY", {"a": (said("EY"),)}),
        ("a 1 2\nb 3", {"a": (said("1 2"),), "b": (said("3"),)}),
        ("a 1 x\nb 1 y", {"a": (said("x"),), "b": (said("y"),)}),
        ("a 1 x\na 0,25 y\na 5e-1 y", {"a": (said("x"), said("y", 0.5))}),
    ],
)
def test_forms(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing", "holds no pronunciations"),
        ("one,W AH N\ntwo,T UW", "a.dict:1: has commas"),
        ("a\nb 1.5 B\nc 0.5 0.5 S", "(?s)3 problems.*:1: 'a' has no phones.*:2: 'b' has a probability.*:3: 'c'"),
        ("a\tEY\nnew york\tN UW Y AO R K", ":2: 'new york' is more than one word"),
        ("one\tW AH N\tchecked", ":1: 'checked' is in a column after the phones"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("wasi\nallku\nRosa Pilco\nyaku", "a list of words"),
        ("".join(f"word{'s' * n}\t{n}\n" for n in range(12)), "a list of words"),
        ("wasi\thouse\nallku\tdog\nrina\tto go\nyaku\twater, river", "glosses"),
        ("wasi n. casa\nallku n. perro\nrina v. ir", "glosses"),
        ("headword,gloss\nwasi,house\nyaku,water", "glosses"),
        ("wasi 房子\nallku 狗", "glosses"),
        ("Ari, ari, kikinkuna, wawkikuna.\nKayman shamuychik.", "running text"),
        ("\\_sh v3.0 400 MDF\n\n\\lx wasi\n\\ps n\n\\ge house\n\\de a place\nto live in", "Toolbox"),
        ('<?xml version="1.0"?>\n<lift version="0.13">\n<entry id="a"/>\n</lift>', "LIFT"),
    ],
)
def test_a_file_of_another_kind_is_named_once_with_where_it_belongs(read, text, kind):
    with pytest.raises(InputError, match=f"seems to be .*{kind}.*--text") as refusal:
        read(text)
    assert len(refusal.value.faults) == 1


@pytest.mark.parametrize(
    "text",
    [
        "YES yes\nSTOP stop",
        "张三 zhang san\n上海 shang hai",
        "zhuang zh uang1\nxiang x iang3",
        "shamuychik sha muy chik\nchashna chash na",
        "three TH_three R_three IY_three",
        "tsha t\u0361\u0283\u02b7\u02b0 a\u02d0\u02e7\u02e5",
        "<unk> GARBAGE\n[laugh] LAUGHTER\n++BREATH++ +BREATH+",
    ],
)
def test_long_units_are_no_glosses(read, text):
    assert len(read(text)) == len(text.splitlines())


PHONES = st.lists(st.sampled_from(["AH0", "ah", "1", "5", "@`", "{", "ɫ̩"]), min_size=1, max_size=5).map(tuple)
WAYS = st.lists(st.builds(Pronunciation, PHONES, st.floats(1e-30, 1)), min_size=1, unique_by=lambda way: way.phones)
WORDS = st.sampled_from(["a", "'em", "<unk>", ".", ",", "1", "a.m", "#sign", "word", "語"])


@given(st.dictionaries(WORDS, WAYS.map(tuple), min_size=1))
def test_what_is_written_reads_back(read, lexicon):
    lines = [f"{word}\t{way.probability!r}\t{' '.join(way.phones)}" for word, ways in lexicon.items() for way in ways]
    assert read("\n".join(lines)) == lexicon


@given(st.text("aB1.0,;#(2) \t\n²e-"))
def test_any_text_is_read_or_explained(read, text):
    try:
        lexicon = read(text)
    except InputError:
        return
    assert all(word and way.phones and 0 < way.probability <= 1 for word, ways in lexicon.items() for way in ways)


def test_stress_is_stripped_from_arpabet_alone(read):
    stressed = "the DH AH0\nthe DH AH1\nthe DH IY0\n<unk> SPN\n"
    assert without_stress(read(stressed)) == {"the": (said("DH AH"), said("DH IY")), "<unk>": (said("SPN"),)}
    tonal = read("ma m a1\nmao m ao2")
    assert without_stress(tonal) == tonal


def test_the_built_in_lexicon_agrees_with_cmudict(shared, read):
    lines = (shared / "lm/cmudict-en-us.dict").read_text().splitlines()
    cmudict = read("\n".join(line for line in lines if line.split()[0].partition("(")[0] in BUILT_IN_LEXICON))
    assert len(BUILT_IN_LEXICON) == 36
    assert {word for word, ways in BUILT_IN_LEXICON.items() if not set(ways) <= set(cmudict[word])} == set()
