import copy
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid import InputError
from asrhybrid.formats import Orthography, read_arpa, read_lexicon
from asrhybrid.formats.spelling.first_orthography import FirstOrthography
from asrhybrid.formats.spelling.look_alikes import TATWEEL
from asrhybrid.formats.spelling.orthography_file import MOST_GRAPHEMES, open_orthography, read_graphemes
from asrhybrid.formats.spelling.tones import with_digits_as_marks, without_tones
from asrhybrid.language.dictionary import PronunciationModel, read_pronunciations
from asrhybrid.runtime.registry import describe, rebuild

DEFAULT = Orthography()


def listing(*lines, language=None):
    return Orthography({line.split()[0]: line.split()[1:] for line in lines}, language)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Tzʼiʼ ʻohana ǃxóõ", "tzʼiʼ ʻohana ǃxóõ"),
        ("明日、晴れ。本当？", "明日 晴れ 本当"),
        ("نعم،لا؟", "نعم لا"),
        ("ሰላም፡ዓለም።", "ሰላም ዓለም"),
        ("ខ្ញុំ\u200bទៅ", "ខ្ញុំ ទៅ"),
        ("\u202bשלום\u202c \u200f | ‖ \u200c |xam", "שלום |xam"),
        ("col·lecció u.s.a. and/or İstanbul", "col·lecció u.s.a and or istanbul"),
        ("ANNA: yes (laughs a lot) no\nBEN: wa(n)ta", "yes (laughs_a_lot) no wanta"),
        ("Anna: yes\nBen: no\nAnna: oh", "yes no oh"),
        ("Said: go\nI went\nSaid: no\nThen: yes", "said go i went said no then yes"),
        ("好（笑）好", "好 (笑) 好"),
        ("Speaker 2: yes", "yes"),
        ("Note: this is spoken", "note this is spoken"),
        ("HE SAID: GO", "he said go"),
        ("a < b and c > d", "a < b and c > d"),
    ],
)
def test_the_default_follows_unicode(text, words):
    assert DEFAULT.words(text) == tuple(words.split())


@given(st.characters(categories=["Ll", "Lo", "Lm"], exclude_characters=TATWEEL))
def test_no_letter_is_dropped(letter):
    [word] = DEFAULT.words(f"b{letter}")
    assert DEFAULT.spell(word) != DEFAULT.spell("b")


def test_what_is_listed_is_a_letter_wherever_it_stands():
    orthography = listing("'", ":", "!", "S", "tS")
    assert orthography.words("'Ila ma’, n!o: haSa. tSi Tu") == ("'ila", "ma'", "n!o:", "haSa", "tSi", "tu")
    assert orthography.spell("'tSa:!") == ("'", "tS", "a", ":", "!")
    assert orthography.words("mi: ta\nmi: to\nINTERVIEWER: so") == ("mi:", "ta", "mi:", "to", "so")


def test_a_mark_in_a_digraph_is_a_letter_only_there():
    orthography = listing("k' kʼ", "ch t ʃ", "c k")
    assert orthography.words("'K'a chak' ta'") == ("k'a", "chak'", "ta")
    assert orthography.spell("chcak'") == ("t", "ʃ", "k", "a", "kʼ")


def test_the_language_gives_case_and_numerals():
    assert Orthography(language="tr").words("IŞIK İNCE 21") == ("ışık", "ince", "yirmi", "bir")
    english = Orthography(language="en-GB")
    assert english.words("42, 1,000 007 2.5") == DEFAULT.words("forty two one thousand zero zero seven two point five")
    assert [(token.typed, len(token.words)) for token in english.tokens("at 42.")] == [("at", 1), ("42.", 2)]
    assert Orthography(language="es").words("3,141 1.000") == ("3,141", "1.000")
    assert Orthography(language="qvi").words("42") == ("42",)
    assert listing("7", language="en").words("7 sa7") == ("7", "sa7")
    with pytest.raises(InputError, match="no language code"):
        Orthography(language="English")


@pytest.mark.parametrize(
    ("word", "units"),
    [
        ("bɛ́n", "b ɛ́ n"),
        ("man˧˥", "m a˧˥ n"),
        ("taˈkla", "t a k l aˈ"),
        ("maːn⁵⁵", "m aː⁵⁵ n"),
        ("ñú", "ñ ú"),
        ("t͡ʃʰa=ni", "t͡ʃʰ a n i"),
        ("കൊ", "ക ൊ"),
    ],
)
def test_tone_and_stress_belong_to_their_vowel(word, units):
    assert DEFAULT.spell(word) == tuple(unicodedata.normalize("NFC", units).split())
    assert unicodedata.normalize("NFC", "".join(letters for letters, *_ in DEFAULT.graphones(word))) == word


def test_a_listed_vowel_keeps_its_phone_under_a_tone():
    assert listing("o ɔ", "kp").spell("kpó") == ("kp", "ɔ́")


def test_a_tone_in_a_lexicon_is_no_phone(tmp_path):
    (tmp_path / "words.dict").write_text("man m a n ˧˥\ntaka ˈ t a k a\n")
    lexicon = read_pronunciations(tmp_path / "words.dict")
    assert [lexicon[word][0].phones for word in lexicon] == [("m", "a˧˥", "n"), ("t", "aˈ", "k", "a")]


