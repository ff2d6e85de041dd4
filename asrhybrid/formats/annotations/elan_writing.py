"""Writing ELAN files, anew or by adding to one that was read, of which nothing is lost."""

import math
import re
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from asrhybrid.formats.annotations.elan import ElanFile, Vacancy
from asrhybrid.formats.annotations.elan_links import link_media
from asrhybrid.formats.annotations.tiers import AnnotationTier, free_name, writable

_SCHEMA = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
}
_ORDER = ("LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE", "LOCALE", "LANGUAGE", "CONSTRAINT")  # in XML
_ONE_TO_ONE, _WITHIN = "Symbolic_Association", "Included_In"
_TYPES = {None: "asrhybrid", _ONE_TO_ONE: "asrhybrid-association", _WITHIN: "asrhybrid-included"}  # by constraint
_CONSTRAINTS = {_ONE_TO_ONE: "One annotation for each of its parent's", _WITHIN: "Annotations within its parent's"}


class _Home(NamedTuple):
    """An annotation that others may hang below, with its times in milliseconds."""

    start: int
    end: int
    id: str


def format_elan(
    tiers: Sequence[AnnotationTier],
    audio: Path,
    folder: Path,
    base: ElanFile | None = None,
    filled: Mapping[tuple[str, int], str] | None = None,
    renamed: Mapping[str, str] | None = None,
    replaced: Collection[str] = (),
) -> str:
    """Write an ELAN file that is to lie in `folder`, with the `tiers` after those of `base`, whose XML is used up.

    `filled` has new texts for entries of `base`, by tier and index, and `renamed` has new names for its tiers.
    Those that are `replaced` keep their places, and get the entries of the new tiers of their names.
    """
    date = datetime.now().astimezone().isoformat(timespec="seconds")
    root = base.root if base else Element("ANNOTATION_DOCUMENT", AUTHOR="", DATE=date, FORMAT="3.0", VERSION="3.0")
    root.attrib = _SCHEMA | root.attrib
    for tag, attributes in (("HEADER", {"MEDIA_FILE": "", "TIME_UNITS": "milliseconds"}), ("TIME_ORDER", {})):
        if root.find(tag) is None:
            _insert(root, Element(tag, attributes))
    writer = _Writer(root, base.origin if base else 0.0)
    link_media(writer.header, audio, folder, base)
    if base and filled:
        for (name, index), text in filled.items():
            writer.fill(name, base.annotations[name][index], text)
    for element in root.iterfind("TIER"):
        for key in element.attrib.keys() & {"TIER_ID", "PARENT_REF"}:
            element.set(key, (renamed or {}).get(element.attrib[key], element.attrib[key]))
    emptied = {name: writer.empty(name) for name in replaced}
    for tier in tiers:
        writer.add(tier, emptied.get(tier.name))
    return writer.finished()


