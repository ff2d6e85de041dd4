"""The utterances in a TextGrid: a tier for each speaker, as the Montreal Forced Aligner has it, or aligned words."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from asrhybrid.corpora.recordings import stretch_name, utterance_id
from asrhybrid.corpora.records import Utterance
from asrhybrid.formats import Segment, normalise_text, read_textgrid
from asrhybrid.runtime.errors import InputError

# `words`, or `Anna - words`
_KIND = r"(?:(.*?)[\s_-]+)?(?:{})s?"
_WORDS = re.compile(_KIND.format("word"), re.IGNORECASE)
_SPEECH = re.compile(_KIND.format(r"text|transcript(?:ion)?|utterance|sentence|phrase|ortho\w*|speech"), re.IGNORECASE)
_NOT_SPEECH = re.compile(_KIND.format("phone|phoneme|syllable|note|comment|translation|gloss|glosse"), re.IGNORECASE)
_NOBODY = ("speaker", "talker", "default", "silences")
_PAUSES = ("sil", "sp", "<eps>", "<p:>")
_LONG_PAUSE_SECONDS = 1.0
_MARGIN_SECONDS = 0.25

_Labels = list[tuple[int, Segment]]  # each with its line


def read_tiers(path: Path, audio: Path, speaker: str) -> list[Utterance]:
    """Read the utterances of a TextGrid. `speaker` speaks the tiers that are not named for anybody."""
    tiers = []
    for tier in read_textgrid(path):
        labels = [(line, entry) for line, entry in zip(tier.lines, tier.entries, strict=True) if _is_spoken(entry)]
        if labels and tier.has_intervals:
            tiers.append((tier.name.strip(), labels))
    for line, label in (pair for _, labels in tiers for pair in labels):
        if label.end <= max(0, label.start):
            raise InputError(f"{path}:{line}: runs from {label.start:g} to {label.end:g} s. Correct the times.")

    if aligned := [(match[1], labels) for name, labels in tiers if (match := _WORDS.fullmatch(name))]:
        turns = [(name, list(_phrases(labels))) for name, labels in aligned]
    else:
        turns = [(_speaker_named(name), labels) for name, labels in tiers if not _NOT_SPEECH.fullmatch(name)]
    if tiers and not turns:
        names = ", ".join(repr(name) for name, _ in tiers)
        raise InputError(f"{path}: has no tier of speech, only {names}. Add a tier named words, or for its speaker.")
    is_whole = bool(aligned) and sum(len(labels) for _, labels in turns) == 1
    return [
        Utterance(
            utterance_id(name or speaker, audio.stem if is_whole else stretch_name(audio, label.start)),
            name or speaker,
            audio,
            normalise_text(label.label),
            source=path,
            line=line,
            text=" ".join(label.label.split()),
            start=0.0 if is_whole else max(0.0, label.start),
            end=None if is_whole else label.end,
        )
        for name, labels in turns
        for line, label in labels
    ]


def _is_spoken(entry: Segment) -> bool:
    return entry.label.strip() not in _PAUSES and bool(normalise_text(entry.label))


def _speaker_named(tier: str) -> str | None:
    if match := _SPEECH.fullmatch(tier):
        return match[1]
    return None if tier.lower() in _NOBODY else tier


def _phrases(words: Sequence[tuple[int, Segment]]) -> Iterator[tuple[int, Segment]]:
    """Aligned words, joined between long pauses, with a little of the pause at each end."""
    phrases: list[_Labels] = []
    for line, word in sorted(words, key=lambda pair: pair[1].start):
        if not phrases or word.start - phrases[-1][-1][1].end >= _LONG_PAUSE_SECONDS:
            phrases.append([])
        phrases[-1].append((line, word))
    for phrase in phrases:
        (line, first), (_, last) = phrase[0], phrase[-1]
        text = " ".join(word.label for _, word in phrase)
        yield line, Segment(text, max(0.0, first.start - _MARGIN_SECONDS), last.end + _MARGIN_SECONDS)
