"""`asrhybrid align`."""

import argparse
import os
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from asrhybrid.cli.exits import ALL_DONE, NOTHING_DONE, SOME_FAILED, complain
from asrhybrid.cli.models import add_model_options, load_model, model_digest, say_conversions
from asrhybrid.cli.outputs import add_overwrite_option, show
from asrhybrid.cli.reading import add_reading_options, reading_options
from asrhybrid.corpora import Listing, Reading, Utterance, by_recording, list_corpus
from asrhybrid.corpora.reading import reading_of
from asrhybrid.formats.annotations.reading import Annotations, has_tiers, read_annotations
from asrhybrid.formats.audio.reading import audio_notes
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import encodable, write_atomically
from asrhybrid.runtime.progress import counted, say
from asrhybrid.tasks.outputs import DOCUMENT_SUFFIXES, Outcome, Outputs, digest_of, refuse_file, way_to

if TYPE_CHECKING:
    from asrhybrid.recognizer import Recognizer

SUFFIXES = DOCUMENT_SUFFIXES | {"ctm": ".ctm", "json": ".json"}
MODEL_STAMP = ".asrhybrid-model.txt"  # the digests of the model that --train wrote, and of its input
WORST_SHOWN, GUESSES_SHOWN = 10, 30


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Time the words and phones of each transcript, and print how well each fits, worst first."
    parser.usage = "%(prog)s MODEL CORPUS OUT [options]\n       %(prog)s --train CORPUS OUT [options]"
    parser.add_argument(
        "places",
        type=Path,
        nargs="+",
        metavar="[MODEL] CORPUS OUT",
        help="a run's model folder; a folder of transcribed recordings, or one; and a folder for the alignments",
    )
    parser.add_argument("--train", action="store_true", help="learn from CORPUS itself, and also write OUT/model")
    parser.add_argument("--encoder", metavar="NAME", help="with --train: a pretrained encoder, for hard recordings")
    parser.add_argument("--format", type=str.lower, choices=SUFFIXES, default="textgrid", help="default: textgrid")
    add_overwrite_option(parser)
    add_model_options(parser)
    add_reading_options(parser)
    parser.set_defaults(run=run)


class Destination(NamedTuple):
    """Where the alignments of the corpus go, in which format, and a file that must not be written over."""

    corpus: Path
    out: Path
    format: str
    overwrite: bool = False
    lexicon: Path | None = None


def run(arguments: argparse.Namespace) -> int:
    if len(arguments.places) not in ((2, 3) if arguments.train else (3,)):
        raise InputError("setting", None, "give MODEL CORPUS OUT", "Without a model, give --train CORPUS OUT.")
    *models, corpus, out = arguments.places
    if arguments.encoder and not arguments.train:
        raise InputError("setting", None, "--encoder is for --train", "A model has its own front end.")
    refuse_file(out)
    arguments.model = models[0] if models else None
    to = Destination(corpus, out, arguments.format, arguments.overwrite, arguments.lexicon)
    if arguments.train:
        arguments.model, arguments.lexicon = (
            _train(arguments, to, list_corpus(corpus, reading_of(**reading_options(arguments))).utterances),
            None,
        )
    recognizer = load_model(arguments)
    reading = reading_of(**reading_options(arguments), otherwise=recognizer.orthography)
    listing = list_corpus(corpus, reading)
    listing = replace(listing, notes=()) if arguments.train else listing  # Training has told them.
    recognizer = recognizer.with_orthography(reading.orthography)
    return write_alignments(recognizer, model_digest(arguments), listing, reading, to)