class _Writer:
    def __init__(self, root: Element, origin: float) -> None:
        self.root, self.origin = root, origin
        [self.header, *_], [self.slots, *_] = root.findall("HEADER"), root.findall("TIME_ORDER")
        self.last_used = self.header.find("PROPERTY[@NAME='lastUsedAnnotationId']")
        names = [element.get("ANNOTATION_ID") for element in root.iterfind("TIER/ANNOTATION/*")]
        self.annotations = _highest([*names, None if self.last_used is None else self.last_used.text])
        self.slot_numbers = count(_highest(slot.get("TIME_SLOT_ID") for slot in self.slots) + 1)

    def fill(self, tier: str, annotation: Element | Vacancy, text: str) -> None:
        if isinstance(annotation, Vacancy):
            self._annotate(self._tier(tier), "REF_ANNOTATION", {"ANNOTATION_REF": annotation.parent}, text)
        else:
            value = annotation.find("ANNOTATION_VALUE")
            (SubElement(annotation, "ANNOTATION_VALUE") if value is None else value).text = writable(text)

    def empty(self, tier: str) -> Element:
        """Take out a tier's annotations, on which none may depend, and the time slots that only they use."""
        element, before = self._tier(tier), self._used_slots()
        element[:] = []
        unused = before - self._used_slots()
        self.slots[:] = [slot for slot in self.slots if slot.get("TIME_SLOT_ID") not in unused]
        return element

    def add(self, tier: AnnotationTier, element: Element | None) -> None:
        """Put the entries into an empty tier's `element`, or into a new one. A point lasts a millisecond.

        The tier hangs below its parent, or the first above that has times, if each entry has a place there.
        """
        element = self._new_tier(tier) if element is None else element
        spans, reached = [], 0
        for entry in tier.entries:
            start = max(reached, round(1000 * (entry.start - self.origin)))
            spans.append((start, reached := max(start + 1, round(1000 * (entry.end - self.origin)))))
        candidates = ((above.name, self._homes(above.name, spans, tier.is_one_to_one)) for above in tier.ancestors())
        parent, homes = next(((name, homes) for name, homes in candidates if homes is not None), (None, []))
        constraint = parent and (_ONE_TO_ONE if tier.is_one_to_one else _WITHIN)
        if tier.parent or "LINGUISTIC_TYPE_REF" not in element.attrib:
            self._place(element, parent, constraint or None)
        for number, (entry, (start, end)) in enumerate(zip(tier.entries, spans, strict=True)):
            if constraint == _ONE_TO_ONE:
                self._annotate(element, "REF_ANNOTATION", {"ANNOTATION_REF": homes[number].id}, entry.label)
                continue
            start, end = (max(start, homes[number].start), min(end, homes[number].end)) if parent else (start, end)
            slots = {"TIME_SLOT_REF1": self._slot(start), "TIME_SLOT_REF2": self._slot(end)}
            self._annotate(element, "ALIGNABLE_ANNOTATION", slots, entry.label)

    def finished(self) -> str:
        if self.last_used is None:
            self.last_used = SubElement(self.header, "PROPERTY", NAME="lastUsedAnnotationId")
        self.last_used.text = str(self.annotations)
        self._sort_slots()
        indent(self.root, "    ")
        # A bare carriage return would be read back as a line feed.
        body = tostring(self.root, encoding="unicode").replace("\r", "&#13;")
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'

    def _new_tier(self, tier: AnnotationTier) -> Element:
        name = free_name(writable(tier.name), (other.attrib["TIER_ID"] for other in self.root.iterfind("TIER")))
        element = Element("TIER", TIER_ID=name)
        if tier.participant:
            element.set("PARTICIPANT", writable(tier.participant))
        _insert(self.root, element)
        return element

    def _homes(self, tier: str, spans: Sequence[tuple[int, int]], are_distinct: bool) -> list[_Home] | None:
        """The annotation of this tier that holds the middle of each span, or None if any lacks one."""
        elements = [each for each in self.root.iterfind("TIER") if each.get("TIER_ID") == writable(tier)]
        times = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in self.slots}
        timed = []
        for each in (each for element in elements for each in element.iterfind("ANNOTATION/ALIGNABLE_ANNOTATION")):
            start, end = times[each.get("TIME_SLOT_REF1")], times[each.get("TIME_SLOT_REF2")]
            if start and end and (name := each.get("ANNOTATION_ID")):
                timed.append(_Home(math.ceil(float(start)), math.floor(float(end)), name))
        timed.sort()
        middles = [(start + end) // 2 for start, end in spans]
        places = [bisect_right(timed, middle, key=lambda home: home.start) - 1 for middle in middles]
        if not elements or any(at < 0 or timed[at].end <= middle for at, middle in zip(places, middles, strict=True)):
            return None
        is_symbolic = elements[0].find("ANNOTATION/REF_ANNOTATION") is not None
        return None if is_symbolic or (are_distinct and len(set(places)) < len(places)) else [timed[p] for p in places]

    def _place(self, tier: Element, parent: str | None, constraint: str | None) -> None:
        """Give a tier its parent and its type, and the file what those need."""
        tier.attrib.pop("PARENT_REF", None)
        tier.attrib |= {"LINGUISTIC_TYPE_REF": _TYPES[constraint]} | (
            {"PARENT_REF": writable(parent)} if parent else {}
        )
        if self.root.find(f"LINGUISTIC_TYPE[@LINGUISTIC_TYPE_ID='{_TYPES[constraint]}']") is None:
            kind = {"GRAPHIC_REFERENCES": "false", "LINGUISTIC_TYPE_ID": _TYPES[constraint]}
            kind["TIME_ALIGNABLE"] = "false" if constraint == _ONE_TO_ONE else "true"
            _insert(self.root, Element("LINGUISTIC_TYPE", kind | ({"CONSTRAINTS": constraint} if constraint else {})))
        if constraint and self.root.find(f"CONSTRAINT[@STEREOTYPE='{constraint}']") is None:
            _insert(self.root, Element("CONSTRAINT", DESCRIPTION=_CONSTRAINTS[constraint], STEREOTYPE=constraint))

    def _tier(self, name: str) -> Element:
        return next(element for element in self.root.iterfind("TIER") if element.get("TIER_ID") == name)

    def _used_slots(self) -> set[str]:
        annotations = self.root.iterfind("TIER/ANNOTATION/ALIGNABLE_ANNOTATION")
        return {each.attrib[key] for each in annotations for key in ("TIME_SLOT_REF1", "TIME_SLOT_REF2")}

    def _sort_slots(self) -> None:
        """ELAN cannot load slots that are out of order if some have no time. Those stay behind the one before them."""
        times, time = {}, 0.0
        for slot in self.slots:
            times[slot] = time = float(slot.get("TIME_VALUE", time))
        self.slots[:] = sorted(times, key=times.__getitem__)

    def _slot(self, milliseconds: int) -> str:
        name = f"ts{next(self.slot_numbers)}"
        SubElement(self.slots, "TIME_SLOT", TIME_SLOT_ID=name, TIME_VALUE=str(milliseconds))
        return name

    def _annotate(self, tier: Element, kind: str, attributes: dict[str, str], text: str) -> None:
        self.annotations += 1
        attributes = {"ANNOTATION_ID": f"a{self.annotations}"} | attributes
        annotation = SubElement(SubElement(tier, "ANNOTATION"), kind, attributes)
        SubElement(annotation, "ANNOTATION_VALUE").text = writable(text)


def _insert(root: Element, element: Element) -> None:
    """Put the element after all that the schema wants before it."""
    earlier = _ORDER[: _ORDER.index(element.tag) + 1]
    root.insert(max((index + 1 for index, other in enumerate(root) if other.tag in earlier), default=0), element)


def _highest(names: Iterable[str | None]) -> int:
    return max((int(digits) for name in names for digits in re.findall("[0-9]{1,18}", name or "")), default=0)
