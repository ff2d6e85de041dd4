"""SphinxTrain's layout, which AN4 has: lists of recordings and their transcripts in `etc`, and the audio beside it."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from pathlib import Path, PurePosixPath

from asrhybrid.corpora.layouts.own_models import with_own_models
from asrhybrid.corpora.recordings import PART_FOLDERS, folder_name, one_recording_each, unread_recordings, utterance_id
from asrhybrid.corpora.records import Listing, Utterance
from asrhybrid.formats import normalise_text, read_lexicon
from asrhybrid.formats.audio.sphinx_raw import RAW_RATE
from asrhybrid.formats.folders import is_audio_file
from asrhybrid.formats.spelling.words import without_variant_numbers
from asrhybrid.formats.text import Line, read_lines
from asrhybrid.runtime.errors import Fault, InputError, Place, collecting

_NAMED = re.compile(r"(?<![^\s>])\(([^()]+)\)$")
_STATED_RATE = re.compile(r"(?:\$CFG_WAVFILE_SRATE\s*=|-samprate)\s*([0-9]{1,9})")


def looks_like_sphinx(files: Sequence[Path]) -> bool:
    return any(path.suffix.lower() == ".fileids" for path in files)


def list_sphinx(folder: Path, files: Sequence[Path]) -> Listing:
    lists = [path for path in files if path.suffix.lower() == ".fileids"]
    etc = lists[0].parent
    if other := next((path.parent for path in lists if path.parent != etc), None):
        cause = f"holds more than one corpus, with lists in {etc} and {other}"
        raise InputError("ambiguous", folder, cause, "Name one's folder.")
    root = etc.parent if etc != folder else folder
    settings = [path for path in files if path.parent == etc]
    recordings = _recordings_by_name(root, files)
    fillers = {word for path in settings if path.suffix.lower() == ".filler" for word in read_lexicon(path)}

    parts: dict[str, list[Utterance]] = {"train": [], "dev": [], "test": []}
    problems = list(_rate_problems(settings)) if any(p.suffix.lower() == ".raw" for p in recordings.values()) else []
    for path in lists:
        part = PART_FOLDERS.get(re.split("[._-]", path.stem.lower())[-1], "train")
        with collecting(problems):
            parts[part] += _read_list(path, settings, recordings, fillers, problems)
    listings = Counter(utterance.audio for utterances in parts.values() for utterance in utterances)
    repeated = {audio: times for audio, times in listings.items() if times > 1}
    problems += [Fault("conflict", a, f"is listed {n} times in {etc}", "List it once.") for a, n in repeated.items()]
    notes = unread_recordings("Recordings that are copies or that no list gives", files, listings)
    return with_own_models(Listing(folder_name(root), parts, tuple(problems), tuple(notes)), settings)


def _recordings_by_name(root: Path, files: Sequence[Path]) -> dict[str, Path]:
    """By their path without its suffix, in lower case: from the root, and from the audio's folder as the lists go."""
    audio = [p for p in files if (is_audio_file(p) or p.suffix.lower() == ".raw") and p.is_relative_to(root)]
    from_root = one_recording_each(audio, lambda path: path.relative_to(root).with_suffix("").as_posix().lower())
    as_listed = one_recording_each(audio, lambda p: "/".join(p.with_suffix("").parts[len(root.parts) + 1 :]).lower())
    return from_root | as_listed


def _rate_problems(settings: Sequence[Path]) -> Iterator[Fault]:
    for path in settings:
        for number, text in read_lines(path) if path.name in ("sphinx_train.cfg", "feat.params") else ():
            if (match := _STATED_RATE.match(text)) and int(match[1]) != RAW_RATE:
                cause = f"gives {match[1]} Hz, but .raw files are read at 16 kHz"
                yield Fault("unusable", Place(path, number), cause, "Convert them to WAV.")


def _read_list(
    path: Path, settings: Sequence[Path], recordings: Mapping[str, Path], fillers: Set[str], problems: list[Fault]
) -> list[Utterance]:
    """The utterances of one list. Its faults are added to `problems`."""
    wanted = f"{path.stem}.transcription"
    source = next((other for other in settings if other.name.lower() == wanted.lower()), None)
    if source is None:
        raise InputError("missing", path, "has no transcripts", f"Put {wanted} beside it.")
    names, transcripts = list(read_lines(path)), list(read_lines(source))
    if len(names) != len(transcripts):
        cause = f"has {len(transcripts)} lines, but {path.name} has {len(names)}"
        raise InputError("malformed", source, cause, "Give each recording one transcript, in the same order.")
    utterances = []
    for listed, transcript in zip(names, transcripts, strict=True):
        name = PurePosixPath(listed.text.replace("\\", "/").lower())
        name = name.with_suffix("") if is_audio_file(Path(name)) else name
        text, stated = _split_transcript(transcript)
        if stated not in (None, name.name):
            cause = f"is for {stated!r}, but {path.name}:{listed.number} lists {name.name!r}"
            remedy = "Put the two files in the same order."
            problems.append(Fault("conflict", Place(source, transcript.number), cause, remedy))
        elif audio := recordings.get(str(name)):
            speaker = name.parent.name or re.split("[._-]", name.name)[0]
            words = tuple(word for word in normalise_text(text) if word not in fillers)
            tokens = without_variant_numbers(text).split()
            text = " ".join(token for token in tokens if not set(normalise_text(token)) <= fillers)
            identifier = utterance_id(speaker, name.name)
            utterances.append(Utterance(identifier, speaker, audio, words, (), source, transcript.number, text))
        else:
            cause = f"there is no recording {listed.text[:80]!r}"
            remedy = "Put it below wav/, or remove its line from both lists."
            problems.append(Fault("missing", Place(path, listed.number), cause, remedy))
    return utterances


def _split_transcript(line: Line) -> tuple[str, str | None]:
    """The text, and the recording's name if brackets at the end give it."""
    if match := _NAMED.search(line.text):
        return line.text[: match.start()], re.split(r"[/\\]", match[1].strip().lower())[-1]
    return line.text, None
