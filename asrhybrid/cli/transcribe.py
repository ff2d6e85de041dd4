"""`asrhybrid transcribe`."""

import argparse
import json
import os
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from asrhybrid.cli.exits import ALL_DONE, NOTHING_DONE, SOME_FAILED, complain
from asrhybrid.cli.inputs import Input, find_inputs
from asrhybrid.cli.models import add_model_options, load_model, model_digest, say_conversions
from asrhybrid.cli.outputs import add_overwrite_option, show
from asrhybrid.corpora import Reading
from asrhybrid.corpora.reading import parse_channels
from asrhybrid.corpora.tiers.utterances import some_names
from asrhybrid.formats import format_ctm, format_trn, is_audio_file
from asrhybrid.formats.annotations.reading import has_tiers, read_annotations
from asrhybrid.formats.audio.reading import audio_notes
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import encodable
from asrhybrid.runtime.memory import MemoryRanOut, if_memory_runs_out
from asrhybrid.runtime.progress import counted, say
from asrhybrid.tasks.outputs import DOCUMENT_SUFFIXES, Outcome, Outputs, digest_of, refuse_file, way_to

if TYPE_CHECKING:
    from torch import Tensor

    from asrhybrid.recognizer import Recognizer
    from asrhybrid.recognizer.drafts import Draft
    from asrhybrid.recognizer.transcript import Word

FORMATS = ("text", "trn", "ctm", "json", *DOCUMENT_SUFFIXES)


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Print what is said in each recording. Its id is its name, or its path below a given folder."
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model folder of a run")
    parser.add_argument(
        "audio",
        type=Path,
        nargs="+",
        metavar="AUDIO",
        help="a recording, a folder of them, or an ELAN file or a TextGrid whose empty intervals are to be filled",
    )
    parser.add_argument("--format", type=str.lower, choices=FORMATS, help="default: text, or as the name of --out says")
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help="a file for text, trn, ctm and json, and a folder for the others"
    )
    add_overwrite_option(parser)
    parser.add_argument("--lm", type=Path, metavar="FILE", help="an ARPA model or a text, in place of the model's own")
    parser.add_argument(
        "--adapt",
        choices=["folder", "file", "none"],
        default="folder",
        help="what counts as one speaker, for a model that adapts; default: folder",
    )
    parser.add_argument(
        "--tier", action="append", default=[], metavar="NAME", help="a tier to fill; may have * and repeat"
    )
    parser.add_argument(
        "--channel", action="append", default=[], metavar="TIER=N", help="its channel: 1 or left, 2 or right, ..."
    )
    add_model_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from asrhybrid.search.stack.vocabulary import OpenVocabulary

    recognizer = load_model(arguments, arguments.lm)
    recognizer.search.require_decoder()
    if arguments.lexicon and isinstance(getattr(recognizer.search, "vocabulary", None), OpenVocabulary):
        say(
            "This model spells its words, so --lexicon changes only their times. To recognise its words, add --lm FILE."
        )
    form = arguments.format or _implied_format(arguments.audio, arguments.out)
    reading = Reading(tiers=tuple(arguments.tier), channels=parse_channels(arguments.channel))
    fills = form in ("eaf", "textgrid") or bool(reading.tiers)
    inputs, problems = find_inputs(arguments.audio, reading, fills, partial(_is_target, arguments.out, form))
    for problem in problems:
        complain(problem)
    if inputs and (reading.tiers or reading.channels) and not any(each.marked for each in inputs):
        raise InputError(
            "setting",
            None,
            "--tier and --channel are for filling an ELAN file or a TextGrid",
            "Give one, or leave them out.",
        )
    job = _Job(recognizer, model_digest(arguments, arguments.lm) if arguments.out else "", reading, form, arguments)
    done = job.write_documents(inputs) if form in DOCUMENT_SUFFIXES else job.write_lines(inputs)
    job.report()
    if job.outputs.outcome.problems:
        return SOME_FAILED
    return NOTHING_DONE if not done else SOME_FAILED if problems or done < len(inputs) else ALL_DONE


