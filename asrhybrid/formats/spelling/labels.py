"""Speakers' labels and time stamps, which stand in a transcript's lines and are not said."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import regex

from asrhybrid.formats.text import with_plain_spaces

_TURN = r"[ \t]*+(?:(?:[-\u2013\u2014]|>>+) *+)?"  # the dash or chevrons of a new turn
_NAME = r"\*?\p{L}[\p{L}\p{M}\p{N}._-]{0,29}(?: [\p{Lu}\p{N}][\w.]{0,29}){0,2}"
_IN_BRACKETS = r"\[[^\[\]\n]{1,40}\]"
_LABEL = regex.compile(rf"(?m)^{_TURN}({_NAME}|{_IN_BRACKETS}) *+:(?!\S)")
# Many subtitles are evidence for a name of any shape, such as `Ana de la Cruz (she/her)` or one without capitals.
_LONG_NAME = r"(?!\p{Ll})\p{L}[\w.'\u2019-]{0,29}(?:(?:,? [\w.'\u2019-]{1,30}){0,3},? (?!\p{Ll})[\w.'\u2019-]{1,30})?"
_CUE_LABEL = regex.compile(
    rf"{_TURN}(?:\*\*)?({_IN_BRACKETS}|{_LONG_NAME}|{_NAME})(?: \([^()]{{1,30}}\))?(?:\*\*)? *+"
    r"(?::(?:\*\*)?(?:\s+|$)|\uff1a\s*)"
)
_NUMBERED = regex.compile(r"(?!(?i:step|chapter|part|number|rule|lesson|day|tip|verse)\b)\p{Lu}\p{L}*[ _]?\p{N}+")
_WORD = regex.compile(r"\w+")
_LEAST_TURNS = 3

_TIME = r"[0-9]{1,3}(?::[0-5][0-9]){1,3}(?:[.,-][0-9]{1,3})?"
_TIMES = rf"{_TIME}(?: ?[-\u2013] ?{_TIME})?"
_MARKED = rf"#{_TIME}#|[\[(<{{] ?{_TIMES} ?[\])>}}]|(?<!\S)(?=0[0-9]?:..:){_TIMES}:?(?!\S)"
_MARKED_STAMP = regex.compile(rf"(?m){_MARKED}|^[ \t]*+\K00:[0-5][0-9](?!\S| ?[-\u2013] ?[0-9])")
# Without a colon, a name stands before a stamp, in a column after it, or with it as a heading.
_STAMP = "\0"
_NAMES_AT_STAMPS = [
    regex.compile(rf"(?m)^[ \t]*+({_LONG_NAME})[ \t|]++{_STAMP}++[ \t|]++[^\s{_STAMP}]"),
    regex.compile(rf"(?m)^[ \t]*+{_STAMP}[{_STAMP} \t|]++({_LONG_NAME}) *+[\t|][ \t|]*+\S"),
    regex.compile(rf"(?m)^[ \t]*+{_STAMP}[{_STAMP} \t|\u2013-]++({_LONG_NAME})(?<!\.)[ \t]*+\n\s*+[^{_STAMP}]"),
]
_BARE_STAMPS = [
    regex.compile(rf"(?m)^[ \t]*+(?:{_NAME}: +)?(?P<stamp>(?P<time>{_TIMES}):?)(?!\S)"),
    # A heading of a name and a time, between lines of speech.
    regex.compile(
        rf"(?m)(?<!{_TIME}[ \t]*\n)^(?P<stamp>(?=\p{{Lu}}){_NAME}[ \t]+(?P<time>{_TIME}))[ \t]*+$(?!\n.*{_TIME}|\s*\Z)"
    ),
    regex.compile(rf"(?m)(?<!\S)(?P<stamp>(?P<time>{_TIMES}))[ \t]*+$"),
]


def unspoken_spans(text: str, colon_is_letter: bool) -> dict[int, int]:
    """Where each time stamp and each speaker's label starts and ends."""
    if ":" not in text and "\uff1a" not in text:
        return {}
    text = with_plain_spaces(text)
    stamps, rest = _time_stamps(text), list(text)
    for start, end in stamps.items():
        rest[start:end] = _STAMP * (end - start)
    stamped = "".join(rest)
    bare = stamped.replace(_STAMP, " ")
    labels = {} if colon_is_letter else _labels_of_all_turns(bare, len(stamps))
    return stamps | _names_at_stamps(stamped) | _speaker_labels(bare, colon_is_letter, len(stamps)) | labels


def possible_label(line: str) -> str | None:
    """The start of the line, if it has the shape of a name and a colon."""
    return match[0].strip() if (match := _CUE_LABEL.match(with_plain_spaces(line))) else None


