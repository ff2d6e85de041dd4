import random
import string
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid import InputError, score
from asrhybrid.scoring.characters import character_errors
from asrhybrid.scoring.counts import ErrorCounts


def random_reference(chance, length, depth):
    tokens = []
    for _ in range(length):
        if depth and chance.random() < 0.3:
            choices = [random_reference(chance, chance.randrange(3), depth - 1) or "@" for _ in range(3)]
            tokens.append("{ " + " / ".join(choices[: chance.randint(2, 3)]) + " }")
        else:
            tokens.append(chance.choice("abc"))
    return " ".join(tokens)


@pytest.mark.parametrize("depth", [1, 2])
def test_alternations_align_as_in_sclite(sclite, depth):
    chance = random.Random(0)
    references = {
        f"s_{number}": random_reference(chance, chance.randrange(12), depth).split() for number in range(1500)
    }
    hypotheses = {name: chance.choices("abcd", k=chance.randrange(12)) for name in references}
    result = score(references, hypotheses)
    assert {name: (result.utterances[name], result.alignments[name]) for name in references} == sclite(
        references, hypotheses
    )


@pytest.mark.parametrize(
    ("reference", "hypothesis", "utterances", "counts"),
    [
        ("csrnab.ref", "csrnab.hyp", 51, ErrorCounts(1406, 131, 12, 26)),
        ("csrnab_plain.ref", "csrnab.hyp", 51, ErrorCounts(1404, 134, 12, 28)),
        ("demo.ref.txt", "demo.hyp.txt", 2, ErrorCounts(46, 7, 0, 1)),
        ("test.turkish.ref", "test.turkish.hyp", 3, ErrorCounts(14, 0, 7, 7)),
    ],
)
def test_nists_samples(shared, reference, hypothesis, utterances, counts):
    result = score(shared / "formats/scoring" / reference, shared / "formats/scoring" / hypothesis)
    assert (len(result.utterances), result.counts, result.problems) == (utterances, counts, ())


@pytest.mark.parametrize(
    ("reference", "name", "tokens", "rate", "speakers"),
    [("an4/etc/an4_test.transcription", "an4", 773, 5.4, 0), ("librispeech/test-clean", "librispeech", 6022, 23.3, 3)],
)
def test_kaldis_transcripts_get_kaldis_rate(shared, reference, name, tokens, rate, speakers):
    result = score(shared / "corpora" / reference, shared / f"peers/kaldi-{name}-test.trn")
    assert (result.counts.tokens, round(result.error_rate, 1), len(result.speakers)) == (tokens, rate, speakers)
    assert result.interval[0] < rate < result.interval[1]
    assert not result.problems


@pytest.mark.parametrize(("name", "size"), [("an4_plain", (3, 6)), ("mini_librispeech", (38, 790))])
def test_kaldi_data_folders(shared, name, size):
    folder = shared / "formats/kaldi-data" / name
    result = score(folder, folder / "text")
    assert (len(result.utterances), result.counts.tokens) == size


def levenshtein(references, hypotheses):
    row = list(range(len(hypotheses) + 1))
    for index, a in enumerate(references, start=1):
        above, row = row, [index]
        for column, b in enumerate(hypotheses):
            row.append(min(above[column] + (a != b), above[column + 1] + 1, row[-1] + 1))
    return row[-1]


@given(st.integers(0, 200), st.integers(0, 200), st.sampled_from(["ab", "abcdé 語"]), st.integers())
def test_character_errors_are_the_plain_tables(rows, columns, alphabet, seed):
    chance = random.Random(seed)
    references, hypotheses = ("".join(chance.choices(alphabet, k=size)) for size in (rows, columns))
    assert character_errors(references, hypotheses) == levenshtein(references, hypotheses)
    assert character_errors(references, hypotheses[:9] + references[20:]) == levenshtein(
        references, hypotheses[:9] + references[20:]
    )


def test_the_figures_of_a_small_case():
    references = {"ann_1": "The cat, {uh/@} sat.", "ann_2": "the cat", "bob_1": "a dog", "bob_2": "gone"}
    result = score(
        references, {"ann_1": "the hat sat", "ann_2": "the hat", "bob_1": ["a", "dog", "ran"], "eve_1": "hi"}
    )
    assert result.speakers == {"ann": ErrorCounts(5, 2), "bob": ErrorCounts(3, 0, 1, 1)}
    assert result.characters == (11 + 7 + 5 + 4, 1 + 1 + 4 + 4)
    assert result.confusions == {("cat", "hat"): 2, (None, "ran"): 1, ("gone", None): 1}
    assert (result.missing, result.unreferenced, len(result.problems)) == (("bob_2",), ("eve_1",), 2)


def test_exact_tokens_keep_case_and_x_sampas_marks():
    references, hypotheses = {"u": "{ @ S } ? e\u0301"}, {"u": "{ @ s } ? é"}
    assert score(references, hypotheses, exact=True).counts == ErrorCounts(6, 1)
    assert score(references, hypotheses).counts == ErrorCounts(5)


def test_a_paired_test_finds_a_steady_gain():
    references = {f"u{number}": "a b { c / @ } d e" for number in range(12)}
    result = score(references, dict.fromkeys(references, "a b c d x"), against=dict.fromkeys(references, "a b x x"))
    assert result.comparison[:3] == pytest.approx([20 - 50] * 3)
    assert result.comparison.p == pytest.approx(2 / 2**12, abs=3e-4)
    assert (
        score(
            references, references | dict.fromkeys(references, "a"), against=dict.fromkeys(references, "b")
        ).comparison.p
        == 1
    )


def test_ninety_minutes_in_one_utterance():
    chance = random.Random(0)
    references = ["".join(chance.choices(string.ascii_lowercase, k=chance.randint(2, 7))) for _ in range(15_000)]
    hypotheses = [f"{word}0" if index % 10 == 0 else word for index, word in enumerate(references)]
    score({"warm": "up"}, {"warm": "on"}).as_json()
    tracemalloc.start()
    result = score({"talk": references}, {"talk": hypotheses})
    assert (result.counts, result.characters.errors, result.interval) == (ErrorCounts(15_000, 1500), 1500, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_faulty_utterances_are_named_once_and_the_rest_is_scored():
    references = {"long": "a " * 50_001, "open": "{ a / b", "good": "a b", "choosy": "a"}
    result = score(references, {"long": "a", "open": "a", "good": "a b", "choosy": "{ a / b }"})
    assert result.counts == ErrorCounts(3, deletions=1)
    assert [(fault.kind, fault.place) for fault in result.problems] == [
        ("limit", "the reference['long']"),
        ("malformed", "the reference['open']"),
        ("malformed", "the hypothesis['choosy']"),
    ]


@pytest.mark.parametrize(
    ("references", "hypotheses", "cause"),
    [({}, {"a": "x"}, "no transcripts"), ({"a": "x"}, {"b": "x"}, "'b'.*'a'"), ({"a": "{x/}"}, {"a": "x"}, "empty")],
)
def test_nothing_to_score(references, hypotheses, cause):
    with pytest.raises(InputError, match=cause):
        score(references, hypotheses)
