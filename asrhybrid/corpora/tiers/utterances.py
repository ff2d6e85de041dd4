"""The utterances in a TextGrid, an ELAN file or subtitles: a tier for each speaker, or aligned words."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from asrhybrid.corpora.recordings import stretch_name, utterance_id
from asrhybrid.corpora.records import Reading, Utterance
from asrhybrid.corpora.tiers.choice import choose_tiers
from asrhybrid.corpora.tiers.names import Role, is_named, is_named_or_owned
from asrhybrid.corpora.tiers.turns import subtitle_turns, turns_of
from asrhybrid.corpora.tiers.word_tiers import stray_corrections
from asrhybrid.formats.annotations.reading import has_tiers, has_times, read_annotations
from asrhybrid.formats.annotations.subtitles import Cue
from asrhybrid.formats.marks import find_unchecked, holds_marks, read_marks
from asrhybrid.formats.text import one_line
from asrhybrid.formats.written import Record
from asrhybrid.runtime.errors import Fault, InputError, Place, refuse_if_any

_MOST_NAMES_SHOWN = 12


class TiersRead(NamedTuple):
    """The utterances of one file, and the names of the tiers that were read for them and that were not."""

    utterances: list[Utterance]
    read: Sequence[str] = ()
    unread: Sequence[str] = ()
    placeholders: Sequence[str] = ()

    @property
    def checked(self) -> list[Utterance]:
        return [utterance for utterance in self.utterances if not utterance.unchecked]


def read_tiers(path: Path, audio: Path, speaker: str, reading: Reading, record: Record) -> TiersRead:
    """Read the utterances of a transcript with times. `speaker` speaks the tiers that are not named for anybody."""
    annotations = read_annotations(path, audio)
    tiers = choose_tiers(annotations, reading)
    is_subtitles = not has_tiers(path)
    for line, label in (pair for tier in tiers for pair in tier.labels):
        if label.end < label.start if is_subtitles else label.end <= max(0, label.start):
            cause = f"runs from {label.start:g} to {label.end:g} s"
            raise InputError("malformed", Place(path, line), cause, "Correct the times.")

    marks = read_marks(annotations, record)
    if is_subtitles:
        turns = subtitle_turns(tiers, ":" in "".join(reading.orthography.graphemes))
    else:
        turns = [turn for tier in tiers for turn in turns_of(tier, marks)]
    phrases = [entry for turn in turns for entry in turn.entries or [turn.text]]
    unchecked = find_unchecked(phrases, marks)
    if all(tier.role is not Role.WORDS for tier in tiers):
        refuse_if_any(list(stray_corrections(annotations, phrases, marks, record)))
    is_whole = len(turns) == 1 and turns[0].tier.role is Role.WORDS and not (annotations.elan or turns[0].tier.phrases)
    utterances = [
        Utterance(
            utterance_id(
                who := named or tier.speaker or speaker, audio.stem if is_whole else stretch_name(audio, label.start)
            ),
            who,
            audio,
            reading.orthography.words(label.label),
            source=path,
            line=line or None,
            text=one_line(label.label),
            start=0.0 if is_whole else max(0.0, label.start),
            end=None if is_whole else label.end,
            channel=channel_of(named or tier.name, reading),
            lines=typed_lines(label.label),
            tier=named or tier.name,
            unchecked=any(entry in unchecked for entry in entries or [label]),
            labels=labels,
        )
        for tier, line, label, named, labels, entries in turns
    ]
    chosen = {tier.tier for tier in tiers} | set(filter(holds_marks, annotations.tiers))
    unread = [t.name for t in annotations.tiers if t not in chosen and any(entry.label.strip() for entry in t.entries)]
    read = dict.fromkeys(filter(None, [*(tier.name for tier in tiers), *(turn.speaker for turn in turns)]))
    return TiersRead(utterances, list(read), unread, [text for tier in tiers for text in tier.placeholders])


def unspoken_cues(utterance: Utterance, reading: Reading) -> list[Cue]:
    """The subtitles in the utterance's file that have text and make no utterance, such as `♪♪` or a placeholder."""
    if not (path := utterance.source) or has_tiers(path) or not has_times(path):
        return []
    cues = list[Cue]()
    for tier in choose_tiers(read_annotations(path, utterance.audio), reading):
        said = {entry for _, entry in tier.labels}
        cues += [Cue(entry, tier.name) for entry in tier.tier.entries if entry.label and entry not in said]
    return cues


def channel_of(tier: str, reading: Reading) -> int | None:
    """Give the channel that the user gave the tier, by its very name, or else by the first pattern that fits it."""
    patterns = sorted(reading.channels, key=lambda pattern: not is_named(tier, pattern, wildcards=False))
    return next((reading.channels[pattern] for pattern in patterns if is_named_or_owned(tier, pattern)), None)


def typed_lines(text: str) -> tuple[str, ...]:
    """Give the lines of a text that has several, for `Utterance.lines`. Tabs stay, since they set a name apart."""
    rows = (line.split("\t") for line in text.splitlines() if line.strip())
    lines = tuple("\t".join(filter(None, map(one_line, row))) for row in rows)
    return lines if len(lines) > 1 else ()


def tier_notes(files: Sequence[TiersRead]) -> list[str]:
    """Write a note on the tiers that were read and those that were not, and one on placeholders, if there are any."""
    read = [name for file in files for name in file.read]
    unread = [name for file in files for name in file.unread]
    others = f" Tiers not read: {some_names(unread)}." if unread else ""
    notes = [f"Tiers read as speech: {some_names(read) or 'none'}.{others}"] if read or unread else []
    if blanks := [text for file in files for text in file.placeholders]:
        notes.append(f"Placeholders for untranscribed speech ({len(blanks):,}) are left out: {some_names(blanks)}")
    return notes


def unmet_tiers(folder: Path, files: Sequence[TiersRead], reading: Reading) -> list[Fault]:
    """Write a message for each tier that the user named and that no file has: it is likely to be misspelt."""
    read = list(dict.fromkeys(name for file in files for name in file.read))
    patterns = dict.fromkeys([*(reading.tiers if read else ()), *reading.channels])
    unmet = [pattern for pattern in patterns if not any(is_named_or_owned(name, pattern) for name in read)]
    causes = (f"no tier that was read is named {p!r}. Those that were: {some_names(read) or 'none'}" for p in unmet)
    return [Fault("missing", folder, cause, "Correct the name, or leave it out.") for cause in causes]


def some_names(names: Sequence[str]) -> str:
    """List the first few of the different names."""
    different = list(dict.fromkeys(names))
    return ", ".join(different[:_MOST_NAMES_SHOWN] + ["..."] * (len(different) > _MOST_NAMES_SHOWN))
