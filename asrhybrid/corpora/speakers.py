"""Telling a recording's speaker and part from its path, where the layout does not lay them down."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from asrhybrid.corpora.layouts.cslu import call_of
from asrhybrid.corpora.recordings import PART_FOLDERS
from asrhybrid.corpora.records import Utterance
from asrhybrid.corpora.sets import DEV_FROM_TRAINING, set_named

# They are named for the kind of file that they hold, and say nothing of the speaker.
HOLDING_FOLDERS = frozenset(
    {"audio", "clips", "flac", "mp3", "recordings", "speech", "wav", "wavs"}
    | {"lab", "labs", "text", "textgrid", "textgrids", "texts", "trans", "transcriptions", "transcripts", "txt"}
)
_PREFIX = re.compile(r"([^\s._-]+)[\s._-].")
_NOBODYS_NAME = re.compile(r"(train|test|valid|validation)|(train|test|dev|val)[-_ ](clean|other|set|data|\d).*", re.I)
_UNKNOWN = "unknown"


def tell_parts(paths: Sequence[Path]) -> list[str]:
    """For each recording, the part that the nearest folder such as `test` or `dev-clean` names, or else `train`.

    `paths` are from the corpus's folder.
    """
    parts = _part_folders(paths)
    return [next((parts[folder] for folder in path.parents if folder in parts), "train") for path in paths]


def tell_speakers(paths: Sequence[Path]) -> tuple[list[str], str]:
    """A speaker for each recording, and a note on how they were told. `paths` are from the corpus's folder."""
    if all(calls := [call_of(path) or "" for path in paths]):
        return calls, "Each call is taken to be one speaker."
    first = Path(*paths[0].parts[-3:])  # A list may name recordings far outside the corpus.
    if len(set(folders := _distinguishing_folders(paths))) > 1:
        return folders, f"Speakers are taken from the folders: {first} is spoken by {folders[0]}."
    prefixes = [match[1].lower() for path in paths if (match := _PREFIX.match(path.stem))]
    # A prefix that few recordings share is more likely a running number than a name.
    if len(prefixes) == len(paths) and 1 < len(set(prefixes)) <= len(paths) / 2:
        return prefixes, f"Speakers are taken from the start of the names: {first} is spoken by {prefixes[0]}."
    return [f"{_UNKNOWN}{part}" for part in tell_parts(paths)], "Neither the folders nor the names tell the speakers."


def is_known_speaker(speaker: str) -> bool:
    """Whether the corpus tells who this is, or else `tell_speakers` made the name up."""
    return speaker.removeprefix(_UNKNOWN) not in ("", "train", "dev", "test") or not speaker.startswith(_UNKNOWN)


def voice_of(speaker: str, audio: Path) -> str | Path:
    """What counts as one voice in adaptation: the speaker, or the recording's folder where the corpus names none."""
    return speaker if is_known_speaker(speaker) else audio.parent


def person_in(corpus: Path, utterance: Utterance) -> tuple[str, Path | None]:
    """A key that utterances share only if they are known to be one person's, whatever else the corpus holds.

    A tier's name, such as `A`, holds within its recording. A lone speaker's folder counts as it would beside others.
    """
    speaker, audio = utterance.speaker, utterance.audio
    if speaker and not is_known_speaker(speaker) and audio.is_relative_to(corpus):
        folders = [name for name in audio.relative_to(corpus).parts[:-1] if name.lower() not in HOLDING_FOLDERS]
        speaker = next((name for name in reversed(folders) if not _part_named(name)), speaker)
    is_known = speaker and is_known_speaker(speaker) and (not utterance.tier or speaker in audio.parts)
    return speaker, None if is_known else audio


def _distinguishing_folders(paths: Sequence[Path]) -> list[str]:
    """The highest folder that not all recordings share: those above wrap the corpus, and those below are sessions."""
    parts = _part_folders(paths)
    trails = [
        [f.name for f in reversed(path.parents) if f.name and f.name.lower() not in HOLDING_FOLDERS and f not in parts]
        for path in paths
    ]
    depth = 0
    while all(len(trail) > depth and trail[depth] == trails[0][depth] for trail in trails):
        depth += 1
    return [trail[depth] if len(trail) > depth else _UNKNOWN for trail in trails]


def _part_folders(paths: Sequence[Path]) -> dict[Path, str]:
    """The folders that are parts. A name that could be a person's, as `Dev` and `Val Smith`, needs evidence.

    That is a training folder beside it, the usual pair `dev` and `test`, or that all beside it are named as parts.
    """
    siblings: dict[Path, dict[Path, str | None]] = defaultdict(dict)
    for folder in {folder for path in paths for folder in path.parents if folder.name}:
        siblings[folder.parent][folder] = _part_named(folder.name)
    parts = {}
    for named in siblings.values():
        kinds = set(named.values())
        is_usual = {"dev", "test"} <= {folder.name for folder in named}
        are_parts = len(kinds - {None}) > 1 and ("train" in kinds or None not in kinds or is_usual)
        for folder, part in named.items():
            if part and (are_parts or _NOBODYS_NAME.fullmatch(folder.name)):
                parts[folder] = part
    return parts


def _part_named(folder: str) -> str | None:
    if set_named(folder) == DEV_FROM_TRAINING:
        return "dev"
    return PART_FOLDERS.get(re.split("[-_ ]", folder.lower())[0])
