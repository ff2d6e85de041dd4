"""Recognising a corpus's layout from its content."""

import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from asrhybrid.corpora.checks import by_recording, check_recording
from asrhybrid.corpora.fingerprints import without_copies
from asrhybrid.corpora.layouts.isolated_words import (
    list_fsdd,
    list_speech_commands,
    looks_like_fsdd,
    looks_like_speech_commands,
)
from asrhybrid.corpora.layouts.librispeech import list_librispeech, looks_like_librispeech
from asrhybrid.corpora.layouts.lists import list_listed, looks_listed
from asrhybrid.corpora.layouts.sphinx import list_sphinx, looks_like_sphinx
from asrhybrid.corpora.layouts.timit import list_timit, looks_like_timit
from asrhybrid.corpora.layouts.timit_protocol import divide_timit
from asrhybrid.corpora.layouts.transcribed import list_recordings, list_transcribed, looks_transcribed
from asrhybrid.corpora.layouts.wsj import list_wsj, looks_like_wsj
from asrhybrid.corpora.reading import HOW_TO_CHECK, respelt
from asrhybrid.corpora.records import AS_USUAL, Corpus, Listing, Reading, Utterance
from asrhybrid.corpora.splits import divide
from asrhybrid.formats.folders import find_files, is_audio_file, kinds_of_files
from asrhybrid.runtime.errors import MOST_PROBLEMS_SHOWN, Fault, InputError, refuse_if_any
from asrhybrid.runtime.once import read_once

# A corpus that will be refused anyway is not worth a long wait.
_PATIENCE_SECONDS = 30
SKIP_THEM = "To train on the rest, add faulty=skip."


class Layout(NamedTuple):
    """How to recognise, read and divide one kind of corpus. `matches` and `read` take the files below its folder.

    With `takes_reading`, both also take the user's `Reading`.
    """

    description: str
    matches: Callable[..., bool]
    read: Callable[..., Listing]
    divide: Callable[[Listing], Corpus] = divide
    takes_reading: bool = False


# The first match is taken, so the more particular layouts come first.
LAYOUTS = (
    Layout("TIMIT (TRAIN/DR1/FCJF0/SX37.WAV beside SX37.PHN)", looks_like_timit, list_timit, divide_timit),
    Layout("SphinxTrain (etc/an4_train.fileids beside wav/)", looks_like_sphinx, list_sphinx),
    Layout("LibriSpeech (19-198-0001.flac beside 19-198.trans.txt)", looks_like_librispeech, list_librispeech),
    Layout("WSJ (si_tr_s/011/011c0201.wv1 with 011c0200.dot)", looks_like_wsj, list_wsj),
    Layout(
        "lists (Kaldi's wav.scp, lhotse's, or a CSV or TSV headed path and text)",
        looks_listed,
        list_listed,
        takes_reading=True,
    ),
    Layout("Speech Commands (yes/0a7c2a8d_nohash_0.wav)", looks_like_speech_commands, list_speech_commands),
    Layout("FSDD (7_jackson_32.wav)", looks_like_fsdd, list_fsdd),
    Layout(
        "recordings with transcripts (anna/01.wav beside 01.txt, .lab, .TextGrid, .eaf, .srt or .vtt)",
        looks_transcribed,
        list_transcribed,
        takes_reading=True,
    ),
)


@read_once
def list_corpus(folder: Path, reading: Reading = AS_USUAL) -> Listing:
    """List the utterances at any depth below `folder`, or those of one recording, and every fault in their labels.

    The audio is not opened. Only a place that holds no corpus at all is refused.
    """
    if is_audio_file(folder) and os.path.isfile(folder):
        return _with_distinct_ids(list_recordings([folder], reading))
    return _recognise(folder, reading)[1]


