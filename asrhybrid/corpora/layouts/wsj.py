"""WSJ0 and WSJ1, on the LDC's numbered discs or merged into one tree."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path, PurePath, PurePosixPath

from asrhybrid.corpora.layouts.wsj_markup import without_wsj_markup
from asrhybrid.corpora.recordings import folder_name, left_out, one_recording_each, unread_recordings, utterance_id
from asrhybrid.corpora.records import Listing, Utterance
from asrhybrid.formats import normalise_text
from asrhybrid.formats.folders import is_audio_file
from asrhybrid.formats.text import Line, read_lines
from asrhybrid.runtime.errors import Fault, InputError, Place

# Each list, by the end of its path. WSJ0's training list alone is SI-84, and WSJ1's makes it SI-284.
_LISTS = {
    "indices/train/tr_s_wv1.ndx": "train",
    "doc/indices/si_tr_s.ndx": "train",
    "doc/indices/h1_p0.ndx": "dev",
    "indices/test/nvp/si_et_20.ndx": "test",
    "indices/wsj1/eval/h1_p0.ndx": "h1eval93",
}
_SPOKES = {"si_dt_s5": "s5dev93", "si_dt_s6": "s6dev93"}
_UNUSED_SPEAKER = "401"  # is in WSJ0's list, but not among the 7,138 utterances that go by the name of SI-84
_SESSION = re.compile(r"[0-9a-z]{3}[a-z][0-9a-z]{2}00\.dot", re.IGNORECASE)
_ENTRY = re.compile(r"[0-9_.-]+:\s*(\S+)")
_TRANSCRIPT = re.compile(r"(.*)\(\s*([0-9a-z]{8})\s*\)", re.IGNORECASE)

_Key = tuple[str, ...]


def looks_like_wsj(files: Sequence[Path]) -> bool:
    return any(_SESSION.fullmatch(path.name) for path in files)


def list_wsj(folder: Path, files: Sequence[Path]) -> Listing:
    # A `.wv2` file is the same speech through a second microphone.
    recordings = one_recording_each((p for p in files if is_audio_file(p) and p.suffix.lower() != ".wv2"), _key)
    sets, notes, problems = _choose_sets(files, recordings)
    transcript_of = _transcript_finder(files)
    parts = defaultdict(list)
    unusable = []
    for name, audio in ((name, audio) for name, members in sets.items() for audio in dict.fromkeys(members)):
        try:
            source, (number, marked) = transcript_of(audio)
        except InputError as error:
            problems.extend(error.faults)
            continue
        text, code = without_wsj_markup(marked), _key(audio)[-1]
        if "[bad_recording]" in marked.lower() or not (words := normalise_text(text)):
            unusable.append(audio)
        else:
            identifier = utterance_id(code[:3], code[3:])
            parts[name].append(Utterance(identifier, code[:3], audio, words, source=source, line=number, text=text))
    notes += left_out("Recordings that are marked as bad or hold no words", unusable)
    chosen = (audio for members in sets.values() for audio in members)
    notes += unread_recordings("Recordings that are in no standard set, or from the second microphone", files, chosen)
    return Listing(folder_name(folder), dict(parts), tuple(problems), tuple(notes))


def is_in_si84(utterance: Utterance) -> bool:
    """Whether a training utterance is WSJ0's, and so in SI-84. WSJ1's speakers are numbered after those."""
    return bool(utterance.source and utterance.source.suffix.lower() == ".dot") and utterance.speaker < "41"


def _key(path: PurePath) -> _Key:
    """The set's folder, the speaker's and the name. The disc is no part of it: some lists name the wrong one."""
    return tuple(name.lower().partition(".")[0] for name in path.parts[-3:])


def _choose_sets(
    files: Sequence[Path], recordings: Mapping[_Key, Path]
) -> tuple[dict[str, list[Path]], list[str], list[Fault]]:
    """The recordings of each set, notes and problems."""
    sets: dict[str, list[Path]] = defaultdict(list)
    notes, problems = [], list[Fault]()
    for path in (path for path in files if path.suffix.lower() == ".ndx"):
        if name := next((name for end, name in _LISTS.items() if path.as_posix().lower().endswith(end)), None):
            try:
                keys = [key for key in _read_list(path) if key[1] != _UNUSED_SPEAKER]
            except InputError as error:
                problems.extend(error.faults)
                continue
            sets[name] += [recordings[key] for key in keys if key in recordings]
            absent = ["/".join(key) for key in keys if key not in recordings]
            notes += left_out(f"Recordings that {path} lists but this copy lacks", absent)
    if "train" not in sets:
        sets["train"] = [path for key, path in recordings.items() if key[0] == "si_tr_s"]
        notes.append("The training lists of doc/indices are missing, so all of si_tr_s is taken for training.")
    for key, path in recordings.items():
        # The fourth letter tells test sentences from those for adaptation.
        if key[-1][3:4] == "c" and (spoke := _SPOKES.keys() & map(str.lower, path.parts)):
            sets[_SPOKES[spoke.pop()]].append(path)
    return sets, notes, problems


def _read_list(path: Path) -> Iterator[_Key]:
    for number, text in read_lines(path):
        if text.startswith(";"):
            continue
        if not (match := _ENTRY.fullmatch(text)) or match[1].count("/") < 2:
            cause = f"{text[:60]!r} is not a recording"
            raise InputError("malformed", Place(path, number), cause, "Write '11_1_1:wsj0/si_tr_s/011/011c0201.wv1'.")
        yield _key(PurePosixPath(match[1]))


def _transcript_finder(files: Sequence[Path]) -> Callable[[Path], tuple[Path, Line]]:
    """A session's transcripts are beside its recordings, or on another disc. Only those that are needed are read."""
    sessions = defaultdict(list)
    for path in files:
        if path.suffix.lower() == ".dot":
            sessions[path.name[:6].lower()].append(path)

    @functools.cache
    def read(path: Path) -> dict[str, Line]:
        matches = ((number, _TRANSCRIPT.match(text)) for number, text in read_lines(path))
        return {match[2].lower(): Line(number, match[1]) for number, match in matches if match}

    def find(audio: Path) -> tuple[Path, Line]:
        code = _key(audio)[-1]
        for path in sorted(sessions[code[:6]], key=lambda path: path.parent != audio.parent):
            if code in read(path):
                return path, read(path)[code]
        cause = "has no transcript"
        raise InputError("missing", audio, cause, f"Add {code[:6]}00.dot, with a line that ends in ({code}).")

    return find
