from pathlib import Path

from asrhybrid.corpora import Utterance
from asrhybrid.reporting import analysis
from asrhybrid.reporting.error_tables import name_symbol
from asrhybrid.reporting.sentences import choose_sentences
from asrhybrid.scoring.counts import ErrorCounts
from asrhybrid.scoring.summary import Score


def test_confusions_are_counted_against_the_reference_character():
    score = Score("word", {"a": [("papa", "baba"), ("pip", "pip")], "b": [("o", "oh")]})
    assert analysis.confusions(analysis.character_alignments(score)) == [("p", "b", 2, 50), (None, "h", 1, None)]


def test_symbols_that_cannot_stand_alone_are_made_readable():
    names = ["(nothing)", "(space)", "\u25cc\u0301", "(zero width joiner)", "sh"]
    assert [name_symbol(symbol) for symbol in [None, " ", "\u0301", "\u200d", "sh"]] == names


def test_only_an_utterance_far_worse_than_the_rest_is_suspect():
    errors = {name: ErrorCounts(100, count) for name, count in zip("abcde", [5, 10, 15, 60, 90], strict=True)}
    assert analysis.suspect_utterances(errors | {"short": ErrorCounts(2, 2)}) == ["e", "d"]
    assert analysis.suspect_utterances(dict.fromkeys("abc", ErrorCounts(100, 80))) == []


def test_a_weak_speaker_is_set_against_the_others():
    errors = {"ann": ErrorCounts(200, 60), "bob": ErrorCounts(200, 10), "cy": ErrorCounts(200, 30)}
    assert analysis.weak_speakers(errors, [Utterance(name, name, Path()) for name in errors]) == [("ann", 30, 10)]


def test_sentences_come_from_both_ends_and_the_middle():
    groups = choose_sentences({str(count): ErrorCounts(100, count) for count in range(100)})
    assert {title: list(map(int, names)) for title, names in groups.items()} == {
        "Worst": [99, 98, 97, 96, 95, 94],
        "Typical": [52, 51, 50, 49, 48, 47],
        "Best": [0, 1, 2, 3, 4, 5],
    }
    assert choose_sentences({"a": ErrorCounts(1), "wordless": ErrorCounts()}) == {"All": ["a"]}
