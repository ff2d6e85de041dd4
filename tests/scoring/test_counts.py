import math
import random

import pytest

from asrhybrid.corpora import TIMIT_PHONES
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.counts import ErrorCounts, count_errors


def random_pairs(count):
    """Strings over three symbols, which are full of ties, and phone strings with a recogniser's share of errors."""
    chance = random.Random(0)
    for _ in range(count):
        yield [chance.choices(["h#", "ax", "ax-h"], k=chance.randrange(14)) for _ in range(2)]
        said = chance.choices(TIMIT_PHONES, k=chance.randrange(60))
        heard = [[p] if chance.random() < 0.5 else chance.choices(TIMIT_PHONES, k=chance.randrange(3)) for p in said]
        yield said, [phone for phones in heard for phone in phones]


def test_counts_and_alignments_are_sclites(sclite, tmp_path):
    pairs = {f"speaker_{number:04}": pair for number, pair in enumerate(random_pairs(1500))}
    judged = sclite(*({key: pair[side] for key, pair in pairs.items()} for side in range(2)))
    for key, (counts, alignment) in judged.items():
        assert count_errors(*pairs[key]) == counts
        assert align_tokens(*pairs[key]) == alignment


def test_nists_own_example_gives_its_known_counts(shared):
    said, heard = (
        [line.lower().split()[:-1] for line in (shared / "formats/scoring" / name).read_text().splitlines()]
        for name in ("csrnab_plain.ref", "csrnab.hyp")
    )
    total = sum(map(count_errors, said, heard), ErrorCounts())
    assert total == ErrorCounts(1404, 134, 12, 28)
    assert total.error_rate == pytest.approx(100 * 174 / 1404)


def test_empty_strings():
    assert count_errors(["a", "b"], []) == ErrorCounts(2, deletions=2)
    assert count_errors([], []).error_rate == 0
    assert count_errors([], ["a"]).error_rate == math.inf
