"""The tiers below a draft's phrases: the words, their confidences, and each phrase's expected error."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from asrhybrid.corpora.tiers.names import CONFIDENCE, WORDS, tier_name
from asrhybrid.corpora.tiers.word_tiers import word_tiers
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import Annotations
from asrhybrid.formats.annotations.tiers import ERROR, AnnotationTier
from asrhybrid.formats.marks import Spans
from asrhybrid.recognizer.transcript import Word, expected_error

Lines = Sequence[tuple[Segment, Sequence[Word]]]  # phrases, each with its words


def tiers_below(parent: AnnotationTier, speaker: str, lines: Lines) -> list[AnnotationTier]:
    """The tiers for the phrases of a new tier."""
    errors = _error_tier(parent, speaker, lines)
    return _word_tiers(parent, speaker, [word for _, words in lines for word in words]) + [errors] * bool(
        errors.entries
    )


def merged_tiers(
    source: Annotations, parents: Mapping[str, AnnotationTier], lines: Mapping[str, Lines]
) -> tuple[list[AnnotationTier], list[AnnotationTier]]:
    """Tiers for each speaker's new phrases, and the draft's own that they replace and whose other entries they keep.

    The phrases have the texts that they had before, and lie on the `parents`.
    """
    ours, by_name = word_tiers(source), {tier.name: tier for tier in source.tiers}
    drafted = {speaker: Spans(entry for entry in tier.entries if entry.label.strip()) for speaker, tier in ours.items()}
    new, stale = defaultdict[str, list[Word]](list), defaultdict[str, list[Segment]](list)
    above = {owner: tier.parent for owner, tier in ours.items() if tier.parent} | dict(parents)
    for speaker, own in lines.items():
        # Words that hang below another tier cannot take in those of this one.
        open_to = {name for name, tier in ours.items() if tier.parent in (None, *_lineage(parents[speaker]))}
        for phrase, words in own:
            # The old words stayed behind if the phrase went to another speaker, or if its speaker got a name.
            said = phrase.label.split()
            old = {name: [w for w in spans.within(phrase) if w.label in said] for name, spans in drafted.items()}
            holder = max(old, key=lambda name: (len(old[name]), name == speaker), default=speaker)
            owner = holder if speaker not in ours and old.get(holder) else "" if ours.keys() == {""} else speaker
            owner = owner if owner in open_to else speaker
            above.setdefault(owner, parents[speaker])
            new[owner] += words
            stale[owner] += [phrase]
            if old.get(holder):
                stale[holder] += old[holder]
    tiers, replaced = [], []

    def merge(tier: AnnotationTier, old: AnnotationTier | None, spans: Sequence[Segment]) -> None:
        entries = Spans(entry for entry in (old.entries if old else ()) if entry.label.strip())
        gone = {entry for span in spans for entry in entries.overlapping(span)}
        kept = [entry for entry in entries.segments if entry not in gone]
        tiers.append(replace(tier, entries=sorted([*kept, *tier.entries], key=lambda entry: entry.start)))
        replaced.extend([old] if old else [])

    for speaker, spans in stale.items():
        for tier in _word_tiers(above.get(speaker), speaker, new[speaker]):
            merge(tier, by_name[tier.name] if speaker in ours else None, spans)
    for speaker, own in lines.items():
        tier = _error_tier(parents[speaker], speaker, own)
        below = (each for each in source.tiers if each.name.endswith(ERROR) and each.parent is parents[speaker])
        if (before := next(below, by_name.get(tier.name))) or tier.entries:
            merge(replace(tier, name=before.name) if before else tier, before, [phrase for phrase, _ in own])
    return tiers, replaced


def _lineage(tier: AnnotationTier) -> list[AnnotationTier]:
    return [tier, *tier.ancestors()]


def _word_tiers(parent: AnnotationTier | None, speaker: str, words: Sequence[Word]) -> list[AnnotationTier]:
    """The tier of confidences is there even if it is empty: by it a draft is known when it comes back corrected."""
    rated = (word for word in words if word.confidence is not None)
    sureness = [Segment(f"{word.confidence:.2f}", word.start, word.end) for word in rated]
    return [
        AnnotationTier(tier_name(speaker, WORDS), words, participant=speaker, parent=parent),
        AnnotationTier(tier_name(speaker, CONFIDENCE), sureness, participant=speaker, parent=parent),
    ]


def _error_tier(parent: AnnotationTier, speaker: str, lines: Lines) -> AnnotationTier:
    errors = ((phrase, expected_error(words)) for phrase, words in lines)
    entries = [Segment(f"{error:.0%}", phrase.start, phrase.end) for phrase, error in errors if error is not None]
    return AnnotationTier(tier_name(speaker, ERROR), entries, participant=speaker, parent=parent, is_one_to_one=True)
