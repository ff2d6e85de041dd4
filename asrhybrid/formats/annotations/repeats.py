"""Subtitles that show the same words several times: karaoke, and captions that roll up or grow."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from asrhybrid.formats.text import with_plain_spaces

_TOUCHING_SECONDS, _FLASH_SECONDS, _KARAOKE_PAUSE_SECONDS = 0.25, 0.1, 2.0
_MOST_WORDS_SHOWN = 50


class Caption(NamedTuple):
    """A cue as it was read, from line `number` on.

    `tags` counts the letters before its first style tag, and then before each one within its text.
    """

    lines: tuple[str, ...]
    start: float
    end: float
    voice: str
    number: int
    tags: tuple[int, ...] = ()
    has_word_times: bool = False


def said_once(captions: Sequence[Caption]) -> list[Caption]:
    """The captions without the words that are only shown again. A line that is said again stays."""
    joined = list[Caption]()
    for run in _karaoke_runs(captions):
        joined += [run[0]._replace(end=run[-1].end)] if sum(bool(each.tags) for each in run) > 1 else run
    pairs = list(pairwise(caption for caption in joined if caption.lines))
    rests = {new.number: rest for old, new in pairs if (rest := _rest(old, new)) is not None}
    # One overlap may be a refrain. Captions roll if most of those that touch overlap, and some of them bring new words.
    touching = [new for old, new in pairs if _touch(old, new)]
    carried = [new for new in touching if new.number in rests]
    enough = 1 if any(caption.has_word_times for caption in joined) else 2
    if not (len(carried) >= enough and 2 * len(carried) > len(touching) and any(rests.values())):
        rests = {new.number: () for old, new in pairs if _is_copy(old, new)}
    return [caption._replace(lines=rests.get(caption.number, caption.lines)) for caption in joined]


def _karaoke_runs(captions: Sequence[Caption]) -> Iterator[list[Caption]]:
    """Runs of one text in which a highlight moves forward. It may go out between two words."""
    run, lit = list[Caption](), tuple[int, ...]()
    for new in captions:
        if run:
            old, moves = run[-1], new.tags > lit and new.start - run[-1].end <= _KARAOKE_PAUSE_SECONDS
            if (old.lines, old.voice) != (new.lines, new.voice) or not (moves if new.tags else _touch(old, new)):
                yield run
                run, lit = [], ()
        run.append(new)
        lit = max(lit, new.tags)
    yield run


def _rest(old: Caption, new: Caption) -> tuple[str, ...] | None:
    """What the new caption adds, if it starts with the last lines of the old one, or else with its last words."""
    text, rests = "\n".join(new.lines), list[tuple[str, ...]]()
    for first in range(len(old.lines)):
        shown = "\n".join(old.lines[first:])
        if (
            with_plain_spaces(text).startswith(with_plain_spaces(shown))
            and not text[len(shown) : len(shown) + 1].strip()
        ):
            rests.append(tuple(text[len(shown) :].strip().splitlines()))
    rests = rests or _rests_after_words(old, new)
    if new.end - new.start > _FLASH_SECONDS and any(rests):
        rests = list(filter(None, rests))  # A line that is said again rolls in below itself.
    is_said_again = new.has_word_times or not _touch(old, new)
    return rests[0] if rests and (rests[0] or not is_said_again) else None


def _rests_after_words(old: Caption, new: Caption) -> list[tuple[str, ...]]:
    """For captions that scroll by words, or break their lines anew. One shared word may be chance."""
    before, after = (" ".join(caption.lines).split() for caption in (old, new))
    counts = range(min(len(before), len(after) - 1, _MOST_WORDS_SHOWN), 1, -1)
    return [(" ".join(after[count:]),) for count in counts if before[-count:] == after[:count]]


def _is_copy(old: Caption, new: Caption) -> bool:
    """Whether it has the same words at the same time, or several of them for too short a time to say them."""
    is_same_time = (old.start, old.end, old.voice) == (new.start, new.end, new.voice) and new.end > new.start
    is_flash = new.end - new.start <= _FLASH_SECONDS and _touch(old, new) and " " in " ".join(new.lines)
    return old.lines == new.lines and (is_same_time or is_flash)


def _touch(old: Caption, new: Caption) -> bool:
    return new.start - old.end <= _TOUCHING_SECONDS