def _implied_format(places: Sequence[Path], out: Path | None) -> str:
    """That of the file to write, or else that of the files to fill."""
    if out is None:
        return "text"
    if (suffix := out.suffix.lower()[1:]) in FORMATS:
        return suffix
    kinds = {place.suffix.lower()[1:] if has_tiers(place) else "text" for place in places}
    return kinds.pop() if len(kinds) == 1 and not suffix else "text"


def _is_target(out: Path | None, form: str, name: str, path: Path) -> bool:
    """Whether the document for the recording `name` would be written to `path`."""
    if out is None or form not in DOCUMENT_SUFFIXES:
        return False
    return os.path.realpath(path) in map(os.path.realpath, (out, out / f"{name}{DOCUMENT_SUFFIXES[form]}"))


class _Job:
    """One command's recordings, from the model to where they are wanted. Each `write` counts those that are done."""

    def __init__(
        self, recognizer: "Recognizer", model: str, reading: Reading, form: str, arguments: argparse.Namespace
    ) -> None:
        self.recognizer, self.reading, self.form = recognizer, reading, form
        self.out: Path | None = arguments.out
        self.adapt = "none" if recognizer.adaptation is None else arguments.adapt
        self.settings = digest_of(model, form, self.adapt, reading.tiers, reading.channels)
        self.outputs, self.changes, self.filled = (
            Outputs(arguments.overwrite, Outcome()),
            Counter[str](),
            Counter[str](),
        )
        self.narrow: list[str] = []

    def write_lines(self, inputs: Sequence[Input]) -> int:
        if self.out is None:
            return self._print(inputs)
        if self.out.is_dir() or is_audio_file(self.out) or has_tiers(self.out):
            raise InputError(
                "setting", self.out, f"is no place for the format {self.form}", "Name a file such as heard.txt."
            )
        if not self.outputs.may_write(self.out):
            return 0
        origin = digest_of(self.settings, *(part for each in inputs for part in each))
        if self.outputs.keep(self.out, origin) is not None:
            return len(inputs)
        lines = [_format(self.form, each.name, draft.words) for each, draft in self._drafts(inputs, inputs)]
        if lines:
            self.outputs.write(self.out, "".join(lines), origin if len(lines) == len(inputs) else None)
        return len(lines)

    def write_documents(self, inputs: Sequence[Input]) -> int:
        out, suffix = self.out, DOCUMENT_SUFFIXES[self.form]
        if out is None:
            if len(inputs) > 1:
                raise InputError(
                    "setting",
                    None,
                    f"the format {self.form} has a file for each recording",
                    "Name a folder with --out.",
                )
            return self._print(inputs)
        targets = {each: out / f"{each.name}{suffix}" for each in inputs}
        if len(inputs) == 1 and out.suffix.lower() == suffix.lower() and not out.is_dir():
            targets = {inputs[0]: out}
        else:
            refuse_file(out)
        origins = {}
        for group in self._speakers(inputs):
            heard = digest_of(*(each.audio for each in group))  # A model adapts to them all.
            for each in (each for each in group if self.outputs.may_write(targets[each])):
                origins[each] = digest_of(self.settings, heard, *each, way_to(each.audio, targets[each]))
        wanted = [each for each, origin in origins.items() if self.outputs.keep(targets[each], origin) is None]
        done = len(origins) - len(wanted)
        for each, draft in self._drafts(inputs, wanted):
            target = targets[each]
            is_in_place = bool(each.marked and each.marked.resolve() == target.resolve())
            content = self.outputs.formatted(draft.document(), self.form, target.parent)
            self.outputs.write(target, content, origins[each], is_users=is_in_place)
            done += 1
        return done

    def report(self) -> None:
        say_conversions(self.changes)
        if self.narrow:
            say(
                f"{len(self.narrow):,} recording(s) lack the high frequencies that the model has learnt from, "
                f"so expect more errors: {some_names(self.narrow)}. Train on such speech too."
            )
        if self.filled:
            say(f"Transcribed {self.filled.total():,} empty interval(s) of the tiers: {some_names(list(self.filled))}.")
        self.outputs.finish()
        show(self.outputs.outcome)

    def _print(self, inputs: Sequence[Input]) -> int:
        done = 0
        for each, draft in self._drafts(inputs, inputs, shown=not sys.stdout.isatty()):
            if self.form in DOCUMENT_SUFFIXES:
                text = self.outputs.formatted(draft.document(), self.form, Path())
            else:
                text = _format(self.form, each.name, draft.words)
            print(text, end="", flush=True)
            done += 1
        return done

    def _drafts(
        self, inputs: Sequence[Input], wanted: Sequence[Input], shown: bool = True
    ) -> Iterator[tuple[Input, "Draft"]]:
        """Transcribe those of the inputs that are `wanted`, and name those that fail."""
        for each, adapted in counted(self._adapted(inputs, wanted), "transcribing", len(wanted)):
            try:
                with if_memory_runs_out("Cut it into shorter files, or if on a GPU, add --device cpu.", each.audio):
                    draft = self._draft(each, adapted)
            except InputError as error:
                complain(str(error))
            else:
                yield each, draft

    def _draft(self, each: Input, model: "Recognizer") -> "Draft":
        """Transcribe one input, and note for the report what was special about it."""
        from asrhybrid.features.bandwidth import is_narrower
        from asrhybrid.features.waveform import conversions
        from asrhybrid.recognizer.drafts import draft_recording, fill_blanks, find_blanks, refuse_unclear

        channel = None
        if each.marked:
            blanks = find_blanks(read_annotations(each.marked, each.audio), self.reading)
            refuse_unclear(blanks, self.reading)
            draft = fill_blanks(model, each.audio, blanks)
            self.filled.update({tier.name: len(own) for tier, own in blanks.indices.items()})
            channel = blanks.channels[next(iter(blanks.indices))]
        else:
            draft = draft_recording(model, each.audio)
        if is_narrower(each.audio, model.bandwidth or model.sample_rate / 2):
            self.narrow.append(each.name)
        for note in audio_notes(each.audio):
            say(note)
        self.changes.update(conversions(each.audio, model.sample_rate, channel))
        return draft

    def _adapted(self, inputs: Sequence[Input], wanted: Sequence[Input]) -> Iterator[tuple[Input, "Recognizer"]]:
        """Each wanted input, with the model as adapted to all the recordings of its speaker."""
        left, rate = set(wanted), self.recognizer.sample_rate
        for group in self._speakers(inputs):
            adapted = self.recognizer
            if self.adapt != "none" and left.intersection(group):
                try:
                    with if_memory_runs_out("Its speaker is transcribed without adaptation.", group[0].audio):
                        speech = _readable(sorted(each.audio for each in group), rate)
                        adapted = adapted.adapted_to(speech, sample_rate=rate)
                except MemoryRanOut as error:
                    say(str(error))
            yield from ((each, adapted) for each in group if each in left)

    def _speakers(self, inputs: Sequence[Input]) -> list[list[Input]]:
        groups = defaultdict(list)
        for each in inputs:
            groups[each.audio.absolute().parent if self.adapt == "folder" else each].append(each)
        return list(groups.values())


def _readable(paths: list[Path], rate: int) -> Iterator["Tensor"]:
    """The others are named when their turn comes."""
    from asrhybrid.features.waveform import load_waveform

    for path in paths:
        with suppress(InputError):
            yield load_waveform(path, rate)


def _format(form: str, name: str, words: Sequence["Word"]) -> str:
    name, text = encodable(name), " ".join(word.label for word in words)
    if form == "trn":
        return format_trn({name: [word.label for word in words]})
    if form == "ctm":
        return format_ctm(name, words, [word.confidence for word in words])
    if form == "json":
        timed = [{"label": w.label, "start": w.start, "end": w.end, "confidence": w.confidence} for w in words]
        return json.dumps({"id": name, "text": text, "words": timed}, ensure_ascii=False) + "\n"
    return f"{name}\t{text}\n"
