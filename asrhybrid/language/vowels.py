"""Telling vowels from consonants in any alphabet, from text alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise


def guess_vowels(words: Iterable[Sequence[str]]) -> set[str]:
    """Sukhotin's algorithm: vowels are the units that stand beside other kinds more often than beside each other."""
    beside = defaultdict[str, Counter[str]](Counter)
    for first, second in (pair for word in words for pair in pairwise(word) if pair[0] != pair[1]):
        beside[first][second] += 1
        beside[second][first] += 1
    leads, vowels = {unit: beside[unit].total() for unit in sorted(beside)}, set()
    while leads and leads[vowel := max(leads, key=leads.__getitem__)] > 0:
        vowels.add(vowel)
        leads = {unit: lead - 2 * beside[unit][vowel] for unit, lead in leads.items() if unit != vowel}
    return vowels
