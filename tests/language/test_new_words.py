import random

import pytest

from asrhybrid.formats import Orthography, read_lexicon, without_stress
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.language import Pronouncer
from asrhybrid.language.g2p import LetterToSound, held_out_accuracy
from asrhybrid.language.rules import with_closures, with_flaps


def lexicon_of(**words):
    return {word: [Pronunciation(tuple(phones.split()))] for word, phones in words.items()}


ENGLISH = lexicon_of(
    walk="W AO K", judge="JH AH JH", land="L AE N D", carry="K EH R IY", stop="S T AA P", mark="M AA R K"
) | lexicon_of(rings="R IH NG Z")


def made_up_language(count):
    """`sh` is one sound, `x` is two, `c` is soft before `i`, and a final `e` is silent."""
    draw, lexicon = random.Random(0), {}
    onsets = {"sh": "ʃ", "x": "k s", "c": "k", "s": "s", "t": "t", "m": "m"}
    while len(lexicon) < count:
        syllables = [(draw.choice(list(onsets)), draw.choice("aio")) for _ in range(draw.randint(2, 3))]
        sounds = " ".join("s i" if pair == ("c", "i") else f"{onsets[pair[0]]} {pair[1]}" for pair in syllables)
        lexicon |= lexicon_of(**{"".join(map("".join, syllables)) + "te": f"{sounds} t"})
    return lexicon


@pytest.mark.parametrize(
    ("word", "method", "phones"),
    [
        ("walks", "suffix", "W AO K S"),
        ("walked", "suffix", "W AO K T"),
        ("judges", "suffix", "JH AH JH IH Z"),
        ("judging", "suffix", "JH AH JH IH NG"),
        ("landed", "suffix", "L AE N D IH D"),
        ("carried", "suffix", "K EH R IY D"),
        ("stopping", "suffix", "S T AA P IH NG"),
        ("landmark", "joining", "L AE N D M AA R K"),
        ("stop-walks", "joining", "S T AA P W AO K S"),
    ],
)
def test_english_words_are_derived_from_known_ones(word, method, phones):
    found = Pronouncer(ENGLISH, LetterToSound.learn(ENGLISH)).pronounce(word)
    assert (found[0], " ".join(found[1][0].phones)) == (method, phones)


def test_the_rules_of_a_regular_spelling_are_learnt_and_hold_for_new_words():
    rules, accuracy = held_out_accuracy(made_up_language(600))
    assert (accuracy.words, accuracy.word_accuracy) == (30, 100)
    assert " ".join(rules.guess("Cixóshacate")) == "s i k s o ʃ a k a t"


def test_another_lexicon_is_mapped_onto_our_phones():
    ours = made_up_language(200)
    theirs = lexicon_of(**{word: " ".join(ways[0].phones).upper() for word, ways in ours.items()}, q="M A K S I T")
    method, ways = Pronouncer(ours, LetterToSound.learn(ours), [theirs]).pronounce("q")
    assert (method, " ".join(ways[0].phones)) == ("another lexicon", "m a k s i t")


def test_rules_learnt_from_cmudict_s_own_excerpt_repeat_most_of_it(shared):
    lexicon = without_stress(read_lexicon(shared / "formats/lexicon/cmudict_excerpt.dict"))
    rules = LetterToSound.learn(lexicon)
    assert sum(rules.guess(word) in [way.phones for way in ways] for word, ways in lexicon.items()) > 0.8 * len(lexicon)


def test_a_flap_is_offered_between_vowels_and_each_stop_gets_a_closure():
    ways = with_closures(with_flaps(lexicon_of(butter="B AH T ER")["butter"]))
    assert [" ".join(way.phones) for way in ways] == ["BCL B AH TCL T ER", "BCL B AH DX ER"]
    assert with_flaps(ENGLISH["stop"]) == ENGLISH["stop"]


def test_words_are_spelt_in_any_alphabet():
    assert Orthography().spell("Ёж-2") == ("ё", "ж", "2")
    assert len(Orthography().spell("한글")) == 6
    assert Orthography().spell("[noise]") == ()
