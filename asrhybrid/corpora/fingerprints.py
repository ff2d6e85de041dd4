"""Knowing speech by its sound, whatever its files are called and however it is cut into utterances."""

import functools
import hashlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from asrhybrid.corpora.records import Listing, Utterance
from asrhybrid.formats.audio.reading import read_audio_blocks
from asrhybrid.formats.opening import file_stamp
from asrhybrid.runtime.errors import Fault, InputError
from asrhybrid.runtime.files import file_digest
from asrhybrid.runtime.progress import counted

Stretches = Mapping[str, Sequence[Sequence[float]]]  # starts and ends in seconds, by their recording's fingerprint

# Decoders of lossy formats differ in their rounding, so those files are known by their bytes.
_LOSSLESS = (".wav", ".flac", ".aif", ".aiff")


def fingerprint(audio: Path) -> str:
    """A short hash of a recording. That of a lossless one ignores its tags and its container."""
    try:
        return _fingerprint(audio, file_stamp(audio))
    except InputError:  # Checking the audio names the fault.
        return hashlib.sha256(bytes(audio)).hexdigest()[:16]


def stretches_of(timed: Iterable[tuple[Utterance, float]], *others: Stretches) -> Stretches:
    """The stretches of some utterances, each given with its seconds, joined with `others`."""
    spans = [(name, start, end) for other in others for name in other for start, end in other[name]]
    spans += [(fingerprint(u.audio), round(u.start, 2), round(u.start + seconds, 2)) for u, seconds in timed]
    joined: dict[str, list[list[float]]] = defaultdict(list)
    for name, start, end in sorted(spans):
        if joined[name] and start <= joined[name][-1][1]:
            joined[name][-1][1] = max(end, joined[name][-1][1])
        else:
            joined[name].append([start, end])
    return dict(joined)


def seconds_in(stretches: Stretches) -> float:
    return sum(end - start for spans in stretches.values() for start, end in spans)


def share_within(utterance: Utterance, stretches: Stretches) -> float:
    """How much of the utterance lies in the stretches. One that runs to its recording's end counts as all or none."""
    spans = stretches.get(fingerprint(utterance.audio), ()) if stretches else ()
    return sum(_shared(utterance, start, end) for start, end in spans)


def without_copies(listing: Listing) -> Listing:
    """Use once the speech that is in several files. Copies whose words differ are faults.

    A test set's copy is kept before a training set's, and else the one with the shortest path.
    """
    ranked = [(part, utterance) for part, utterances in listing.parts.items() for utterance in utterances]
    ranked.sort(key=lambda pair: (pair[0] == "train", pair[0] != "test", len(str(pair[1].audio))))
    recordings = dict.fromkeys(u.audio for _, u in ranked)
    names = {audio: fingerprint(audio) for audio in counted(recordings, "looking for copies")}
    kept: dict[str, dict[Path, list[Utterance]]] = defaultdict(dict)
    copies, faults = {}, []
    for _, new in ranked:
        files = kept[names[new.audio]]
        earlier = (old for audio in files if audio != new.audio for old in files[audio] if old.channel == new.channel)
        if not (same := [old for old in earlier if _are_the_same_speech(old, new)]):
            files.setdefault(new.audio, []).append(new)
            continue
        copies[new.id] = f"{new.audio}, which is {same[0].audio}"
        if all(old.words != new.words for old in same):
            cause = f"{new.audio.name} is a copy of {same[0].audio}, which has other words at {same[0].place}"
            faults.append(Fault("conflict", new.place, cause, "Keep one of the two, or give both the same words."))
    if not copies:
        return listing
    first = next(iter(copies.values()))
    note = f"Training leaves out {len(copies):,} utterance(s) in copies of recordings, such as {first}."
    parts = {part: [u for u in utterances if u.id not in copies] for part, utterances in listing.parts.items()}
    return replace(listing, parts=parts, problems=(*listing.problems, *faults), notes=(*listing.notes, note))


def _are_the_same_speech(one: Utterance, other: Utterance) -> bool:
    return any(_shared(a, b.start, b.end or float("inf")) > 0.5 for a, b in [(one, other), (other, one)])


def _shared(utterance: Utterance, start: float, end: float) -> float:
    if utterance.end is None:
        return float(end > utterance.start)
    return max(0.0, min(end, utterance.end) - max(start, utterance.start)) / (utterance.end - utterance.start)


@functools.lru_cache(maxsize=2**18)
def _fingerprint(audio: Path, stamp: Hashable) -> str:
    if audio.suffix.lower() in _LOSSLESS:
        with suppress(InputError):
            digest = hashlib.sha256()
            for block in read_audio_blocks(audio):
                digest.update(block.tobytes())
            return digest.hexdigest()[:16]
    return file_digest(audio)[:16]