def test_leaving_tones_out_keeps_other_accents():
    assert [without_tones(word) for word in ("ọ̀rọ̀", "čǎ", "ma˧˥", "ǚ", "ń")] == ["ọrọ", "ča", "ma", "ü", "n"]
    assert without_tones("tiếngviệt", "vi") == "tiêngviêt"


def test_the_first_release_keeps_its_rules():
    first = FirstOrthography()
    assert first.words("ANNA: kʼab (coughs) a\u200bb") == ("anna", "k'ab", "coughs", "ab")
    assert first.spell("kʼɛ́") == ("k", "ɛ", "\u0301")


GRAPHEMES = st.dictionaries(st.text("aS':!(.-é", min_size=1, max_size=2), st.just([]), max_size=4)


@given(GRAPHEMES, st.text("aAsSé\u0301 \n'’:!.,-(2)[]˥") | st.text(), st.sampled_from([None, "en", "tr"]))
def test_any_text_is_cut_into_words_that_can_be_spelt(graphemes, text, language):
    orthography = Orthography(graphemes, language)
    for token in orthography.tokens(text):
        assert 0 <= token.line <= text.count("\n")
        for word in token.words:
            assert word.split() == [word]
            assert all(unit.split() == [unit] for unit in orthography.spell(word))


def test_a_model_keeps_its_orthography():
    dictionary = PronunciationModel([], guess="letters", orthography=listing("ch t ʃ", ":", language="tr"))
    dictionary.orthography.words("Icha:")
    for same in (rebuild(describe(dictionary)), copy.deepcopy(dictionary)):
        assert same.pronounce(same.orthography.words("Icha:"))["ıcha:"][0].phones == ("ı", "t", "ʃ", "a", ":")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_orthography_file(tmp_path, encoding):
    text = 'Grapheme\tIPA\r\n# Vowels\r\ne\u0301 e  # high\r\n\r\nch\t"t ʃ"\r\n\\#\r\n,\r\n◌\u0303\r\nch -> /t ʃ/'
    (tmp_path / "o.txt").write_bytes(text.encode(encoding))
    assert read_graphemes(tmp_path / "o.txt") == {"é": ("e",), "ch": ("t", "ʃ"), "#": (), ",": (), "\u0303": ()}
    assert open_orthography(tmp_path / "o.txt", None, Orthography(language="tr")).language == "tr"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing", "holds no graphemes"),
        ("a,a\nb,b", ":1: has commas"),
        ("c k\nc s", ":2: 'c' has other phones"),
        ("a\nch\u00a0x", ":2: has a no-break space"),
        ("a b ch d ng", ":1: .* too long"),
        ("ch\ttʃ\tchaki", ":1: .* column after"),
        ("A a\nB b\nCh ch", "capitals beside"),
        ("Sound\tSpelling\ntʃ\tch", ":1: .* first column"),
        ("\n".join(map(chr, range(0x4E00, 0x4E02 + MOST_GRAPHEMES))), "more than 20,000"),
    ],
    ids=range(9),
)
def test_a_faulty_orthography_file_is_refused(tmp_path, text, message):
    (tmp_path / "o.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_graphemes(tmp_path / "o.txt")


@given(
    st.dictionaries(
        st.text("abS':ʔ", min_size=1, max_size=3), st.lists(st.text("tʃa:", min_size=1), max_size=3), min_size=1
    )
)
def test_an_orthography_file_reads_as_it_was_written(tmp_path_factory, graphemes):
    path = tmp_path_factory.getbasetemp() / "orthography.txt"
    path.write_text("".join(f"{grapheme}\t{' '.join(phones)}\n" for grapheme, phones in graphemes.items()))
    assert read_graphemes(path) == {grapheme: tuple(phones) for grapheme, phones in graphemes.items()}


def test_a_no_break_space_stays_inside_its_word(tmp_path):
    (tmp_path / "words.dict").write_text("la\u00a0paz l a p a s\n")
    assert PronunciationModel.of(read_lexicon(tmp_path / "words.dict")).listed["la\u00a0paz"][0].phones == tuple(
        "lapas"
    )
    (tmp_path / "lm.arpa").write_text("\\data\\\nngram 1=2\n\\1-grams:\n-1 la\u00a0paz\n-1 no\u00a0\n\\end\\\n")
    assert read_arpa(tmp_path / "lm.arpa").vocabulary == ("la\u00a0paz", "no\u00a0")


@pytest.mark.parametrize("line", ["no\u00a0n o", "no n\u00a0o", "no ('n', 'o')", 'no ["n", "o"]', "no [n, o]"])
def test_phones_that_would_be_misread_are_refused(tmp_path, line):
    (tmp_path / "words.dict").write_text(f"on o n\n{line}\n")
    with pytest.raises(InputError, match=":2: "):
        read_lexicon(tmp_path / "words.dict")


def test_digits_stay_tones_when_a_models_orthography_file_is_given_again(tmp_path):
    (file := tmp_path / "letters.txt").write_text("ch t ʃ\n7 ʔ\n", encoding="utf-8")
    learnt = Orthography(with_digits_as_marks(read_graphemes(file)))
    again = open_orthography(file, None, rebuild(describe(PronunciationModel([], orthography=learnt))).orthography)
    assert list(again.spell("chan35ko7")) == list(learnt.spell("chan35ko7")) == ["t", "ʃ", "a³⁵", "n", "k", "o", "ʔ"]
    assert "5" not in open_orthography(file, None).graphemes
