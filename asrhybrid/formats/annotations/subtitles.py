"""SubRip (`.srt`) and WebVTT (`.vtt`) subtitles."""

import html
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from asrhybrid.formats.annotations.repeats import Caption, said_once
from asrhybrid.formats.annotations.tiers import AnnotationTier, writable
from asrhybrid.formats.segment import Segment
from asrhybrid.formats.text import Line, read_lines
from asrhybrid.runtime.errors import InputError, Place

_TIME = r"(?:([0-9]{1,3}):)?([0-5]?[0-9]):([0-5]?[0-9])(?:[.,]([0-9]{1,3}))?"
_TIMES = re.compile(rf"{_TIME}\s*-->\s*{_TIME}(?:\s+\w+:\S+)*")
# A line that was meant to give a cue's times, be it with a slip of the hand or a word processor's arrow.
_LIKE_TIMES = re.compile(
    r"\W{0,2}[0-9]+:[0-9][\w:.,]*\s*(?:[-\u2013\u2014]+\s?>|\u2192)|[0-9]+:[0-9:]+[.,][0-9]+\W+[0-9]+:"
)
_NUMBER = re.compile("[0-9]{1,9}")
_OTHER_BLOCK = re.compile(r"(?:NOTE|STYLE|REGION)(?:\s|$)")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]*)>")
_INNER_TIME = re.compile(rf"<{_TIME}>")
_RUBY_TEXT = re.compile(r"<rt\b[^<>]*>[^<]*")
# Only these are tags. Anything else, such as `<unk>`, is the transcript's own.
_TAG = re.compile(r"</?(?:[bcisuv]|font|lang|ruby|rt|span)(?:[\s.][^<>]*)?>|\{\\[^{}]*\}|\{/?[biu]\}", re.IGNORECASE)
_BREAK = re.compile(r"<br\s*/?>|\\N", re.IGNORECASE)
_REFERENCE = re.compile(r"&#?\w{1,10};")
_JOINER = "\u2060"  # unseen, it keeps text from being taken for markup in SRT, which has no escapes


class Cue(NamedTuple):
    """A subtitle to write. Its label may have several lines."""

    text: Segment
    voice: str = ""


def looks_like_subtitles(lines: Sequence[Line]) -> bool:
    """Whether the first lines of a file are those of subtitles."""
    texts = [line.text for line in lines[:2] if "\t" not in line.text or "-->" in line.text]  # no rows of a table
    return any(text.startswith("WEBVTT") or _LIKE_TIMES.match(text) for text in texts)


def read_subtitles(path: Path) -> list[AnnotationTier]:
    """Read the cues without their tags, into a tier for each WebVTT voice. The tier of the others has no name.

    Words that are only shown again are read once.
    """
    voices: dict[str, list[Caption]] = defaultdict(list)
    for caption in said_once([_caption(path, *cue) for cue in _cues(path, list(read_lines(path)))]):
        voices[caption.voice].append(caption)
    return [
        AnnotationTier(
            voice,
            [Segment("\n".join(cue.lines), cue.start, cue.end) for cue in cues],
            [cue.number for cue in cues],
            participant=voice,
        )
        for voice, cues in voices.items()
    ]


def format_srt(cues: Sequence[Cue]) -> str:
    """Write SubRip subtitles, which have no place for voices."""
    blocks = []
    for number, (cue, _) in enumerate(cues, start=1):
        blocks.append(f"{number}\n{_span(cue, ',')}\n{_defused(writable(cue.label))}\n\n")
    return "".join(blocks)


def format_vtt(cues: Sequence[Cue], note: str = "") -> str:
    """Write WebVTT subtitles, after a `note`, which is a whole block."""
    blocks = ["WEBVTT\n\n", f"{note}\n\n" * bool(note)]
    blocks += [f"{_span(cue.text, '.')}\n{_vtt_text(cue)}\n\n" for cue in cues]
    return "".join(blocks)


def with_new_cues(path: Path, new: Mapping[int, Cue]) -> str:
    """Give a file's subtitles as they are, but for the `new` texts, by the numbers of their lines of times."""
    lines = list(read_lines(path))
    is_vtt, texts = lines[0].text.startswith("WEBVTT"), dict(lines)
    dropped = set[int]()
    for times, body in _cues(path, lines):
        if cue := new.get(times.number):
            texts[times.number] += f"\n{_vtt_text(cue) if is_vtt else _defused(writable(cue.text.label))}"
            dropped.update(line.number for line in body)
    return "\n".join(texts.get(number, "") for number in range(1, lines[-1].number + 3) if number not in dropped)


def _vtt_text(cue: Cue) -> str:
    name, text = (html.escape(writable(each), quote=False) for each in (" ".join(cue.voice.split()), cue.text.label))
    return f"{f'<v {name}>' if name else ''}{_defused(text, references=False)}"


