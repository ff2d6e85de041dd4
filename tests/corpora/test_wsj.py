import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.corpora import list_corpus, read_corpus
from asrhybrid.corpora.layouts.wsj_markup import without_wsj_markup
from asrhybrid.formats import normalise_text

LISTS = {
    "11-13.1/wsj0/doc/indices/train/tr_s_wv1.ndx": ("11_1_1:wsj0/si_tr_s/{}.wv1", "011", "012", "013", "401"),
    "11-13.1/wsj0/doc/indices/test/nvp/si_et_20.ndx": ("11_14_1:wsj0/si_et_20/{}", "440"),
    "11-13.1/wsj0/doc/indices/test/vp/si_et_20.ndx": ("11_14_1:wsj0/si_et_20/{}", "441"),
    "13-34.1/wsj1/doc/indices/si_tr_s.ndx": ("13_1_1:wsj1/si_tr_s/{}.wv1", "460"),
    "13-34.1/wsj1/doc/indices/h1_p0.ndx": ("13_16_1: /wsj1/si_dt_20/{}.wv1", "4k0"),
    "13-32.1/wsj1/doc/indices/wsj1/eval/h1_p0.ndx": ("13_32_1:wsj1/si_et_h1/wsj64k/{}.wv1", "4oa"),
}


def discs():
    """Each speaker has one listed sentence and one other. WSJ0 keeps its transcripts on a disc of their own."""
    files = {}
    for index, (pattern, *speakers) in LISTS.items():
        entries = [pattern.format(f"{who}/{who}c0201") for who in speakers]
        files[index] = "\r\n".join([";; a comment", *entries])
        for who, entry in zip(speakers, entries, strict=True):
            disc, _, path = entry.partition(":")
            stem = f"{disc.replace('_', '-', 1).replace('_', '.')}/{path.strip(' /')}".removesuffix(".wv1")[:-2]
            files |= dict.fromkeys([f"{stem}01.wv1", f"{stem}01.wv2", f"{stem}02.wv1"], "")
            dot = f"11-4.1/wsj0/transcrp/dots/{who}/{who}c02" if "wsj0" in entry else stem
            files[f"{dot}00.dot"] = f"[tongue_click] Mr\\. Smith ({who}c0201)\nother ({who}c0202)\n"
    spoke = "13-21.1/wsj1/si_dt_s6/at_te/4o2/4o2"
    return files | {f"{spoke}c0301.wv1": "", f"{spoke}a0101.wv1": "", f"{spoke}c0300.dot": "yes (4O2C0301)"}


def speakers(utterances):
    return sorted(utterance.speaker for utterance in utterances)


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_the_lists_give_si_284_and_the_test_sets(tree, case):
    corpus = read_corpus(tree({case(name): text for name, text in discs().items()}))
    assert speakers(corpus.train) == ["011", "012", "013", "460"]
    assert (speakers(corpus.dev), speakers(corpus.test), len(corpus.notes)) == (["4k0"], ["440"], 1)
    assert "second microphone" in corpus.notes[0]
    assert {name: speakers(part) for name, part in corpus.extra_tests.items()} == {
        "h1eval93": ["4oa"],
        "s6dev93": ["4o2"],
    }
    assert {(u.words, u.text, u.audio.suffix) for u in corpus.train} == {(("mr", "smith"), "Mr. Smith", case(".wv1"))}


def test_wsj0_alone_is_si_84_with_dev_held_out(tree):
    corpus = read_corpus(tree({name.partition("/")[2]: text for name, text in discs().items() if "wsj0" in name}))
    assert (speakers(corpus.train + corpus.dev), speakers(corpus.test)) == (["011", "012", "013"], ["440"])


def test_a_missing_disc_is_noted_and_a_missing_transcript_is_a_fault(tree):
    files = {name: text for name, text in discs().items() if "13-1.1" not in name and "012c0200" not in name}
    listing = list_corpus(tree(files))
    assert "si_tr_s/460/460c0201" in listing.notes[0]
    assert [(problem.kind, problem.file.name) for problem in listing.problems] == [("missing", "012c0201.wv1")]


@pytest.mark.parametrize(
    ("marked", "spoken"),
    [
        (r"[loud_breath] a [<door_slam] [tap>] b [phone/] c [/phone] . d ~", "a b c d"),
        (r"<the> <old> *new* !very lo:ng U\. S\. it\'s", "the old new very long u s it's"),
        (r"five \%PERCENT \,COMMA \-\-DASH \"DOUBLE\-QUOTE \.POINT", "five percent comma dash double-quote point"),
        (r"\'SINGLE\-QUOTE \(LEFT\-PAREN \!EXCLAMATION\-POINT \'em", "single-quote left-paren exclamation-point 'em"),
        (r"exam(ple)- -(ex)ample <ex-> buy\-out -HYPHEN", "<unk> <unk> <unk> buy-out hyphen"),
    ],
)
def test_markup_leaves_the_spoken_words(marked, spoken):
    assert normalise_text(without_wsj_markup(marked)) == tuple(spoken.split())


@given(st.lists(st.tuples(st.text("abc", min_size=1), st.sampled_from(["{}", "<{}>", "*{}*", "[x>] {} .", "!{}"]))))
def test_marks_never_change_a_word(words):
    assert without_wsj_markup(" ".join(mark.format(word) for word, mark in words)).split() == [w for w, _ in words]
