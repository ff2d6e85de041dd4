"""An ELAN file as the phrases that the page shows. All that it does not show stays in the file."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal
from xml.etree.ElementTree import Element

from asrhybrid.corpora.records import Reading
from asrhybrid.corpora.tiers.blanks import PLACEHOLDERS
from asrhybrid.corpora.tiers.choice import SpeechTier, choose_tiers
from asrhybrid.corpora.tiers.names import CONFIDENCE, PHRASES, WORDS, Role, meanings, tier_name
from asrhybrid.corpora.tiers.word_tiers import expected_errors, word_tiers
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.elan import Vacancy, read_elan
from asrhybrid.formats.annotations.elan_editing import ElanEditor
from asrhybrid.formats.annotations.reading import Annotations
from asrhybrid.formats.annotations.tiers import ERROR, AnnotationTier, free_name, writable
from asrhybrid.formats.marks import UNCHECKED, find_unchecked, is_mark, mark_of, read_marks
from asrhybrid.formats.written import Record
from asrhybrid.project.phrases import Change, Conflict, Phrase, Step, merged
from asrhybrid.runtime.errors import InputError

TRANSLATION = "translation"
RIVALS = {"rival": "notes (other text)", "rival_translation": "notes (other translation)"}

_TRANSLATION = re.compile(
    r"translat|traduc|tradução|übersetzung|vertaling|terjemahan|перевод|phrase-gls|^(?:ft[a-z]?|tl)(?:@|$)", re.I
)

Outcome = Literal["made", "conflict", "bound"]


class Transcript:
    """The phrases of one recording, and the edits to them.

    It is `fixed` if its speech is divided into words that have no times of their own. That is ELAN's to edit.
    """

    def __init__(self, path: Path, audio: Path, reading: Reading) -> None:
        file = read_elan(path, audio)
        source = Annotations(path, file.tiers, file)
        speech = choose_tiers(source, reading)
        speech = [tier for tier in speech if tier.role is not Role.DOUBTFUL or tier.labels]
        self._xml = xml = ElanEditor(file)
        self.speakers = {tier.tier.name: tier.speaker or "" for tier in speech}
        self.fixed = any(xml.constraint_of(xml.timing_tier(n)) == "Symbolic_Subdivision" for n in self.speakers)
        self.fixed |= any(tier.tier.untimed for tier in speech)
        words = [tier.name for tier in word_tiers(source).values()]
        self._word_tiers = {*words, *(name.removesuffix(WORDS) + CONFIDENCE for name in words)} - {*self.speakers}
        self._translations = _translation_tiers(source.tiers, speech, xml)
        self._phrases: dict[Element, Phrase] = {}  # by the annotation that has their times
        self._marks: dict[Element, list[Element]] = {}  # of the unchecked ones
        self._rivals: dict[Element, list[Element]] = {}
        self.changes = 0  # since it was read
        self._fixed = [_phrase(tier.tier.name, entry) for tier in speech for entry in tier.segments] * self.fixed
        if not self.fixed:
            self._read(source, speech)

    @property
    def phrases(self) -> list[Phrase]:
        return sorted(self._fixed or self._phrases.values(), key=lambda phrase: (phrase.start, phrase.end))

    @property
    def is_linked(self) -> bool:
        """Whether the file named its recording when it was read. Else `format` adds the link each time."""
        return self._xml.file.media is not None

    def format(self, audio: Path, folder: Path) -> str:
        return self._xml.format(audio, folder)

    def name_speaker(self, tier: str | None, name: str) -> str:
        """Name the speaker of a tier, or without one add a tier for a new speaker. Give the tier's name."""
        name = " ".join(writable(name).split())
        if tier not in self.speakers:
            # Tiers are told apart by their participants, so each needs one once there are two.
            for other in [other for other, speaker in self.speakers.items() if not speaker and name]:
                self.name_speaker(other, free_name("Speaker 1", [*self.speakers.values(), name]))
            title = AnnotationTier(tier_name(name, PHRASES), ())
            is_speech = meanings([title])[title].role is Role.SPEECH  # unlike `Nota - phrases`
            tier = self._xml.add_tier(title.name if is_speech else tier_name(f"{len(self.speakers) + 1}", PHRASES))
        assert tier is not None
        self.speakers[tier] = name
        self.changes += 1
        if name:
            self._xml.tiers[tier].set("PARTICIPANT", name)
        return tier

    def apply(self, change: Change) -> Outcome:
        """Make a person's change. If it cannot be merged, what they typed is kept as a rival.

        A change is `bound`, and not made, if it would destroy annotations that the page does not show.
        """
        if self.fixed:
            return "bound"
        steps = [Step(before, after and self._cleaned(after)) for before, after in change]
        try:
            plan = self._plan(steps)
        except Conflict:
            for before, after in steps:
                if after:
                    self._keep_as_rival(before or Phrase(*after.place), after)
            return "conflict"
        if any(self._is_bound(anchor, phrase) for anchor, phrase in plan):
            return "bound"
        for anchor, phrase in sorted(plan, key=lambda pair: self._growth(*pair)):
            self._put(anchor, phrase)
        return "made"

    def draft(self, drafts: Iterable[tuple[str, Phrase]], spared: Sequence[int] = ()) -> None:
        """Take a model's phrases, each with its speaker.

        One is taken where nothing is yet, or for an empty or unchecked phrase of its very times that does not begin
        at one of the times to be `spared`.
        """
        earlier = set(self._phrases)
        for speaker, phrase in () if self.fixed else drafts:
            there = [anchor for tier in self.speakers for anchor in self._at(tier, phrase) if anchor in earlier]
            same = [anchor for anchor in there if self._phrases[anchor].place == phrase.place]
            if same and not (old := self._phrases[same[0]]).checked and old.start not in spared and phrase.text:
                if not self._has_corrected_words(old):
                    self._put(same[0], replace(old, text=phrase.text, error=phrase.error))
            elif not (there or phrase.tier):
                new = replace(phrase, tier=self._tier_for(speaker))
                if not (self._at(new.tier, new) or self._is_bound(None, new)):
                    self._put(None, new)

    def _tier_for(self, speaker: str) -> str:
        """The speaker's tier. A new speaker takes the first, as long as it is nobody's and has no phrases."""
        if own := [tier for tier, name in self.speakers.items() if speaker in (name, "")]:
            return own[0]
        is_unused = not (self._phrases or any(self.speakers.values()))
        return self.name_speaker(next(iter(self.speakers), None) if is_unused else None, speaker)

    def _read(self, source: Annotations, speech: Sequence[SpeechTier]) -> None:
        xml, elements = self._xml, self._xml.file.annotations
        labels = [entry for tier in speech for entry in tier.tier.entries if entry.label.strip()]
        unchecked = find_unchecked(labels, read_marks(source, Record()))
        errors = dict(zip(unchecked, expected_errors(source, list(unchecked)), strict=True))
        wanted = {mark for marks in unchecked.values() for mark in marks}
        self._mark_tiers = {tier.name for tier in source.tiers if any(map(is_mark, tier.entries))}
        marks = {
            entry: element
            for tier in source.tiers
            if tier.name in self._mark_tiers
            for entry, element in zip(tier.entries, elements[tier.name], strict=True)
            if entry in wanted and isinstance(element, Element)
        }
        for name, entries in ((tier.tier.name, tier.tier.entries) for tier in speech):
            for entry, element in zip(entries, elements[name], strict=True):
                anchor = xml.anchor(xml.by_id[element.parent] if isinstance(element, Vacancy) else element)
                phrase = _phrase(name, entry)
                if entry in unchecked:
                    self._marks[anchor] = [marks[mark] for mark in unchecked[entry]]
                self._phrases[anchor] = replace(
                    phrase,
                    checked=phrase.checked and entry not in unchecked,
                    translation=xml.text_of(self._translation(name, anchor)),
                    error=errors.get(entry),
                )
        for field, name in RIVALS.items():
            for note in (each for row in self._rows(name) for each in elements[row] if isinstance(each, Element)):
                span = Phrase("", *xml.spans[note])
                near = {a: self._phrases[a] for tier in self.speakers for a in self._at(tier, span)}
                if near:
                    anchor = min(near, key=lambda a: abs(near[a].start - span.start) + abs(near[a].end - span.end))
                    rival: Any = " | ".join(filter(None, [getattr(near[anchor], field), xml.text_of(note)]))
                    self._phrases[anchor] = replace(near[anchor], **{field: rival})
                    self._rivals.setdefault(anchor, []).append(note)

    def _cleaned(self, phrase: Phrase) -> Phrase:
        if not 0 <= phrase.start < phrase.end:
            raise InputError("malformed", None, "a phrase ends before it starts", "Reload the page.")
        tier = phrase.tier if phrase.tier in self.speakers else next(iter(self.speakers), None)
        text = writable(phrase.text)
        return replace(
            phrase,
            tier=tier or self.name_speaker(None, ""),
            text=text,
            checked=phrase.checked and bool(text.strip()),
            translation=writable(phrase.translation),
        )

    def _plan(self, steps: Sequence[Step]) -> list[tuple[Element | None, Phrase | None]]:
        """Each phrase that the steps touch, with what it is to become."""
        plan = []
        for step in steps:
            anchor = self._find(step)
            plan.append((anchor, merged(step, None if anchor is None else self._phrases[anchor])))
        touched, results = [anchor for anchor, _ in plan if anchor is not None], [new for _, new in plan if new]
        for anchor, new in plan:
            if new and (anchor is None or self._phrases[anchor].place != new.place):
                others = [self._phrases[each] for each in self._at(new.tier, new) if each not in touched]
                if others or any(o is not new and o.tier == new.tier and o.shared(new) > 0 for o in results):
                    raise Conflict
        if len(set(touched)) < len(touched):
            raise Conflict
        return plan

    def _find(self, step: Step) -> Element | None:
        """The phrase that a step is about, which somebody may have moved or given to another speaker."""
        for seen in filter(None, step):
            for anchor in self._at(seen.tier, seen):
                if self._phrases[anchor].place == seen.place:
                    return anchor
        if (before := step.before) is None:
            return None
        near = {anchor: self._phrases[anchor] for tier in self.speakers for anchor in self._at(tier, before)}
        likely = [a for a, phrase in near.items() if phrase.tier == before.tier or phrase.place[1:] == before.place[1:]]
        return max(likely, key=lambda anchor: near[anchor].shared(before), default=None)

    def _at(self, tier: str, span: Phrase) -> list[Element]:
        if tier not in self.speakers:
            return []
        found = self._xml.overlapping(self._xml.timing_tier(tier), span.start, span.end)
        return [anchor for anchor in found if anchor in self._phrases]

    def _keep_as_rival(self, before: Phrase, after: Phrase) -> None:
        anchor = self._find(Step(after, before))
        if anchor is None:
            if not self._is_bound(None, after):
                self._put(None, after)
            return
        present = self._phrases[anchor]
        for field, rival in (("text", "rival"), ("translation", "rival_translation")):
            seen, typed, there = (getattr(phrase, field) for phrase in (before, after, present))
            is_work = field != "text" or (after.checked and (typed != seen or not before.checked))
            if is_work and typed.strip() and typed != there and (field == "text" or typed != seen):
                # A rival that is being typed replaces its own beginning, and joins anybody else's.
                others = [text for text in getattr(present, rival).split(" | ") if text not in ("", seen, typed)]
                joined: Any = " | ".join([*others, typed])
                present = replace(present, **{rival: joined})
        self._put(anchor, present)

    def _is_bound(self, anchor: Element | None, new: Phrase | None) -> bool:
        xml, old = self._xml, None if anchor is None else self._phrases[anchor]
        if old and new and old.place == new.place:
            return False
        if any(xml.parent_of(xml.timing_tier(phrase.tier)) for phrase in (old, new) if phrase):
            return True
        if anchor is None or old is None or (new and new.tier == old.tier):
            return False
        shown = {old.tier, self._translations.get(old.tier), self._error_tier(old.tier), *self._word_tiers}
        return any(xml.tier_of(each) not in shown and xml.text_of(each).strip() for each in xml.below(anchor))

    def _growth(self, anchor: Element | None, new: Phrase | None) -> tuple[bool, bool, int]:
        """A key by which a step makes room before another takes it."""
        old = None if anchor is None else self._phrases[anchor]
        return new is not None, old is None, (new.end - new.start - new.shared(old)) if old and new else 0

    def _put(self, anchor: Element | None, new: Phrase | None) -> None:
        """Write a phrase over the one at `anchor`, with its mark and all else that goes with it."""
        xml, old = self._xml, None if anchor is None else self._phrases[anchor]
        if old == new:
            return
        self.changes += 1
        is_marked_anew = not (old and new and (old.place, old.text, old.checked) == (new.place, new.text, new.checked))
        if anchor is not None and old:
            if is_marked_anew:
                self._unmark(anchor)
                if not (new and new.checked and new.place == old.place):
                    self._drop_words(old)
            for entry in self._rivals.pop(anchor, ()):
                xml.remove(entry)
            translation = self._translation(old.tier, anchor)
            if new is None or new.tier != old.tier:
                if translation in xml.spans and translation is not None:
                    xml.remove(translation)
                xml.remove(anchor)
                del self._phrases[anchor]
                anchor = None
            elif translation is not None and xml.spans.get(translation) == old.place[1:]:
                in_the_way = xml.overlapping(xml.tier_of(translation), new.start, new.end)
                if in_the_way in ([], [translation]):
                    xml.move(translation, new.start, new.end)
        if new is None:
            return
        if anchor is None:
            anchor = xml.add(xml.timing_tier(new.tier), new.start, new.end)
        xml.move(anchor, new.start, new.end)
        self._phrases[anchor] = new
        if new.text or (old and old.text):
            self._set(new.tier, anchor, new.text)
        self._translate(anchor, new)
        if new.error is not None or self._error_tier(new.tier):
            tier = self._error_tier(new.tier) or self._add_below(new.tier, ERROR)
            self._set(tier, anchor, "" if new.error is None else f"{new.error:.0%}")
        for field, tier in RIVALS.items():
            if getattr(new, field):
                self._rivals.setdefault(anchor, []).append(self._add_to_row(tier, new, getattr(new, field)))
        if is_marked_anew:
            self._mark(anchor)

    def _set(self, tier: str, anchor: Element, text: str) -> None:
        if (annotation := self._xml.on_tier(tier, anchor, create=bool(text))) is not None:
            self._xml.set_text(annotation, text)

    def _mark(self, anchor: Element) -> None:
        if (phrase := self._phrases[anchor]).text.strip() and not phrase.checked:
            mark = self._add_to_row(UNCHECKED, phrase, mark_of(Segment(phrase.text, 0, 0)).label)
            self._marks[anchor] = [mark]
            self._mark_tiers.add(self._xml.tier_of(mark))

    def _unmark(self, anchor: Element) -> None:
        """Remove the phrase's marks, and spent ones at its time. Phrases that shared one get their own."""
        xml, phrase, own = self._xml, self._phrases[anchor], self._marks.pop(anchor, [])
        near = [mark for tier in self._mark_tiers for mark in xml.overlapping(tier, phrase.start, phrase.end)]
        for mark in dict.fromkeys([*own, *near]):
            if not (xml.holds(mark) and is_mark(Segment(xml.text_of(mark), 0, 0))):
                continue
            span = Phrase("", *xml.spans[xml.anchor(mark)])
            sharers = [a for tier in self.speakers for a in self._at(tier, span) if mark in self._marks.get(a, ())]
            if mark in own or not sharers:
                xml.remove(mark)
                for other in sharers:
                    self._unmark(other)
                    self._drop_words(self._phrases[other])
                    self._mark(other)

    def _drop_words(self, phrase: Phrase) -> None:
        """A draft's timed words are of no use once they no longer spell their phrase."""
        for word in self._words_at(phrase):
            self._xml.remove(word)

    def _has_corrected_words(self, phrase: Phrase) -> bool:
        """Whether somebody has typed into the draft's tier of words, which a new draft would take away."""
        words = (word for word in self._words_at(phrase) if self._xml.tier_of(word).endswith(WORDS))
        return not {part for word in words for part in self._xml.text_of(word).split()} <= {*phrase.text.split()}

    def _words_at(self, phrase: Phrase) -> Iterator[Element]:
        return self._entries_at([t for t in self._word_tiers if self._xml.parent_of(t) in (None, phrase.tier)], phrase)

    def _translation(self, tier: str, anchor: Element) -> Element | None:
        if (own := self._translations.get(tier)) is None:
            return None
        if self._xml.parent_of(own):
            return self._xml.on_tier(own, anchor)
        return next(self._entries_at([own], Phrase(tier, *self._xml.spans[anchor])), None)

    def _translate(self, anchor: Element, phrase: Phrase) -> None:
        xml, present = self._xml, self._translation(phrase.tier, anchor)
        if present is not None:
            xml.set_text(present, phrase.translation)
        elif phrase.translation:
            if phrase.tier not in self._translations:
                self._translations[phrase.tier] = self._add_below(phrase.tier, TRANSLATION)
            if xml.parent_of(tier := self._translations[phrase.tier]):
                self._set(tier, anchor, phrase.translation)
            else:  # Its neighbours may reach into the phrase's time, but not to its middle.
                near, middle = xml.overlapping(tier, phrase.start, phrase.end), (phrase.start + phrase.end) // 2
                start = max([phrase.start, *(xml.spans[each][1] for each in near if xml.spans[each][1] <= middle)])
                end = min([phrase.end, *(xml.spans[each][0] for each in near if xml.spans[each][0] > middle)])
                xml.add(tier, start, end, phrase.translation)

    def _error_tier(self, tier: str) -> str | None:
        named = (name for name in self._xml.tiers if name.rpartition(" - ")[2].startswith(ERROR))
        return next((name for name in named if self._xml.parent_of(name) == tier), None)

    def _add_below(self, tier: str, kind: str) -> str:
        return self._xml.add_tier(tier_name(self.speakers[tier], kind), self.speakers[tier], parent=tier)

    def _rows(self, name: str) -> list[str]:
        """A tier of ours, with `name (2)` and so on, which take the entries that overlap."""
        named = (tier for tier in self._xml.tiers if tier == name or tier.startswith(f"{name} ("))
        return [tier for tier in named if not self._xml.parent_of(tier)]

    def _add_to_row(self, name: str, phrase: Phrase, text: str) -> Element:
        free = (row for row in self._rows(name) if not self._xml.overlapping(row, phrase.start, phrase.end))
        return self._xml.add(next(free, None) or self._xml.add_tier(name), phrase.start, phrase.end, text)

    def _entries_at(self, tiers: Iterable[str], phrase: Phrase) -> Iterator[Element]:
        """The entries that lie mostly within the phrase, or the phrase within them."""
        for entry in [each for tier in tiers for each in self._xml.overlapping(tier, phrase.start, phrase.end)]:
            span = Phrase("", *self._xml.spans[entry])
            if 2 * span.shared(phrase) >= min(span.end - span.start, phrase.end - phrase.start):
                yield entry


def _phrase(tier: str, entry: Segment) -> Phrase:
    text = "" if entry.label.strip() in PLACEHOLDERS else entry.label
    return Phrase(tier, round(1000 * entry.start), round(1000 * entry.end), text, checked=bool(text.strip()))


def _translation_tiers(
    tiers: Sequence[AnnotationTier], speech: Sequence[SpeechTier], xml: ElanEditor
) -> dict[str, str]:
    """Each tier of speech's translation: one that is one to one with it, or else a free tier of the same speaker."""
    roles, spoken = meanings(tiers), {each.tier for each in speech}
    named = [
        tier
        for tier in tiers
        if tier not in spoken and tier.name not in RIVALS.values() and not tier.name.startswith("notes (")
        if _TRANSLATION.search(tier.name)
        or _TRANSLATION.search(tier.linguistic_type)
        or roles[tier].role is Role.DOUBTFUL
    ]
    found = {}
    for own in (each.tier for each in speech):
        tied = [tier for tier in named if tier.parent and xml.timing_tier(tier.name) == xml.timing_tier(own.name)]
        free = [tier for tier in named if not tier.parent and tier.participant in ("", own.participant)]
        if tier := next(iter(tied + free), None):
            found[own.name] = tier.name
    return found