def _caption(path: Path, times: Line, body: Sequence[Line]) -> Caption:
    marked = "\n".join(line.text for line in body)
    names = dict.fromkeys(html.unescape(name).strip() for name in _VOICE.findall(marked))
    parts = _TAG.split(_VOICE.sub("", _INNER_TIME.sub("", _RUBY_TEXT.sub("", _BREAK.sub("\n", marked)))))
    lines = tuple(line for line in map(str.strip, _unescaped("".join(parts)).split("\n")) if line)
    *tags, letters = accumulate(len("".join(part.split())) for part in parts)
    inner = sorted({place for place in tags if 0 < place < letters})
    voice, has_word_times = " and ".join(filter(None, names)), bool(_INNER_TIME.search(marked))
    return Caption(lines, *_times(path, times), voice, times.number, (tags[0], *inner) if inner else (), has_word_times)


def _webvtt_cues(lines: Sequence[Line]) -> tuple[list[Line], list[int]]:
    """WebVTT's lines without its header, notes, styles, regions and identifiers, and the indices of those with times.

    Only an arrow makes times of a line, but in a block that has none, a line that looks like times is a slip.
    """
    firsts = [index for index in range(1, len(lines)) if lines[index].number > lines[index - 1].number + 1]
    kept, starts = list[Line](), []
    for first, end in pairwise([0, *firsts, len(lines)]):
        block = lines[first:end]
        is_other = not first or bool(_OTHER_BLOCK.match(block[0].text))
        timed = [line for line in block if "-->" in line.text and _LIKE_TIMES.match(line.text)]
        timed = timed or [line for line in block if not is_other and _LIKE_TIMES.match(line.text)]
        numbers = {line.number for line in timed}
        if is_other or block[1:2] == timed[:1] != []:
            block = block[block.index(timed[0]) :] if timed else []
        starts += [len(kept) + index for index, line in enumerate(block) if line.number in numbers]
        kept += block
    return kept, starts


def _cues(path: Path, lines: Sequence[Line]) -> Iterator[tuple[Line, list[Line]]]:
    """Each line of times, with the text below it. Blank lines are not relied on, since editors add and drop them."""
    if lines and lines[0].text.startswith("WEBVTT"):
        lines, starts = _webvtt_cues(lines)
    else:
        starts = [index for index, line in enumerate(lines) if _LIKE_TIMES.match(line.text)]
    is_numbered = bool(lines) and bool(_NUMBER.fullmatch(lines[0].text))
    if lines and starts[:1] != [int(is_numbered)]:
        cause = "has text before the times of its first subtitle, or has no times"
        remedy = "Start with lines such as '1' and '00:00:01,000 --> 00:00:02,500'."
        raise InputError("malformed", Place(path, lines[0].number), cause, remedy)
    for first, following in zip(starts, [*starts[1:], None], strict=False):
        body = list(lines[first + 1 : following])
        if body and following and _NUMBER.fullmatch(body[-1].text):
            # Where cues have no numbers, a number is one only if it stands apart from the text and next to the times.
            above, number, times = (line.number for line in lines[following - 2 : following + 1])
            if is_numbered or (number > above + 1 and times == number + 1):
                body.pop()
        for before, line in pairwise(body):
            if is_numbered and line.number > before.number + 1 and _NUMBER.fullmatch(line.text):
                cause = f"subtitle {line.text} has no times"
                raise InputError("malformed", Place(path, line.number), cause, "Add them below its number.")
        yield lines[first], body


def _times(path: Path, line: Line) -> tuple[float, float]:
    if not (match := _TIMES.fullmatch(line.text)):
        cause = f"has {line.text[:60]!r} for a subtitle's times"
        remedy = "Write them as '00:00:01,000 --> 00:00:02,500', on a line of their own."
        raise InputError("malformed", Place(path, line.number), cause, remedy)
    start, end = (
        round(3600 * int(hours) + 60 * int(minutes) + float(f"{seconds}.{fraction}"), 3)
        for hours, minutes, seconds, fraction in (match.groups("0")[:4], match.groups("0")[4:])
    )
    return start, end


def _unescaped(text: str) -> str:
    """Only whole references count: HTML's rules would also turn `R&eg` into a sign."""
    return _REFERENCE.sub(lambda found: html.unescape(found[0]), text).replace(_JOINER, "")


def _defused(text: str, references: bool = True) -> str:
    """The text, with a joiner within whatever would be read as a tag, as times, or as a reference such as `&amp;`."""
    for markup in (_TAG, _BREAK, _INNER_TIME, _RUBY_TEXT, *[_REFERENCE] * references):
        while markup.search(text):
            text = markup.sub(lambda found: found[0][0] + _JOINER + found[0][1:], text)
    lines = text.replace("-->", f"--{_JOINER}>").split("\n")
    return "\n".join(line.replace(":", f"{_JOINER}:") if _LIKE_TIMES.match(line) else line for line in lines)


def _span(cue: Segment, point: str) -> str:
    start = round(1000 * cue.start)
    times = (start, max(start + 1, round(1000 * cue.end)))
    stamps = (f"{t // 3600000:02}:{t // 60000 % 60:02}:{t // 1000 % 60:02}{point}{t % 1000:03}" for t in times)
    return " --> ".join(stamps)