def _train(arguments: argparse.Namespace, to: Destination, utterances: Sequence[Utterance]) -> Path:
    """Run the recipe `aligner`, on from `arguments.model` if there is one, and give the new model's folder.

    A model that was made from the same input is kept. The run's own folder lasts only until the model is saved.
    """
    from asrhybrid.recognizer import Recognizer, model_folder
    from asrhybrid.tasks.train import train

    target, stamp, reading = to.out / "model", to.out / MODEL_STAMP, reading_of(**reading_options(arguments))
    said = [(u.speaker, u.typed, u.start, u.end, u.channel) for u in utterances]
    initial = arguments.model and model_folder.digest(arguments.model)
    audio = dict.fromkeys(utterance.audio for utterance in utterances)
    origin = digest_of(initial, arguments.encoder, reading.orthography, to.lexicon, said, *audio)
    if target.exists() and not to.overwrite:
        digest = model_folder.digest(target) if (target / model_folder.DESCRIPTION).is_file() else None
        made, _, made_from = (stamp.read_text("ascii", "replace") if stamp.is_file() else "").partition(" ")
        if made != digest or digest == initial:
            raise InputError(
                "protected", target, "would be lost", "Name another folder, or say --overwrite to replace it."
            )
        if made_from == origin:
            say(f"Kept {target}, which was trained on the same input.")
            return target

    run = to.out / f".training-{origin[:8]}"
    paths = {
        "data": to.corpus,
        "out": run,
        "init": arguments.model,
        "lexicon": to.lexicon,
        "orthography": arguments.orthography,
    }
    settings: dict[str, Any] = {name: path and str(path) for name, path in paths.items()}
    settings |= {name: getattr(arguments, name) for name in ("encoder", "language", "tier", "suffix", "device")}
    settings["channel"] = {tier: number + 1 for tier, number in reading.channels.items()} or None
    train(settings["data"], run, "aligner", {"format": None, "faulty": "skip", **settings})
    Recognizer.load(run / "model").save(target)
    write_atomically(stamp, f"{model_folder.digest(target)} {origin}")
    shutil.rmtree(run)
    say(f"The model is {target}")
    return target


def write_alignments(recognizer: "Recognizer", model: str, listing: Listing, reading: Reading, to: Destination) -> int:
    """Align the listed corpus into a file for each recording, report the fits, and give the exit status.

    `model` is a digest that changes with the recogniser.
    """
    from asrhybrid.features.waveform import conversions
    from asrhybrid.recognizer.fit import sentence_fits
    from asrhybrid.recognizer.recordings import (
        SpeakerAdapter,
        align_recording,
        alignment_document,
        format_alignments,
        speakers_of,
    )

    recordings, form = by_recording(listing.utterances), to.format
    names = _names(to.corpus, [utterances[0].audio for utterances in recordings])
    inputs = {path.resolve() for path in (to.lexicon, *(u.source for u in listing.utterances)) if path}
    speakers = [speakers_of(utterances, _source(utterances), reading) for utterances in recordings]
    # Tiers have the same names in every file, even where only one of the people speaks.
    in_company = {speaker for own in speakers if len(own) > 1 for speaker in own}
    outputs, adapter = Outputs(to.overwrite, Outcome()), SpeakerAdapter(recognizer, listing.utterances)

    failed, fits, guessed, changes = bool(listing.problems), [], Counter[str](), Counter[str]()
    lines, notes = list[tuple[float, str]](), list[str]()
    for note in listing.notes:
        say(note)
    for problem in listing.problems:
        complain(problem)
    for name, utterances, own in counted(list(zip(names, recordings, speakers, strict=True)), "aligning"):
        audio, target = utterances[0].audio, to.out / f"{name}{SUFFIXES[form]}"
        is_beside = target.exists() and target.parent.samefile(audio.parent) and not outputs.is_ours(target)
        if is_beside or target.resolve() in inputs:
            complain(f"{target}: is part of the corpus, and is left as it is. Name another folder for the alignments.")
            failed = True
            continue
        if not outputs.may_write(target):
            continue
        named = own[0] in in_company and bool(utterances[0].tier)
        origin = digest_of(model, reading.orthography, name, named, *_inputs_of(utterances, target))
        if (summary := outputs.keep(target, origin)) is None:
            found = align_recording(adapter, utterances)
            for problem in found.problems:
                complain(problem)
                failed = True
            if not found.aligned:
                continue
            unmatched = sorted((s for _, each in found.aligned for s in each.unmatched), key=lambda s: s.start)
            further = {"unmatched": unmatched} if unmatched else {}
            if form in ("ctm", "json"):
                content = format_alignments(form, encodable(name), found.seconds, found.aligned)
            else:
                document = alignment_document(found, own, _source(utterances), named=named, further=further)
                content = outputs.formatted(document, form, target.parent)
            summary = {
                "fits": [(each.score, _place(name, utterance)) for utterance, each in found.aligned],
                "lines": [
                    (fit, f"{encodable(name)} at {start:.2f} s")
                    for _, each in found.aligned
                    for fit, start in sentence_fits(each)
                ],
                "notes": [
                    *audio_notes(audio),
                    *(f"{audio}: {s.start:.2f} to {s.end:.2f} s: {s.label}" for s in unmatched),
                ],
                "guessed": [word for _, each in found.aligned for word in each.guessed],
            }
            outputs.write(target, content, None if found.problems else origin, summary)
            changes.update(conversions(audio, recognizer.sample_rate, utterances[0].channel))
        fits += [(score, place) for score, place in summary["fits"]]
        lines += [(fit, place) for fit, place in summary["lines"]]
        guessed.update(summary["guessed"])
        notes += summary["notes"]

    for note in notes:
        say(encodable(note))
    say_conversions(changes)
    outputs.finish()
    show(outputs.outcome)
    letters = recognizer.search.dictionary.new_letters(guessed) if recognizer.search.dictionary else []
    _report(sorted(fits, key=lambda fit: (fit[0] or 0, fit[1])), sorted(lines), guessed, letters)
    if outputs.outcome.problems:
        return SOME_FAILED
    if not fits and not failed:
        complain(f"{to.corpus}: has no transcript with words in it.")
    return NOTHING_DONE if not fits else SOME_FAILED if failed else ALL_DONE


