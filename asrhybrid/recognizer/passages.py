"""Aligning subtitles several at a time, since their times are only near those of their speech."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import torch

from asrhybrid.corpora import Utterance
from asrhybrid.features.speech_detector import RATE, STEP, listen
from asrhybrid.features.waveform import load_waveform
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import TIMED_SUFFIXES, has_tiers
from asrhybrid.recognizer.fit import fit_of
from asrhybrid.recognizer.transcript import ILL_FITTING, NO_TEXT, Transcript

SLACK = 2.0  # seconds by which a subtitle may be early or late
PASSAGE_SECONDS = 25.0
LEAST_OVERLAP = 0.3  # seconds that two subtitles share, if they are not said one after the other
LEAST_SHIFT, LEAST_GAIN = 0.2, 0.05  # seconds, and the share of the subtitles' time that a shift must bring onto speech


class Passage(NamedTuple):
    """Utterances that are aligned as one, `whole`. That has the next few too, to take up their own speech."""

    whole: Utterance
    own: Sequence[Utterance]

    @classmethod
    def of(cls, utterance: Utterance) -> "Passage":
        return cls(utterance, [utterance])

    @property
    def is_joined(self) -> bool:
        return self.whole is not self.own[0]


def is_subtitle(utterance: Utterance) -> bool:
    source = utterance.source
    return bool(source and utterance.end and source.suffix.lower() in TIMED_SUFFIXES and not has_tiers(source))


def passages_of(utterances: Sequence[Utterance], seconds: float) -> list[Passage]:
    """Join the subtitles of one recording, which lasts so many `seconds`. Any other utterance is a passage alone."""
    passages, channels = [], defaultdict[int | None, list[Utterance]](list)
    for utterance in utterances:
        if is_subtitle(utterance) and _end(utterance) <= seconds + SLACK:
            channels[utterance.channel].append(utterance)
        else:
            passages.append(Passage.of(utterance))
    for own in channels.values():
        cues = sorted(own, key=lambda cue: cue.start)
        shared = [False, *(_end(old) - new.start > LEAST_OVERLAP for old, new in pairwise(cues)), False]
        is_alone = [any(pair) for pair in pairwise(shared)]
        passages += [Passage.of(cue) for cue, alone in zip(cues, is_alone, strict=True) if alone]
        passages += _joined([cue for cue, alone in zip(cues, is_alone, strict=True) if not alone], seconds)
    return passages


def divided(passage: Passage, found: Transcript) -> list[Transcript | None]:
    """The alignment of each of a passage's own subtitles, from that of the whole, or None if it has no words there."""
    bounds = accumulate((cue.typed.count("\n") + 1 for cue in passage.own), initial=0)
    transcripts, left = list[Transcript | None](), list(found.unmatched)
    for cue, (first, end) in zip(passage.own, pairwise(bounds), strict=True):
        words = [replace(w, line=w.line - first) for w in found.words if w.line is not None and first <= w.line < end]
        if not words:
            transcripts.append(None)
            continue
        said, shown = Segment("", words[0].start, words[-1].end), Segment("", cue.start, _end(cue))
        phones = [phone for phone in found.phones if said.start <= (phone.start + phone.end) / 2 < said.end]
        # Speech between subtitles is often left out on purpose.
        own = [each for each in left if overlap(each, said) > 0 or (each.label == NO_TEXT and overlap(each, shown) > 0)]
        left = [each for each in left if each not in own or each.label == ILL_FITTING]
        unmatched = [_within(each, said) if each.label == ILL_FITTING else each for each in own]
        guessed = [word for word in found.guessed if word in cue.words]
        transcripts.append(Transcript(words, phones, fit_of(words, phones, unmatched), guessed, unmatched))
    return transcripts


def in_step(cues: Sequence[Utterance]) -> list[Utterance]:
    """Shift all the subtitles of a recording to where they cover the most speech. This needs no model."""
    is_speech = listen(load_waveform(cues[0].audio, RATE, cues[0].channel), RATE).is_sure
    totals, reach = torch.cat([torch.zeros(1), is_speech.cumsum(0)]), round(SLACK / STEP)
    shifts = torch.tensor(sorted(range(-reach, reach + 1), key=abs))
    frames = (torch.tensor([[cue.start, _end(cue)] for cue in cues]) / STEP).round().long()
    covered = totals[(frames + shifts[:, None, None]).clamp(0, len(is_speech))].diff().sum(dim=(1, 2))
    shift, seconds = STEP * int(shifts[covered.argmax()]), STEP * (len(is_speech) - 1)
    if abs(shift) < LEAST_SHIFT or covered.max() - covered[0] < LEAST_GAIN * frames.diff().sum():
        return list(cues)
    moved = (replace(cue, start=max(0.0, cue.start + shift), end=min(seconds, _end(cue) + shift)) for cue in cues)
    return [cue for cue in moved if _end(cue) > cue.start]


def overlap(one: Segment, other: Segment) -> float:
    """The seconds that two segments share, or less than 0 if they are apart."""
    return min(one.end, other.end) - max(one.start, other.start)


def _joined(cues: Sequence[Utterance], seconds: float) -> Iterator[Passage]:
    first = 0
    while first < len(cues):
        end = first + 1
        while (
            end < len(cues)
            and _is_near(*cues[end - 1 : end + 1])
            and _end(cues[end]) - cues[first].start < PASSAGE_SECONDS
        ):
            end += 1
        last = end
        while last < len(cues) and _is_near(cues[end - 1], cues[last]):
            last += 1
        parts = cues[first:last]
        lines = tuple(line for cue in parts for line in cue.typed.split("\n"))
        whole = replace(
            parts[0],
            speaker=parts[0].speaker if len({cue.speaker for cue in parts}) == 1 else "",
            words=tuple(word for cue in parts for word in cue.words),
            text=" ".join(lines),
            lines=lines,
            start=max(0.0, parts[0].start - SLACK),
            end=min(seconds, _end(parts[-1]) + SLACK),
        )
        yield Passage(whole, cues[first:end])
        first = end


def _is_near(earlier: Utterance, later: Utterance) -> bool:
    """Whether the later one's speech may begin where the earlier one's is looked for."""
    return later.start - _end(earlier) < 2 * SLACK


def _end(cue: Utterance) -> float:
    return cue.end or cue.start


def _within(segment: Segment, span: Segment) -> Segment:
    return replace(segment, start=max(segment.start, span.start), end=min(segment.end, span.end))
