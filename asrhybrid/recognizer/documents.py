"""One recording's results as a file for Praat, ELAN or a video player."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from asrhybrid.corpora.tiers.names import KEPT, WORDS
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.elan_writing import format_elan
from asrhybrid.formats.annotations.reading import Annotations, has_tiers
from asrhybrid.formats.annotations.subtitles import Cue, format_srt, format_vtt, with_new_cues
from asrhybrid.formats.annotations.textgrid import format_tiers
from asrhybrid.formats.annotations.tiers import AnnotationTier, free_name, shared_seconds, without_overlaps
from asrhybrid.formats.audio.mp3 import praat_delay
from asrhybrid.formats.marks import Spans, holds_marks, marks_note, marks_tier, stamps_of, with_marks_note
from asrhybrid.recognizer.phrases import MARGIN_SECONDS
from asrhybrid.recognizer.untimed_tiers import timed_by_words


@dataclass(frozen=True)
class Document:
    """New `tiers` for the recording `audio`, and the same words as subtitles.

    The tiers of `source` are kept, before the new ones. `filled` has new texts for their entries, by tier and index.
    New tiers take the places of those that are `replaced`, by name. `unchecked` are the phrases that have a model's
    text, which get marks unless the source has them. With `names_voices`, SubRip's texts start with their speakers.
    """

    audio: Path
    seconds: float
    tiers: Sequence[AnnotationTier]
    cues: Sequence[Cue]
    source: Annotations | None = None
    filled: Mapping[tuple[AnnotationTier, int], str] = field(default_factory=dict)
    unchecked: Sequence[Segment] = ()
    replaced: Collection[str] = ()
    names_voices: bool = False

    def renamed(self) -> dict[str, str]:
        """Give new names to the source's tiers that have those of new ones, on which people's scripts rely."""
        old = [tier.name for tier in self.source.tiers] if self.source else []
        new = {tier.name for tier in self._new()}.difference(self.replaced)
        return {name: free_name(name, old, KEPT) for name in old if name in new}

    def stamps(self, form: str) -> list[str]:
        """The marks of the file in that `form`, for the record."""
        are_cut_anew = form in ("srt", "vtt") and not (self.source and not has_tiers(self.source.path))
        return stamps_of(self._unchecked_cues(form) if are_cut_anew else self.unchecked)

    def format(self, form: str, folder: Path) -> str:
        """Write the file in the `form` textgrid, eaf, srt or vtt, for a place in `folder`. This can be done once."""
        if self.source and not has_tiers(self.source.path):
            lines = {t.lines[i]: Cue(replace(t.entries[i], label=text), t.name) for (t, i), text in self.filled.items()}
            return with_marks_note(with_new_cues(self.source.path, lines), self.unchecked)
        if form in ("srt", "vtt"):
            cues = sorted(self._cues(form), key=lambda cue: cue.text.start)
            return format_srt(cues) if form == "srt" else format_vtt(cues, marks_note(self._unchecked_cues(form)))
        new = [row for tier in self._new() for row in _rows(tier)]
        if form == "eaf" and self.source and self.source.elan:
            filled = {(tier.name, index): text for (tier, index), text in self.filled.items()}
            return format_elan(new, self.audio, folder, self.source.elan, filled, self.renamed(), self.replaced)
        kept = [row for tier in self._kept({row.name: row for row in new}) for row in _rows(tier)]
        new = [row for row in new if row.name not in self.replaced]
        if form == "eaf":  # A TextGrid's empty intervals are the gaps between ELAN's annotations.
            kept = [
                replace(tier, entries=[e for e in tier.entries if e.label or not tier.has_intervals]) for tier in kept
            ]
            return format_elan([*kept, *new], self.audio, folder)
        ends = [entry.end for tier in kept for entry in tier.entries if entry.label]
        delay = praat_delay(self.audio)
        return format_tiers([tier.later(delay) for tier in [*kept, *new]], max([self.seconds, *ends]) + delay)

    def _new(self) -> Sequence[AnnotationTier]:
        has_marks = any(map(holds_marks, [*self.tiers, *(self.source.tiers if self.source else ())]))
        return self.tiers if has_marks or not self.unchecked else [*self.tiers, marks_tier((), {}, self.unchecked)]

    def _cues(self, form: str) -> Sequence[Cue]:
        if form != "srt" or not self.names_voices:
            return self.cues
        return [Cue(replace(text, label=f"{voice}: " * bool(voice) + text.label)) for text, voice in self.cues]

    def _unchecked_cues(self, form: str) -> list[Segment]:
        """Subtitles are cut otherwise than phrases. One that has any of a model's text is unchecked."""
        phrases, cues = Spans(self.unchecked), [cue.text for cue in self._cues(form)]
        return [cue for cue in cues if sum(shared_seconds([cue], [p]) for p in phrases.overlapping(cue)) > _edges(cue)]

    def _kept(self, new: Mapping[str, AnnotationTier]) -> Iterator[AnnotationTier]:
        renamed, tiers = self.renamed(), self.source.tiers if self.source else ()
        timed = timed_by_words(tiers, [tier.entries for tier in self.tiers if tier.name.rpartition(" - ")[2] == WORDS])
        for tier in tiers:
            entries = timed.get(tier, tier.entries)
            entries = [replace(e, label=self.filled.get((tier, i), e.label)) for i, e in enumerate(entries)]
            if tier.name in self.replaced:
                entries = list(new[tier.name].entries) if tier.name in new else []
            yield replace(tier, name=renamed.get(tier.name, tier.name), entries=entries)


def _edges(cue: Segment) -> float:
    """How much of a subtitle may reach into its neighbours' time."""
    return min(2 * MARGIN_SECONDS, (cue.end - cue.start) / 4)


def _rows(tier: AnnotationTier) -> list[AnnotationTier]:
    """The tier, and `name (2)` and so on for its entries that overlap others."""
    if not tier.has_intervals:
        return [tier]
    first, *others = without_overlaps(tier.entries, lambda entry: entry)
    further = [replace(tier, name=f"{tier.name} ({number})", entries=row) for number, row in enumerate(others, start=2)]
    return [replace(tier, entries=first), *further]
