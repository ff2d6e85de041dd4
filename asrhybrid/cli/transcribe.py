"""`asrhybrid transcribe`."""

import argparse
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from asrhybrid.cli.exits import ALL_DONE, NOTHING_DONE, SOME_FAILED, complain
from asrhybrid.cli.models import add_model_options, load_model, say_conversions
from asrhybrid.formats import find_audio, format_ctm, format_trn
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.progress import progress_bar, say

if TYPE_CHECKING:
    from torch import Tensor

    from asrhybrid.recognizer import Recognizer
    from asrhybrid.recognizer.transcript import Transcript


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Print what is said in each recording. Its id is its name, or its path below a given folder."
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model folder of a run")
    parser.add_argument("audio", type=Path, nargs="+", metavar="AUDIO", help="a recording, or a folder of them")
    parser.add_argument("--format", choices=["text", "trn", "ctm", "json"], default="text", help="default: text")
    parser.add_argument("--lm", type=Path, metavar="FILE", help="an ARPA model or a text, in place of the model's own")
    parser.add_argument(
        "--adapt",
        choices=["folder", "file", "none"],
        default="folder",
        help="what counts as one speaker, for a model that adapts; default: folder",
    )
    add_model_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from asrhybrid.features.waveform import conversions
    from asrhybrid.search.stack.vocabulary import OpenVocabulary

    recognizer = load_model(arguments, arguments.lm)
    if arguments.lexicon and isinstance(getattr(recognizer.search, "vocabulary", None), OpenVocabulary):
        say(
            "This model spells its words, so --lexicon changes only their times. To recognise its words, add --lm FILE."
        )
    recordings, problems = _name_recordings(arguments.audio)
    for problem in problems:
        complain(problem)
    done, changes = 0, Counter[str]()
    turns = _by_speaker(recognizer, recordings, arguments.adapt)
    for name, path, adapted in progress_bar(
        turns, "transcribing", shown=not sys.stdout.isatty(), total=len(recordings)
    ):
        try:
            transcript = adapted.transcribe(path)
        except InputError as error:
            complain(str(error))
        else:
            print(_format(arguments.format, name, transcript), end="", flush=True)
            done += 1
            changes.update(conversions(path, recognizer.sample_rate))
    say_conversions(changes)
    if not done:
        return NOTHING_DONE
    return SOME_FAILED if problems or done < len(recordings) else ALL_DONE


def _by_speaker(
    recognizer: "Recognizer", recordings: dict[str, Path], speaker: str
) -> Iterator[tuple[str, Path, "Recognizer"]]:
    """Each recording's id and path, and the model as adapted to its speaker."""
    if speaker == "none" or recognizer.adaptation is None:
        yield from ((name, path, recognizer) for name, path in recordings.items())
        return
    groups = defaultdict(list)
    for name, path in recordings.items():
        groups[path.absolute().parent if speaker == "folder" else path].append((name, path))
    for group in groups.values():
        adapted = recognizer.adapted_to(
            _readable(sorted(path for _, path in group), recognizer.sample_rate), sample_rate=recognizer.sample_rate
        )
        yield from ((name, path, adapted) for name, path in group)


def _readable(paths: list[Path], rate: int) -> Iterator["Tensor"]:
    """The others are named when their turn comes."""
    from asrhybrid.features.waveform import load_waveform

    for path in paths:
        with suppress(InputError):
            yield load_waveform(path, rate)


def _name_recordings(places: list[Path]) -> tuple[dict[str, Path], list[str]]:
    """The recordings by id, and a message for each input that gets none."""
    recordings: dict[str, Path] = {}
    problems = []
    for place in places:
        paths, root = (find_audio(place), place) if place.is_dir() else ([place], place.parent)
        if not paths:
            problems.append(f"{place}: holds no recordings. Give WAV, FLAC, SPHERE, Opus or MP3 files.")
        for path in paths:
            name = path.relative_to(root).with_suffix("").as_posix()
            if recordings.setdefault(name, path) != path:
                or_else = "" if path.parent == recordings[name].parent else ", or give the folder that holds both"
                problems.append(
                    f"{path}: skipped, as {recordings[name]} has the same id, {name!r}. Rename one{or_else}."
                )
    return recordings, problems


def _format(form: str, name: str, transcript: "Transcript") -> str:
    if form == "trn":
        return format_trn({name: [word.label for word in transcript.words]})
    if form == "ctm":
        return format_ctm(name, transcript.words, [word.confidence for word in transcript.words])
    if form == "json":
        words = [asdict(word) for word in transcript.words]
        return json.dumps({"id": name, "text": transcript.text, "words": words}, ensure_ascii=False) + "\n"
    return f"{name}\t{transcript.text}\n"
