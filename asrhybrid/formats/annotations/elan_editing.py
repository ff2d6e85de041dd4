"""Editing single annotations of an ELAN file in place. Times are milliseconds from the start of the recording."""

from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from asrhybrid.formats.annotations.elan import ElanFile
from asrhybrid.formats.annotations.elan_writing import format_elan
from asrhybrid.formats.annotations.tiers import free_name, writable

ONE_TO_ONE = "Symbolic_Association"

_ENDS = ("TIME_SLOT_REF1", "TIME_SLOT_REF2")


class ElanEditor:
    """Changes a file's XML, and leaves all else in it as it was. An annotation is known by its element."""

    def __init__(self, file: ElanFile) -> None:
        self.file, self.root, self.origin = file, file.root, round(1000 * file.origin)
        if self.root.find("TIME_ORDER") is None:
            self.root.insert(len(self.root.findall("LICENSE") + self.root.findall("HEADER")), Element("TIME_ORDER"))
        [self._order, *_] = self.root.findall("TIME_ORDER")
        self.tiers = {tier.attrib["TIER_ID"]: tier for tier in self.root.iterfind("TIER")}
        self.spans: dict[Element, tuple[int, int]] = {}  # of the annotations that have times of their own
        self._rows = defaultdict[str, list[Element]](list)  # the same, by tier and in the order of time
        self._homes: dict[Element, tuple[str, Element]] = {}  # each annotation's tier, and the element around it
        self.by_id: dict[str, Element] = {}
        self._referring = defaultdict[str, list[Element]](list)
        self._uses, self._freed, self._unsorted = Counter[str](), set[str](), set[str]()
        self._slots = {slot.attrib["TIME_SLOT_ID"]: slot for slot in self._order.iterfind("TIME_SLOT")}
        for tier in file.tiers:
            for entry, annotation in zip(tier.entries, file.annotations[tier.name], strict=True):
                if isinstance(annotation, Element) and annotation.tag == "ALIGNABLE_ANNOTATION":
                    self.spans[annotation] = round(1000 * entry.start), round(1000 * entry.end)
                    self._rows[tier.name].append(annotation)
            for wrapper in self.tiers[tier.name].iterfind("ANNOTATION"):
                for annotation in (each for each in wrapper if isinstance(each.tag, str)):
                    self._index(tier.name, wrapper, annotation)
        self._annotation_ids = (f"a{n}" for n in count(len(self.by_id) + 1) if f"a{n}" not in self.by_id)
        self._slot_ids = (f"ts{n}" for n in count(len(self._slots) + 1) if f"ts{n}" not in self._slots)

    def parent_of(self, tier: str) -> str | None:
        return self.tiers[tier].get("PARENT_REF") or None

    def constraint_of(self, tier: str) -> str | None:
        wanted, kinds = self.tiers[tier].get("LINGUISTIC_TYPE_REF"), self.root.findall("LINGUISTIC_TYPE")
        return next((kind.get("CONSTRAINTS") for kind in kinds if kind.get("LINGUISTIC_TYPE_ID") == wanted), None)

    def timing_tier(self, tier: str) -> str:
        """The tier from which this one has its times: itself, or the first above that is not one to one with it."""
        while (parent := self.parent_of(tier)) and self.constraint_of(tier) == ONE_TO_ONE:
            tier = parent
        return tier

    def holds(self, annotation: Element) -> bool:
        """Whether the annotation has not been removed."""
        return annotation in self._homes

    def tier_of(self, annotation: Element) -> str:
        return self._homes[annotation][0]

    def anchor(self, annotation: Element) -> Element:
        """The annotation from which this one has its times."""
        while annotation not in self.spans:
            annotation = self.by_id[annotation.attrib["ANNOTATION_REF"]]
        return annotation

    def overlapping(self, tier: str, start: int, end: int) -> list[Element]:
        """The annotations of a tier with times of its own that share some of this time."""
        row = self._rows[tier]
        first = last = bisect_left(row, end, key=lambda annotation: self.spans[annotation][0])
        while first and self.spans[row[first - 1]][1] > start:
            first -= 1
        return row[first:last]

    def below(self, annotation: Element) -> Iterator[Element]:
        """All that depends on the annotation, each before what depends on it."""
        own = list(self._referring[annotation.get("ANNOTATION_ID", "")])
        if annotation in self.spans:
            children = (name for name in self.tiers if self.parent_of(name) == self.tier_of(annotation))
            own += [each for name in children for each in self.overlapping(name, *self.spans[annotation])]
        for child in own:
            yield child
            yield from self.below(child)

    def on_tier(self, tier: str, anchor: Element, *, create: bool = False) -> Element | None:
        """The annotation that a tier has for `anchor`, with which it is one to one."""
        if tier == self.tier_of(anchor):
            return anchor
        if (parent := self.on_tier(self.parent_of(tier) or "", anchor, create=create)) is None:
            return None
        name = parent.get("ANNOTATION_ID", "")
        found = next((each for each in self._referring[name] if self.tier_of(each) == tier), None)
        return self._annotate(tier, "REF_ANNOTATION", ANNOTATION_REF=name) if found is None and create else found

    def add_tier(self, name: str, participant: str = "", parent: str | None = None) -> str:
        """Add a tier, which is one to one with any `parent`. Give its name, which gets a number if it is taken."""
        name, kind = free_name(writable(name), self.tiers), "asrhybrid-association" if parent else "asrhybrid"
        named = {"PARTICIPANT": writable(participant), "PARENT_REF": parent}
        tier = Element("TIER", {"LINGUISTIC_TYPE_REF": kind, "TIER_ID": name} | {k: v for k, v in named.items() if v})
        self.tiers[name] = self._after(tier, "TIME_ORDER", "TIER")
        if self.root.find(f"LINGUISTIC_TYPE[@LINGUISTIC_TYPE_ID='{kind}']") is None:
            facts = {"CONSTRAINTS": ONE_TO_ONE, "TIME_ALIGNABLE": "false"} if parent else {"TIME_ALIGNABLE": "true"}
            element = Element("LINGUISTIC_TYPE", facts, GRAPHIC_REFERENCES="false", LINGUISTIC_TYPE_ID=kind)
            self._after(element, "TIER", "LINGUISTIC_TYPE")
        if parent and self.root.find(f"CONSTRAINT[@STEREOTYPE='{ONE_TO_ONE}']") is None:
            element = Element(
                "CONSTRAINT", DESCRIPTION="One annotation for each of its parent's", STEREOTYPE=ONE_TO_ONE
            )
            self._after(element, "LINGUISTIC_TYPE", "LOCALE", "LANGUAGE", "CONSTRAINT")
        return name

    def add(self, tier: str, start: int, end: int, text: str = "") -> Element:
        """Add an annotation to a tier that has times of its own."""
        annotation = self._annotate(
            tier, "ALIGNABLE_ANNOTATION", **dict(zip(_ENDS, map(self._slot, (start, end)), strict=True))
        )
        self._place(annotation, start, end)
        self.set_text(annotation, text)
        return annotation

    def text_of(self, annotation: Element | None) -> str:
        value = None if annotation is None else annotation.find("ANNOTATION_VALUE")
        return "" if value is None else (value.text or "") + "".join(child.tail or "" for child in value)

    def set_text(self, annotation: Element, text: str) -> None:
        if text != self.text_of(annotation):
            annotation[:] = [child for child in annotation if child.tag != "ANNOTATION_VALUE"]
            SubElement(annotation, "ANNOTATION_VALUE").text = writable(text)
            annotation.attrib.pop("CVE_REF", None)  # It named the old text's entry in a controlled vocabulary.

    def move(self, annotation: Element, start: int, end: int) -> None:
        """Give an annotation new times. Those below it keep theirs, unless they must be squeezed to stay within it."""
        old_start, old_end = self.spans[annotation]
        if (old_start, old_end) == (start, end):
            return
        family = [annotation, *(each for each in self.below(annotation) if each in self.spans)]
        fits = all(start < t < end for each in family for t in self.spans[each] if t not in (old_start, old_end))

        def moved(time: int) -> int:
            if fits and time not in (old_start, old_end):
                return time
            return start + round((time - old_start) * (end - start) / max(1, old_end - old_start))

        new_slots: dict[str, str] = {}  # A neighbour may share a slot, and must not move with it.
        times = {each: [moved(time) for time in self.spans[each]] for each in family}
        for each in family:
            self._rows[self.tier_of(each)].remove(each)
            for key, time in zip(_ENDS, times[each], strict=True):
                if "TIME_VALUE" in self._slots[old := each.attrib[key]].attrib or each is annotation:
                    each.set(key, new_slots.get(old) or new_slots.setdefault(old, self._slot(time)))
                    self._uses.update({old: -1, each.attrib[key]: 1})
                    self._freed.add(old)
        for each in family:
            self._place(each, *times[each])

    def remove(self, annotation: Element) -> None:
        """Remove an annotation and all that depends on it."""
        for each in [annotation, *self.below(annotation)]:
            tier, wrapper = self._homes.pop(each)
            self.tiers[tier].remove(wrapper)
            if self.spans.pop(each, None):
                self._rows[tier].remove(each)
                self._uses.subtract(each.attrib[key] for key in _ENDS)
                self._freed.update(each.attrib[key] for key in _ENDS)
            else:
                self._referring[each.attrib["ANNOTATION_REF"]].remove(each)

    def format(self, audio: Path, folder: Path) -> str:
        """The file's text, for a place in `folder`."""
        if unused := {self._slots[name] for name in self._freed if not self._uses[name]}:
            self._order[:] = [slot for slot in self._order if slot not in unused]
        for name in self._unsorted:
            starts = {
                wrapper: self.spans[self.anchor(annotation)]
                for annotation, (tier, wrapper) in self._homes.items()
                if tier == name
            }
            self.tiers[name][:] = sorted(self.tiers[name], key=lambda wrapper: starts.get(wrapper, (0, 0)))
        self._freed, self._unsorted = set(), set()
        return format_elan([], audio, folder, self.file)

    def _annotate(self, tier: str, kind: str, **attributes: str) -> Element:
        wrapper = SubElement(self.tiers[tier], "ANNOTATION")
        annotation = SubElement(wrapper, kind, {"ANNOTATION_ID": next(self._annotation_ids)} | attributes)
        SubElement(annotation, "ANNOTATION_VALUE")
        self._index(tier, wrapper, annotation)
        self._unsorted.add(tier)
        return annotation

    def _index(self, tier: str, wrapper: Element, annotation: Element) -> None:
        self._homes[annotation], self.by_id[annotation.get("ANNOTATION_ID", "")] = (tier, wrapper), annotation
        if annotation.tag == "REF_ANNOTATION":
            self._referring[annotation.get("ANNOTATION_REF", "")].append(annotation)
        for key in _ENDS:
            self._uses[annotation.get(key, "")] += 1

    def _place(self, annotation: Element, start: int, end: int) -> None:
        self.spans[annotation] = start, end
        insort(self._rows[self.tier_of(annotation)], annotation, key=self.spans.__getitem__)

    def _slot(self, time: int) -> str:
        name, value = next(self._slot_ids), str(max(0, time - self.origin))
        self._slots[name] = SubElement(self._order, "TIME_SLOT", TIME_SLOT_ID=name, TIME_VALUE=value)
        return name

    def _after(self, element: Element, *tags: str) -> Element:
        """Put the element behind the last of these kinds, as the schema wants."""
        self.root.insert(max(index for index, other in enumerate(self.root) if other.tag in tags) + 1, element)
        return element
