"""Speakers' labels and time stamps, which stand in a transcript's lines and are not said."""

from collections import Counter
from collections.abc import Sequence

import regex

from asrhybrid.formats.text import with_plain_spaces

_TURN = r"[ \t]*+(?:(?:[-\u2013\u2014]|>>+) *+)?"  # the dash or chevrons of a new turn
_NAME = r"\*?\p{L}[\p{L}\p{M}\p{N}._-]{0,29}(?: [\p{Lu}\p{N}][\w.]{0,29}){0,2}"
_IN_BRACKETS = r"\[[^\[\]\n]{1,40}\]"
_LABEL = regex.compile(rf"(?m)^{_TURN}({_NAME}|{_IN_BRACKETS}) *+:(?!\S)")
# Many subtitles are evidence for a name of any shape, such as `Ana de la Cruz (she/her)` or one without capitals.
_LONG_NAME = r"(?!\p{Ll})\p{L}[\w.'\u2019-]{0,29}(?:(?:,? [\w.'\u2019-]{1,30}){0,3},? (?!\p{Ll})[\w.'\u2019-]{1,30})?"
_CUE_LABEL = regex.compile(
    rf"{_TURN}({_IN_BRACKETS}|{_LONG_NAME}|{_NAME})(?: \([^()]{{1,30}}\))? *+(?::(?:\s+|$)|\uff1a\s*)"
)
_NUMBERED = regex.compile(r"(?!(?i:step|chapter|part|number|rule|lesson|day|tip|verse)\b)\p{Lu}\p{L}*[ _]?\p{N}+")
_LEAST_TURNS = 3

_TIME = r"[0-9]{1,3}(?::[0-5][0-9]){1,3}(?:[.,-][0-9]{1,3})?"
_TIMES = rf"{_TIME}(?: ?[-\u2013] ?{_TIME})?"
_MARKED_STAMP = regex.compile(rf"#{_TIME}#|[\[(<{{] ?{_TIMES} ?[\])>}}]|(?<!\S)(?=0[0-9]?:..:){_TIMES}:?(?!\S)")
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
    if ":" not in text:
        return {}
    text = with_plain_spaces(text)
    stamps, rest = _time_stamps(text), list(text)
    for start, end in stamps.items():
        rest[start:end] = " " * (end - start)
    return stamps | _speaker_labels("".join(rest), colon_is_letter, len(stamps))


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
    if share == 1 and len(found) > 1 and (names or 2 * sum(uses[name] for name in likely) > uses.total()):
        names |= shaped
    elif 3 * share > 1 and sum(uses[name] > 1 for name in likely | names) > 1:
        names |= likely
    elif len(regulars | names) > 1:
        names |= regulars
    return [[(m[1].strip("[]* "), m[0]) if m and m[1] in names else ("", "") for m in row] for row in found]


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
