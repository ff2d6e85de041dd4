"""From the entries of a tier of speech to turns, each of which becomes an utterance."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from asrhybrid.corpora.tiers.choice import SpeechTier
from asrhybrid.corpora.tiers.names import Role
from asrhybrid.formats import Segment
from asrhybrid.formats.marks import Spans
from asrhybrid.formats.spelling.labels import cue_labels

LEAST_SUBTITLE_SECONDS = 0.05  # holds no word
_LONG_PAUSE_SECONDS, _NEAR_SECONDS, _MARGIN_SECONDS = 1.0, 0.5, 0.25


class Turn(NamedTuple):
    """A text with its times, from `line` of the file on. `labels` were taken off its lines, and name its `speaker`."""

    tier: SpeechTier
    line: int
    text: Segment
    speaker: str = ""
    labels: tuple[tuple[int, str], ...] = ()
    entries: tuple[Segment, ...] = ()  # the subtitles that it was made of, as they stand in the file


def turns_of(tier: SpeechTier, marks: Sequence[Segment]) -> Iterable[Turn]:
    """The turns in a tier of a TextGrid or an ELAN file."""
    return _word_turns(tier, marks) if tier.role is Role.WORDS else [Turn(tier, *label) for label in tier.labels]


def _word_turns(tier: SpeechTier, marks: Sequence[Segment]) -> Iterator[Turn]:
    """Join words within each of the phrases above them, or else between long pauses, and within each mark."""
    groups: list[list[tuple[int, Segment]]] = []
    spans = Spans(tier.segments)
    mark_at = {word: mark for mark in marks for word in spans.within(mark)}
    phrase_at = {word: phrase for phrase in tier.phrases for word in spans.within(phrase)}
    for line, word in sorted(tier.labels, key=lambda pair: pair[1].start):
        last = groups[-1][-1][1] if groups else None
        is_apart = last and word not in phrase_at and word.start - last.end >= _LONG_PAUSE_SECONDS
        if not last or is_apart or any(at.get(word) != at.get(last) for at in (mark_at, phrase_at)):
            groups.append([])
        groups[-1].append((line, word))
    for group in groups:
        (line, first), (_, last) = group[0], group[-1]
        span = phrase_at.get(first) or Segment("", max(0.0, first.start - _MARGIN_SECONDS), last.end + _MARGIN_SECONDS)
        yield Turn(tier, line, Segment(" ".join(word.label for _, word in group), span.start, span.end))


def subtitle_turns(tiers: Sequence[SpeechTier], colon_is_letter: bool) -> list[Turn]:
    """Take the speakers' labels off subtitles, and join each one that has no length to its neighbours."""
    cues = sorted(((line, tier, cue) for tier in tiers for line, cue in tier.labels), key=lambda each: each[0])
    lines = [cue.label.split("\n") for *_, cue in cues]
    found = cue_labels(lines, colon_is_letter)
    # Where many subtitles have a name, one without goes on with the same speaker.
    goes_on, speaker, turns = 3 * sum(bool(row[0][0]) for row in found) > len(found), "", []
    for (line, tier, cue), own, row in zip(cues, lines, found, strict=True):
        texts, labels, waiting = list[str](), [], ""
        for text, (_, label) in zip(own, row, strict=True):
            waiting += label if label[-1:] != ":" else f"{label} "
            if rest := text[len(label) :]:
                labels += [(len(texts), waiting)] * bool(waiting)
                texts, waiting = [*texts, rest], ""
        names = [name for name, _ in row if name]
        shared = " and ".join(dict.fromkeys(names if row[0][0] else filter(None, [speaker, *names])))
        speaker = (names or [speaker])[-1] if goes_on else ""
        said = Segment("\n".join(texts), cue.start, cue.end)
        turns += [Turn(tier, line, said, "" if tier.speaker else shared, tuple(labels), (cue,))] * bool(texts)
    return _with_lengths(turns)


def _with_lengths(turns: Sequence[Turn]) -> list[Turn]:
    """A word that was given no time is said within that of a neighbour. Without one, it gets the time around it."""
    joined, was_brief = list[Turn](), False
    for new in turns:
        old, is_brief = joined[-1] if joined else None, _is_brief(new.text)
        is_same_voice = old and (old.tier, old.speaker) == (new.tier, new.speaker)
        if old and is_same_voice and (is_brief or was_brief) and abs(new.text.start - old.text.end) <= _NEAR_SECONDS:
            count = old.text.label.count("\n") + 1
            start, end = min(old.text.start, new.text.start), max(old.text.end, new.text.end)
            labels = (*old.labels, *((count + line, label) for line, label in new.labels))
            text = Segment(f"{old.text.label}\n{new.text.label}", start, end)
            joined[-1] = old._replace(text=text, labels=labels, entries=old.entries + new.entries)
        else:
            joined.append(new)
        was_brief = is_brief
    return [turn._replace(text=_widened(turn.text)) if _is_brief(turn.text) else turn for turn in joined]


def _is_brief(cue: Segment) -> bool:
    return cue.end - cue.start < LEAST_SUBTITLE_SECONDS


def _widened(cue: Segment) -> Segment:
    return Segment(cue.label, max(0.0, cue.start - _NEAR_SECONDS), cue.end + _NEAR_SECONDS)
