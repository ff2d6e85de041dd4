"""Reading ELAN's `.eaf` files."""

import codecs
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from asrhybrid.formats.annotations.tiers import ERROR, AnnotationTier
from asrhybrid.formats.opening import opened
from asrhybrid.formats.segment import Segment
from asrhybrid.runtime.errors import InputError, Place

MOST_BYTES = 100 * 2**20
MOST_DEPTH = 50  # of elements within elements, and of tiers below tiers

_SAVE_AGAIN = "Open it in ELAN, and save it again."
_MILLISECONDS = re.compile(r"-?[0-9]{1,12}(?:\.[0-9]+)?")


class Vacancy(NamedTuple):
    """The place that a dependent tier has for the annotation `parent`, and has not used yet."""

    parent: str


@dataclass(frozen=True)
class ElanFile:
    """An ELAN file's XML and its tiers, whose times count from the start of the recording.

    `media` is the descriptor of that recording, if the file has one. ELAN's own times count from `origin` seconds
    into it. `annotations` has the element behind each entry of each tier.
    """

    root: Element
    tiers: Sequence[AnnotationTier]
    annotations: Mapping[str, Sequence[Element | Vacancy]]
    media: Element | None
    origin: float
    path: Path


def read_elan(path: Path, audio: Path | None = None) -> ElanFile:
    """Read an ELAN file, timed for the recording `audio`. Nothing that the file points to is opened."""
    root, lines = _parse(path)
    return _Reader(path, root, lines).read(audio)


def read_media_names(path: Path) -> list[str]:
    """Read the names, without their folders, of the recordings that an ELAN file links to. Sound comes before video."""
    root, _ = _parse(path)
    descriptors = sorted(root.iterfind("HEADER/MEDIA_DESCRIPTOR"), key=lambda d: "audio" not in d.get("MIME_TYPE", ""))
    return [name for element in [*descriptors, *root.iterfind("HEADER")] for name in media_names(element)]


def media_names(element: Element) -> list[str]:
    """The names, without their folders, that a link may mean."""
    urls = (element.get(key, "") for key in ("RELATIVE_MEDIA_URL", "MEDIA_URL", "MEDIA_FILE", "LINK_URL"))
    names = [re.split(r"[/\\]", form)[-1] for url in urls for form in (url, unquote(url, errors="surrogateescape"))]
    return [name for name in dict.fromkeys(names) if name.strip(".")]


