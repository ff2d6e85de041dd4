"""The word tiers of a draft. They are not read, so a correction that is made there alone must be refused."""

import re
from collections.abc import Iterator, Sequence

from asrhybrid.corpora.tiers.names import CONFIDENCE, LINES, PHONES, WORDS
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import Annotations
from asrhybrid.formats.annotations.tiers import ERROR, AnnotationTier
from asrhybrid.formats.marks import Spans, code_of, codes_in, mark_of, stamps_of
from asrhybrid.formats.spelling.orthography import normalise_text
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import Fault, Place


def is_aligned(source: Annotations) -> bool:
    """Whether the file has been through `align`, whose word tiers then have the names of the draft's."""
    return {PHONES, LINES} <= {tier.name.rpartition(" - ")[2] for tier in source.tiers}


def word_tiers(source: Annotations) -> dict[str, AnnotationTier]:
    """A draft's tiers of words, by their speakers. Each is known by the tier of confidences beside it."""
    names = {tier.name for tier in source.tiers}
    return {
        tier.name.rpartition(" - ")[0]: tier
        for tier in source.tiers
        if tier.name.rpartition(" - ")[2] == WORDS and tier.name.removesuffix(WORDS) + CONFIDENCE in names
        if not is_aligned(source)
    }


def expected_errors(source: Annotations, phrases: Sequence[Segment]) -> list[float | None]:
    """The share of each phrase's characters that its draft expects to be wrong, from the figure nearest its times."""
    tiers = (tier for tier in source.tiers if tier.name.rpartition(" - ")[2].startswith(ERROR))
    figures = Spans(entry for tier in tiers for entry in tier.entries if re.fullmatch("[0-9]{1,3}%", entry.label))

    def error(phrase: Segment) -> float | None:
        near = sorted(figures.overlapping(phrase), key=lambda f: abs(f.start - phrase.start) + abs(f.end - phrase.end))
        return int(near[0].label[:-1]) / 100 if near else None

    return list(map(error, phrases))


def stray_corrections(
    source: Annotations, phrases: Sequence[Segment], marks: Sequence[Segment], record: Record
) -> Iterator[Fault]:
    """Name each place where somebody has changed the model's words in a word tier, and not in the phrase."""
    if not (tiers := {tier: Spans(e for e in tier.entries if e.label.strip()) for tier in word_tiers(source).values()}):
        return
    said, stamps = Spans(phrases), stamps_of(phrases)
    # The record still knows the phrases whose marks were deleted.
    drafted = set(record.unchecked(source.path, stamps, ever=True))
    known = [mark_of(phrase) for phrase, stamp in zip(phrases, stamps, strict=True) if stamp in drafted]
    for mark in {round(mark.start, 3): mark for mark in [*known, *marks]}.values():
        codes, texts = codes_in(mark), [phrase.label for phrase in said.overlapping(mark)]
        tier = max(tiers, key=lambda tier: sum(code_of(w.label.strip()) in codes for w in tiers[tier].within(mark)))
        words = tiers[tier].within(mark) or next((w for spans in tiers.values() if (w := spans.within(mark))), [])
        now = Segment(" ".join(word.label for word in words), mark.start, mark.end)
        if not (words and texts) or codes_in(mark_of(now)) == codes or stamps_of([now])[0] in drafted:
            continue
        typed = set(normalise_text(" ".join(texts)))
        new = [word for word in now.label.split() if code_of(word) not in codes]
        if not typed.issuperset(normalise_text(" ".join(new))) or codes == [*map(code_of, " ".join(texts).split())]:
            line = next((n for n, entry in zip(tier.lines, tier.entries, strict=True) if entry is words[0]), None)
            name, phrase = repr(tier.name), repr(texts[0][:200])
            cause = f"the tier {name} was corrected to {now.label[:200]!r} at {mark.start:.2f} s, but is not read"
            remedy = f"Make the correction in the phrase above it, {phrase}, or delete the tier {name}."
            yield Fault("conflict", Place(source.path, line or None), cause, remedy)
