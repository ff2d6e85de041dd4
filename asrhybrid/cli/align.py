"""`asrhybrid align`."""

import argparse
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from asrhybrid.cli.exits import ALL_DONE, NOTHING_DONE, SOME_FAILED, complain
from asrhybrid.cli.models import add_model_options, load_model, model_digest, say_conversions
from asrhybrid.cli.outputs import DOCUMENT_SUFFIXES, Outputs, add_overwrite_option, digest_of, refuse_file, way_to
from asrhybrid.cli.reading import add_reading_options, reading_of
from asrhybrid.corpora import Listing, Reading, Utterance, by_recording, list_corpus
from asrhybrid.formats.annotations import Annotations, has_tiers, read_annotations
from asrhybrid.runtime.files import encodable
from asrhybrid.runtime.progress import progress_bar, say

if TYPE_CHECKING:
    from asrhybrid.recognizer import Recognizer

SUFFIXES = DOCUMENT_SUFFIXES | {"ctm": ".ctm", "json": ".json"}
WORST_SHOWN, GUESSES_SHOWN = 10, 30


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Time the words and phones of each transcript, and print how well each fits, worst first."
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model folder of a run")
    parser.add_argument(
        "corpus", type=Path, metavar="CORPUS", help="a folder of transcribed recordings, or one of them"
    )
    parser.add_argument("out", type=Path, metavar="OUT", help="gets a file for each recording, in the corpus's folders")
    parser.add_argument("--format", type=str.lower, choices=SUFFIXES, default="textgrid", help="default: textgrid")
    add_overwrite_option(parser)
    add_model_options(parser)
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    refuse_file(arguments.out)
    recognizer = load_model(arguments)
    reading = reading_of(arguments, recognizer.orthography)
    listing = list_corpus(arguments.corpus, reading)
    recognizer = recognizer.with_orthography(reading.orthography)
    return write_alignments(recognizer, model_digest(arguments), listing, reading, arguments)


def write_alignments(
    recognizer: "Recognizer", model: str, listing: Listing, reading: Reading, arguments: argparse.Namespace
) -> int:
    """Align the listed corpus into a file for each recording, report the fits, and give the exit status.

    `model` is a digest that changes with the recogniser. `arguments` has corpus, out, format, lexicon and overwrite.
    """
    from asrhybrid.features.waveform import conversions
    from asrhybrid.recognizer.recordings import align_recording, alignment_document, format_alignments, speakers_of

    recordings, form = by_recording(listing.utterances), arguments.format
    names = _names(arguments.corpus, [utterances[0].audio for utterances in recordings])
    inputs = {path.resolve() for path in (arguments.lexicon, *(u.source for u in listing.utterances)) if path}
    speakers = [speakers_of(utterances, _source(utterances), reading) for utterances in recordings]
    # Tiers have the same names in every file, even where only one of the people speaks.
    in_company = {speaker for own in speakers if len(own) > 1 for speaker in own}
    outputs = Outputs(arguments.overwrite)

    failed, fits, guessed, changes = bool(listing.problems), [], Counter[str](), Counter[str]()
    for note in listing.notes:
        say(note)
    for problem in listing.problems:
        complain(problem)
    for name, utterances, own in progress_bar(list(zip(names, recordings, speakers, strict=True)), "aligning"):
        audio, target = utterances[0].audio, arguments.out / f"{name}{SUFFIXES[form]}"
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
            found = align_recording(recognizer, utterances)
            for problem in found.problems:
                complain(problem)
                failed = True
            if not found.aligned:
                continue
            if form in ("ctm", "json"):
                content = format_alignments(form, encodable(name), found.seconds, found.aligned)
            else:
                document = alignment_document(found, own, _source(utterances), named=named)
                content = outputs.formatted(document, form, target.parent)
            summary = {
                "fits": [(each.score, _place(name, utterance)) for utterance, each in found.aligned],
                "guessed": [word for _, each in found.aligned for word in each.guessed],
            }
            outputs.write(target, content, None if found.problems else origin, summary)
            changes.update(conversions(audio, recognizer.sample_rate, utterances[0].channel))
        fits += [(score, place) for score, place in summary["fits"]]
        guessed.update(summary["guessed"])

    say_conversions(changes)
    outputs.report()
    _report(sorted(fits, key=lambda fit: (fit[0] or 0, fit[1])), guessed)
    if outputs.left:
        return SOME_FAILED
    if not fits and not failed:
        complain(f"{arguments.corpus}: has no transcript with words in it.")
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


def _report(fits: Sequence[tuple[float | None, str]], guessed: Counter[str]) -> None:
    for score, place in fits:
        print(f"{place}\t{'-' if score is None else f'{score:.3f}'}")
    if guessed:
        listed = ", ".join(f"{word} ({count})" for word, count in guessed.most_common(GUESSES_SHOWN))
        more = f" and {len(guessed) - GUESSES_SHOWN:,} more, which --format json lists" * (len(guessed) > GUESSES_SHOWN)
        say(f"Not in the lexicon, and so guessed: {listed}{more}. Give their pronunciations with --lexicon FILE.")
        if any(letter.isdigit() for word in guessed for letter in word):
            say("Numerals were not read, so the times around them are rough. Say --language CODE, or write them out.")
    if scored := [(score, place) for score, place in fits if score is not None]:
        worst = "".join(f"\n  {score:.3f}  {place}" for score, place in scored[:WORST_SHOWN])
        median = scored[len(scored) // 2][0]
        say(f"Aligned {len(fits):,} utterance(s), with a median fit of {median:.3f}. Check the worst:{worst}")