def _parse(path: Path) -> tuple[Element, dict[Element, int]]:
    """The XML, comments included, and each element's line."""
    with opened(path) as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        cause = f"is larger than the {MOST_BYTES >> 20} MiB that an ELAN file may be"
        raise InputError("limit", path, cause, "Split it.")
    # An editor that changes the encoding adds a byte-order mark, and leaves the declaration as it was.
    marks = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    encoding = next((name for mark, name in marks.items() if content.startswith(mark)), None)
    builder, parser = TreeBuilder(insert_comments=True, insert_pis=True), expat.ParserCreate()
    lines: dict[Element, int] = {}
    depth = skipped = 0

    def refuse(cause: str, remedy: str) -> NoReturn:
        raise InputError("malformed", Place(path, skipped + parser.CurrentLineNumber), cause, remedy)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (not lines and tag != "ANNOTATION_DOCUMENT") or (depth := depth + 1) > MOST_DEPTH:
            refuse("is XML, but not an ELAN file", "Import it into ELAN, and save it as .eaf.")
        lines[builder.start(tag, attributes)] = skipped + parser.CurrentLineNumber

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    # Without a DOCTYPE there are no entities, which could name other files or grow without bound.
    parser.StartDoctypeDeclHandler = lambda *_: refuse("has a DOCTYPE, which ELAN never writes", "Remove it.")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.CommentHandler = builder.data, builder.comment
    parser.ProcessingInstructionHandler, parser.buffer_text = builder.pi, True
    try:
        text = content.decode(encoding) if encoding else content
        skipped = len(text.splitlines()) - len(text.lstrip().splitlines())
        parser.Parse(text.lstrip(), True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        cause = expat.ErrorString(error.code) if isinstance(error, expat.ExpatError) else "its encoding is wrong"
        refuse(f"is damaged, or is not an ELAN file ({cause})", "Save it as UTF-8, or go back to ELAN's backup copy.")
    return builder.close(), lines


class _Timed(NamedTuple):
    annotation: Element | Vacancy
    start: float  # in ELAN's milliseconds
    end: float
    goes_on: bool = False  # from the one before, at a time that is not given


class _Reader:
    def __init__(self, path: Path, root: Element, lines: Mapping[Element, int]) -> None:
        self.path, self.root, self.lines = path, root, lines
        slots = self._by_id("TIME_ORDER/TIME_SLOT", "TIME_SLOT_ID")
        self.slots = {name: self._milliseconds(slot, "TIME_VALUE") for name, slot in slots.items()}
        self.elements = self._by_id("TIER", "TIER_ID")
        self.constraints = {t.get("LINGUISTIC_TYPE_ID"): t.get("CONSTRAINTS") for t in root.iterfind("LINGUISTIC_TYPE")}
        self.estimated: set[str] = set()  # the slots whose times the file does not give
        self.tiers: dict[str, AnnotationTier] = {}
        self.timed: dict[str, list[_Timed]] = {}

    def read(self, audio: Path | None) -> ElanFile:
        for header in self.root.iterfind("HEADER"):
            if (units := header.get("TIME_UNITS", "milliseconds")) != "milliseconds":
                self._refuse(header, f"counts time in {units[:40]}, and not in milliseconds")
        descriptors = self.root.findall("HEADER/MEDIA_DESCRIPTOR")
        media = _descriptor_of(audio, descriptors) if audio else None
        # A recording that was renamed or converted starts where the file's first one does.
        master = media if media is not None else next(iter(descriptors), None)
        origin = 0.0 if master is None else self._milliseconds(master, "TIME_ORIGIN") or 0.0
        tiers = [self._tier(name, origin, 0) for name in self.elements]
        annotations = {name: [each.annotation for each in timed] for name, timed in self.timed.items()}
        return ElanFile(self.root, tiers, annotations, media, origin / 1000, self.path)

    def _tier(self, name: str, origin: float, depth: int) -> AnnotationTier:
        if name in self.tiers:
            return self.tiers[name]
        element, parent = self.elements[name], None
        if above := element.get("PARENT_REF"):
            if above not in self.elements or depth > MOST_DEPTH:
                self._refuse(element, f"the tier {name!r} depends on {above!r}, which is missing or depends on it")
            parent = self._tier(above, origin, depth + 1)
        timed = [*self._aligned(element), *self._referring(element, self.timed[above] if above else [])]
        self.timed[name] = timed = sorted(timed, key=lambda each: each.start)
        places = [element if isinstance(each.annotation, Vacancy) else each.annotation for each in timed]
        self.tiers[name] = AnnotationTier(
            name,
            [Segment(_value(t.annotation), (t.start + origin) / 1000, (t.end + origin) / 1000) for t in timed],
            [self.lines[place] for place in places],
            participant=element.get("PARTICIPANT", "").strip() or (parent.participant if parent else ""),
            parent=parent,
            linguistic_type=element.get("LINGUISTIC_TYPE_REF", ""),
            untimed=frozenset(index for index, each in enumerate(timed) if each.goes_on),
        )
        return self.tiers[name]

    def _aligned(self, tier: Element) -> Iterator[_Timed]:
        """A run of annotations that meet at slots without a time shares the stretch between the slots that have one."""
        annotations = tier.findall("ANNOTATION/ALIGNABLE_ANNOTATION")
        for annotation in annotations:
            if not {annotation.get("TIME_SLOT_REF1"), annotation.get("TIME_SLOT_REF2")} <= self.slots.keys():
                self._refuse(annotation, "has an annotation whose time slot is missing")
        following = {a.attrib["TIME_SLOT_REF1"]: a for a in annotations}
        left = dict.fromkeys(annotations)
        for first in annotations:
            if first not in left or (start := self.slots[first.attrib["TIME_SLOT_REF1"]]) is None:
                continue
            run = [first]
            while (end := self.slots[slot := run[-1].attrib["TIME_SLOT_REF2"]]) is None and slot in following:
                run.append(following.pop(slot))
            if end is None:
                continue
            shares = _shared_evenly(run, start, end, first.attrib["TIME_SLOT_REF1"] in self.estimated)
            for annotation, share in zip(run, shares, strict=True):
                left.pop(annotation, None)
                yield share
                # The tiers below may start and end at these slots too.
                if self.slots[slot := annotation.attrib["TIME_SLOT_REF2"]] is None:
                    self.slots[slot] = share.end
                    self.estimated.add(slot)
        for annotation in left:
            self._refuse(annotation, "has an annotation without times", "Align it in ELAN, or remove it.")

    def _referring(self, tier: Element, parents: Sequence[_Timed]) -> Iterator[_Timed]:
        """An annotation that refers to another has that one's times, or its share of them."""
        children = defaultdict(list)
        for annotation in tier.iterfind("ANNOTATION/REF_ANNOTATION"):
            children[annotation.get("ANNOTATION_REF")].append(annotation)
        is_one_to_one = self.constraints.get(tier.get("LINGUISTIC_TYPE_REF")) == "Symbolic_Association"
        follows = False
        for parent, start, end, goes_on in parents:
            if isinstance(parent, Vacancy):
                continue
            name = parent.get("ANNOTATION_ID", "")
            run: Sequence[Element | Vacancy] = _in_order(children.pop(name, []))
            if is_one_to_one and not run:
                run = [Vacancy(name)]
            yield from _shared_evenly(run, start, end, goes_on and follows)
            follows = bool(run)
        orphans = [annotation for own in children.values() for annotation in own]
        if orphans and not tier.attrib["TIER_ID"].endswith(ERROR):
            self._refuse(orphans[0], "has an annotation that refers to one which the parent tier lacks")
        if orphans:  # A script that replaces a phrase leaves our figure for it behind, and that is nobody's work.
            tier[:] = [wrapper for wrapper in tier if set(wrapper).isdisjoint(orphans)]

    def _by_id(self, kind: str, key: str) -> dict[str, Element]:
        found: dict[str, Element] = {}
        for element in self.root.iterfind(kind):
            if key not in element.attrib or found.setdefault(element.attrib[key], element) is not element:
                self._refuse(element, f"has a {element.tag} without a {key} of its own")
        return found

    def _milliseconds(self, element: Element, key: str) -> float | None:
        if (value := element.get(key)) is None:
            return None
        if not _MILLISECONDS.fullmatch(value.strip()):
            self._refuse(element, f"has {value[:40]!r} where a time in milliseconds belongs")
        return float(value)

    def _refuse(self, element: Element, cause: str, remedy: str = _SAVE_AGAIN) -> NoReturn:
        raise InputError("malformed", Place(self.path, self.lines[element]), cause, remedy)


def _descriptor_of(audio: Path, descriptors: Sequence[Element]) -> Element | None:
    """The descriptor that has the recording's name, or else its name with another suffix."""
    for key in (lambda path: path.name.lower(), lambda path: path.stem.lower()):
        for descriptor in descriptors:
            if key(audio) in (key(Path(name)) for name in media_names(descriptor)):
                return descriptor
    return None


def _shared_evenly(run: Sequence[Element | Vacancy], start: float, end: float, goes_on: bool = False) -> list[_Timed]:
    times = [start + (end - start) * index / len(run) for index in range(len(run))] + [end]
    return [_Timed(each, times[index], times[index + 1], goes_on or index > 0) for index, each in enumerate(run)]


def _in_order(annotations: Sequence[Element]) -> Sequence[Element]:
    """The parts of a subdivision, each after the one that it names. Where they name none, the file's order holds."""
    following = {annotation.get("PREVIOUS_ANNOTATION"): annotation for annotation in annotations}
    ordered: list[Element] = []
    name = None
    while name in following:
        ordered.append(following.pop(name))
        name = ordered[-1].get("ANNOTATION_ID")
    return ordered if len(ordered) == len(annotations) else annotations


def _value(annotation: Element | Vacancy) -> str:
    value = None if isinstance(annotation, Vacancy) else annotation.find("ANNOTATION_VALUE")
    # A comment within the text is a child, and the text goes on in its tail.
    return "" if value is None else (value.text or "") + "".join(child.tail or "" for child in value)
