"""Writing ELAN files, anew or by adding to one that was read, of which nothing is lost."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from asrhybrid.formats.annotations.elan import ElanFile, Vacancy
from asrhybrid.formats.annotations.elan_links import link_media
from asrhybrid.formats.annotations.tiers import AnnotationTier, free_name, writable

_SCHEMA = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
}
_ORDER = ("LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE")  # as the schema has it
_TYPE = "asrhybrid"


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
        """Put the entries into an empty tier's `element`, or into a new one. A point lasts a millisecond."""
        element = self._new_tier(tier) if element is None else element
        reached = 0
        for entry in tier.entries:
            start = max(reached, round(1000 * (entry.start - self.origin)))
            reached = max(start + 1, round(1000 * (entry.end - self.origin)))
            slots = {"TIME_SLOT_REF1": self._slot(start), "TIME_SLOT_REF2": self._slot(reached)}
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
        """It depends on no other, so that it hinders no correction."""
        name = free_name(writable(tier.name), (other.attrib["TIER_ID"] for other in self.root.iterfind("TIER")))
        element = Element("TIER", LINGUISTIC_TYPE_REF=_TYPE, TIER_ID=name)
        if tier.participant:
            element.set("PARTICIPANT", writable(tier.participant))
        _insert(self.root, element)
        if self.root.find(f"LINGUISTIC_TYPE[@LINGUISTIC_TYPE_ID='{_TYPE}']") is None:
            kind = {"GRAPHIC_REFERENCES": "false", "LINGUISTIC_TYPE_ID": _TYPE, "TIME_ALIGNABLE": "true"}
            _insert(self.root, Element("LINGUISTIC_TYPE", kind))
        return element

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
