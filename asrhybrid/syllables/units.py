"""A syllable is the consonants since the last vowel, and the next vowel, across words and pauses."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from asrhybrid.formats import Segment
from asrhybrid.graphs.segmentation import Span
from asrhybrid.language.phones import SILENCE

JOINER = "_"
_PAUSES = {"h#", "pau", "epi", SILENCE}
_RELEASES = {"bcl": ["b"], "dcl": ["d", "jh"], "gcl": ["g"], "pcl": ["p"], "tcl": ["t", "ch"], "kcl": ["k"]}


def plain_phones(phones: Sequence[Segment]) -> tuple[Segment, ...]:
    """TIMIT's labels with one name for all pauses, and each stop as one phone, released or not."""
    plain: list[Segment] = []
    for before, phone in zip([None, *phones], phones, strict=False):
        label = SILENCE if phone.label in _PAUSES else _RELEASES.get(phone.label, [phone.label])[0]
        is_release = before is not None and phone.label in _RELEASES.get(before.label, [])
        if is_release or (plain and plain[-1].label == label == SILENCE):
            plain[-1] = Segment(label, plain[-1].start, phone.end)
        else:
            plain.append(replace(phone, label=label))
    return tuple(plain)


def syllable_ranges(phones: Sequence[str], vowels: Collection[str]) -> list[range]:
    """The places in `phones` of each syllable, less a pause before it. What follows the last vowel is in none."""
    ranges, start = [], 0
    for place, phone in enumerate(phones):
        if phone in vowels:
            ranges.append(range(start, place + 1))
        if phone in vowels or (phone == SILENCE and place == start):
            start = place + 1
    return ranges


def syllables_of(phones: Sequence[Span], vowels: Collection[str]) -> list[Span]:
    """Group timed phones into syllables, each named by its phones, as in `s_t_aa`."""
    syllables = []
    for places in syllable_ranges([phone.label for phone in phones], vowels):
        label = JOINER.join(phones[p].label for p in places if phones[p].label != SILENCE)
        syllables.append(Span(label, phones[places[0]].start, phones[places[-1]].end))
    return syllables