def cue_labels(cues: Sequence[Sequence[str]], colon_is_letter: bool) -> list[list[tuple[str, str]]]:
    """For each line of each subtitle, its speaker's name and its label as typed. Both are empty if it has none.

    A name is told from a sentence's first words as in a plain transcript, or by starting many of the subtitles.
    """
    found = [[_CUE_LABEL.match(with_plain_spaces(line)) for line in lines] for lines in cues]
    uses = Counter(match[1] for row in found for match in row if match)
    is_all_capitals = "".join(_CUE_LABEL.sub("", line, 1) for lines in cues for line in lines).isupper()
    share = sum(bool(row and row[0]) for row in found) / max(1, len(found))
    shaped = {name for name in uses if not (name[0].islower() or colon_is_letter)}
    names = {name for name in uses if _is_plainly_a_name(name, colon_is_letter, is_all_capitals)}
    likely = {name for name in shaped if uses[name] > 1 or (" " in name and not name[-1].isdigit())}
    regulars = {name for name in shaped if uses[name] >= _LEAST_TURNS}
    in_turns = set() if colon_is_letter else _taking_turns([match[1] for row in found for match in row if match])
    if share == 1 and len(found) > 1 and (in_turns or names or 2 * sum(uses[name] for name in likely) > uses.total()):
        names |= shaped | in_turns
    elif 3 * share > 1 and (in_turns & shaped or sum(uses[name] > 1 for name in likely | names) > 1):
        names |= likely | (in_turns & shaped)
    else:
        # A word such as `Said:` starts a few subtitles of any story, and also stands within its sentences.
        words = Counter(word for lines in cues for line in lines for word in _WORD.findall(line))
        regulars = {name for name in regulars if words[name.lower()] < uses[name]}
        names |= regulars if len(regulars | names) > 1 else set()
    return [[(m[1].strip("[]* "), m[0]) if m and m[1] in names else ("", "") for m in row] for row in found]


def _taking_turns(names: Sequence[str]) -> set[str]:
    """Those who speak again after one other, and those others."""
    turns = [name for name, _ in groupby(names)]
    return {name for a, b, again in zip(turns, turns[1:], turns[2:], strict=False) if a == again for name in (a, b)}


def _names_at_stamps(text: str) -> dict[int, int]:
    """The names, if every line with a time stamp has one in the same place. The stamps are blanked with `_STAMP`."""
    count = sum(_STAMP in line for line in text.split("\n"))
    for pattern in _NAMES_AT_STAMPS if count > 1 else ():
        found = list(pattern.finditer(text))
        # Any brief line may have a name's shape, above all in a script without capitals. Names come back.
        names = {match[1] for match in found}
        are_few = 2 * len(names) <= count + 1 or (count <= _LEAST_TURNS and all(name[0].isupper() for name in names))
        if len(found) == count and are_few:
            return dict(match.span(1) for match in found)
    return {}


def _labels_of_all_turns(text: str, stamps: int) -> dict[int, int]:
    """A label may have any shape that a subtitle's has, if each time stamp has one, or each line of a dialogue."""
    lines = list(regex.finditer(r"\S.*", text))
    found = [match for line in lines if (match := _CUE_LABEL.match(text, *line.span()))]
    if len(found) == stamps > 1 or (len(found) == len(lines) and _taking_turns([match[1] for match in found])):
        return {match.start(1): match.start() + len(match[0].rstrip()) for match in found}
    return {}


def _speaker_labels(text: str, colon_is_letter: bool, stamps: int) -> dict[int, int]:
    """A label is a name and a colon at the start of a line.

    To be told from a sentence's first word, the name is in capitals where the rest is not, is in brackets, is numbered
    like `Speaker 2`, is one of several that take turns, or comes with each of the time `stamps`.
    """
    found = list(_LABEL.finditer(text))
    uses = Counter(match[1] for match in found)
    is_all_capitals = _LABEL.sub("", text).isupper()
    plain = {name for name in uses if _is_plainly_a_name(name, colon_is_letter, is_all_capitals)}
    # One word that starts several lines may be a verb of saying. It takes two to make a dialogue.
    regulars = [name for name in uses if name in plain or (uses[name] > 1 and name[0].isupper())]
    is_every_line = len(found) == sum(bool(line.strip()) for line in text.split("\n")) > 2 and len(uses) > 1
    is_dialogue = not colon_is_letter and (len(regulars) > 1 or is_every_line or len(found) >= stamps > 1)
    return {m.start(1): m.end() for m in found if m[1] in plain or (is_dialogue and m[1][0].isupper())}


def _is_plainly_a_name(name: str, colon_is_letter: bool, is_all_capitals: bool) -> bool:
    if name.startswith("["):
        return True
    if colon_is_letter:
        return name.isupper() and len(name) > 2 and not is_all_capitals
    return (name.isupper() and not is_all_capitals) or bool(_NUMBERED.fullmatch(name))


def _time_stamps(text: str) -> dict[int, int]:
    """A time is a stamp if it is in brackets or between hashes, or if it is one of a series at the edges of lines.

    A series runs forward. To be told from a timetable that is read out, it starts in the first minute or has seconds,
    or its times stand on lines of their own or before names.
    """
    stamps = {match.start(): match.end() for match in _MARKED_STAMP.finditer(text)}
    for pattern in _BARE_STAMPS:
        found = list(pattern.finditer(text))
        times = [[int(part) for part in regex.split(r"[^0-9:]", match["time"])[0].split(":")] for match in found]
        if len(found) > 1 and times == sorted(times, key=lambda time: (len(time), time)):
            is_apart = all(_stands_apart(text, match) for match in found) and pattern.sub("", text).strip()
            if is_apart or times[0][0] == 0 or len(times[0]) > 2:
                stamps |= dict(match.span("stamp") for match in found)
    return stamps


def _stands_apart(text: str, stamp: regex.Match[str]) -> bool:
    before = text[text.rfind("\n", 0, stamp.start("stamp")) + 1 : stamp.start("stamp")]
    after = text[stamp.end() : stamp.end() + 100].partition("\n")[0]
    return not before.strip() and (not after.strip() or bool(_LABEL.match(after)))
