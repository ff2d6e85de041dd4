"""One recording's results as a file for Praat, ELAN or a video player."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from asrhybrid.corpora.tiers.names import KEPT
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.elan_writing import format_elan
from asrhybrid.formats.annotations.reading import Annotations
from asrhybrid.formats.annotations.subtitles import Cue, format_srt, format_vtt
from asrhybrid.formats.annotations.textgrid import format_tiers
from asrhybrid.formats.annotations.tiers import AnnotationTier, free_name, without_overlaps


@dataclass(frozen=True)
class Document:
    """New `tiers` for the recording `audio`, and the same words as subtitles.

    The tiers of `source` are kept, before the new ones. `filled` has new texts for their entries, by tier and index.
    """

    audio: Path
    seconds: float
    tiers: Sequence[AnnotationTier]
    cues: Sequence[Cue]
    source: Annotations | None = None
    filled: Mapping[tuple[AnnotationTier, int], str] = field(default_factory=dict)

    def renamed(self) -> dict[str, str]:
        """Give new names to the source's tiers that have those of new ones, on which people's scripts rely."""
        old, new = [tier.name for tier in self.source.tiers] if self.source else [], [tier.name for tier in self.tiers]
        return {name: free_name(name, old, KEPT) for name in old if name in new}

    def format(self, form: str, folder: Path) -> str:
        """Write the file in the `form` textgrid, eaf, srt or vtt, for a place in `folder`. This can be done once."""
        if form in ("srt", "vtt"):
            return (format_srt if form == "srt" else format_vtt)(sorted(self.cues, key=lambda cue: cue.text.start))
        new = [row for tier in self.tiers for row in _rows(tier)]
        if form == "eaf" and self.source and self.source.elan:
            filled = {(tier.name, index): text for (tier, index), text in self.filled.items()}
            return format_elan(new, self.audio, folder, self.source.elan, filled, self.renamed())
        kept = [row for tier in self._kept() for row in _rows(tier)]
        if form == "eaf":  # A TextGrid's empty intervals are the gaps between ELAN's annotations.
            kept = [
                replace(tier, entries=[e for e in tier.entries if e.label or not tier.has_intervals]) for tier in kept
            ]
            return format_elan([*kept, *new], self.audio, folder)
        ends = [entry.end for tier in kept for entry in tier.entries if entry.label]
        return format_tiers([*kept, *new], max([self.seconds, *ends]))

    def _kept(self) -> Iterator[AnnotationTier]:
        renamed = self.renamed()
        for tier in self.source.tiers if self.source else ():
            entries = [replace(e, label=self.filled.get((tier, i), e.label)) for i, e in enumerate(tier.entries)]
            yield replace(tier, name=renamed.get(tier.name, tier.name), entries=entries)


def _rows(tier: AnnotationTier) -> list[AnnotationTier]:
    """The tier, and `name (2)` and so on for its entries that overlap others."""
    if not tier.has_intervals:
        return [tier]
    first, *others = without_overlaps(tier.entries, _itself)
    return [replace(tier, entries=first)] + [
        replace(tier, name=f"{tier.name} ({number})", entries=row) for number, row in enumerate(others, start=2)
    ]


def _itself(segment: Segment) -> Segment:
    return segment