def _source(utterances: Sequence[Utterance]) -> Annotations | None:
    """The TextGrid or ELAN file that the utterances are from, if they are."""
    path = utterances[0].source
    return read_annotations(path, utterances[0].audio) if path and has_tiers(path) else None


def _inputs_of(utterances: Sequence[Utterance], target: Path) -> list[object]:
    """All that a recording's file is made from, but for the model. An ELAN file says where the recording is."""
    audio, source = utterances[0].audio, utterances[0].source
    said = [(u.speaker, u.typed, u.words, u.phones, u.start, u.end, u.channel) for u in utterances]
    return [audio, source if source and has_tiers(source) else None, said, way_to(audio, target)]


def _names(corpus: Path, recordings: Sequence[Path]) -> list[str]:
    """Each recording's path below the corpus, or below what they share. The extension stays only to tell two apart."""
    paths = [Path(os.path.abspath(path)) for path in recordings]
    root = Path(os.path.abspath(corpus))
    if not all(root in path.parents for path in paths):
        root = Path(os.path.commonpath([path.parent for path in paths]))
    stems = Counter(path.with_suffix("") for path in paths)
    return [(p if stems[p.with_suffix("")] > 1 else p.with_suffix("")).relative_to(root).as_posix() for p in paths]


def _place(name: str, utterance: Utterance) -> str:
    return encodable(name if utterance.is_whole_recording else f"{name} at {utterance.start:.2f} s")


def _report(
    fits: Sequence[tuple[float | None, str]],
    lines: Sequence[tuple[float, str]],
    guessed: Counter[str],
    letters: Sequence[str],
) -> None:
    for score, place in fits:
        print(f"{place}\t{'-' if score is None else f'{score:.3f}'}")
    if guessed:
        listed = ", ".join(f"{word} ({count})" for word, count in guessed.most_common(GUESSES_SHOWN))
        more = f" and {len(guessed) - GUESSES_SHOWN:,} more, which --format json lists" * (len(guessed) > GUESSES_SHOWN)
        say(f"Not in the lexicon, and so guessed: {listed}{more}. Give their pronunciations with --lexicon FILE.")
        if letters:
            say(f"The model has never heard the letters {' '.join(letters)}. `align --train MODEL` learns them.")
        if any(letter.isdigit() for word in guessed for letter in word):
            say("Numerals were not read, so the times around them are rough. Say --language CODE, or write them out.")
    if lines and (scored := [(score, place) for score, place in fits if score is not None]):
        worst = "".join(f"\n  {score:.3f}  {place}" for score, place in lines[:WORST_SHOWN])
        median = scored[len(scored) // 2][0]
        say(f"Aligned {len(fits):,} utterance(s), with a median fit of {median:.3f}. Check the worst:{worst}")