def read_corpus(
    folder: Path,
    reading: Reading = AS_USUAL,
    *,
    hold_out: Callable[[Listing], Corpus] = divide,
    skip_faulty: bool = False,
    copies_once: bool = False,
) -> Corpus:
    """Read the corpus below `folder`, and divide it as its layout does, or else by `hold_out`.

    Faulty labels are refused, or with `skip_faulty` named in a note. `copies_once` leaves out copies of recordings.
    """
    layout, listing = _recognise(folder, reading)
    listing = _accepted(folder, without_copies(listing) if copies_once else listing, skip_faulty)
    return hold_out(listing) if layout.divide is divide else layout.divide(listing)


def read_undivided(folder: Path, reading: Reading = AS_USUAL, *, skip_faulty: bool = False) -> Corpus:
    """Read a corpus, or one recording, with all of its utterances for training."""
    listing = _accepted(folder, list_corpus(folder, reading), skip_faulty)
    if not listing.utterances:
        raise InputError("unusable", folder, "has no transcript with words in it", "Add some.")
    return Corpus(listing.name, False, listing.utterances, (), (), {}, listing.notes, listing.lexicon)


def skipped_note(problems: Sequence[Fault]) -> list[str]:
    """A note that names every fault that is passed over, if there are any."""
    return ["\n  ".join([f"Skipped as faulty ({len(problems):,}):", *map(str, problems)])] if problems else []


def _accepted(folder: Path, listing: Listing, skip_faulty: bool) -> Listing:
    if listing.problems and not (skip_faulty and listing.utterances):
        _refuse(folder, listing)
    if listing.unchecked and not listing.utterances:
        raise InputError("unusable", folder, "holds only drafts in which nothing is checked", HOW_TO_CHECK)
    return replace(listing, notes=(*listing.notes, *skipped_note(listing.problems)))


def _recognise(folder: Path, reading: Reading) -> tuple[Layout, Listing]:
    if not os.path.exists(folder):
        raise InputError("missing", folder, "no such folder", "Name the folder that holds the corpus.")
    if not folder.is_dir():
        remedy = "Name the folder that holds the corpus, with its tables, or unpack an archive."
        raise InputError("unusable", folder, "is a file", remedy)
    files = find_files(folder)
    for layout in LAYOUTS:
        choices = [reading] if layout.takes_reading else []
        if layout.matches(files, *choices):
            listing = layout.read(folder, files, *choices)
            return layout, _with_distinct_ids(listing if choices else respelt(listing, reading.orthography))
    hint = "If the transcripts' names end otherwise, give that end with --suffix, or suffix= in training. "
    known = "; ".join(layout.description for layout in LAYOUTS)
    remedy = f"{hint * any(map(is_audio_file, files))}Name a folder laid out as one of: {known}."
    raise InputError("unusable", folder, f"holds no corpus in a known layout. It has {kinds_of_files(files)}", remedy)


def _with_distinct_ids(listing: Listing) -> Listing:
    """An id that is taken gets a number, so that no utterance hides another. Each problem is told once."""
    seen: Counter[str] = Counter()

    def distinct(part: Sequence[Utterance]) -> Iterator[Utterance]:
        for utterance in part:
            seen[utterance.id] += 1
            count = seen[utterance.id]
            yield utterance if count == 1 else replace(utterance, id=f"{utterance.id}~{count}")

    parts = {name: tuple(distinct(part)) for name, part in listing.parts.items()}
    return replace(listing, parts=parts, problems=tuple(dict.fromkeys(listing.problems)))


def _refuse(folder: Path, listing: Listing) -> None:
    """Name the faults of the audio with those of the labels, so that all can be mended in one go."""
    problems, recordings = list(listing.problems), by_recording(listing.utterances)[::-1]
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while recordings and len(problems) <= MOST_PROBLEMS_SHOWN and time.monotonic() < deadline:
        problems += check_recording(recordings.pop()).problems
    more = [f"For every fault, run: asrhybrid check {folder}"] * bool(recordings or len(problems) > MOST_PROBLEMS_SHOWN)
    refuse_if_any(problems, "\n".join(more + [SKIP_THEM] * bool(listing.utterances)))
