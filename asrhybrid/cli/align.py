"""`asrhybrid align`."""

import argparse
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from asrhybrid.cli.exits import ALL_DONE, NOTHING_DONE, SOME_FAILED, complain
from asrhybrid.cli.models import add_model_options, load_model, say_conversions
from asrhybrid.corpora import Utterance, by_recording, list_corpus
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import write_atomically
from asrhybrid.runtime.progress import progress_bar, say

SUFFIXES = {"textgrid": ".TextGrid", "ctm": ".ctm", "json": ".json"}
WORST_SHOWN, GUESSES_SHOWN = 10, 30


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Time the words and phones of each transcript, and print how well each fits, worst first."
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model folder of a run")
    parser.add_argument(
        "corpus", type=Path, metavar="CORPUS", help="a folder of transcribed recordings, or one of them"
    )
    parser.add_argument("out", type=Path, metavar="OUT", help="gets a file for each recording, in the corpus's folders")
    parser.add_argument("--format", type=str.lower, choices=SUFFIXES, default="textgrid", help="default: textgrid")
    add_model_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from asrhybrid.features.waveform import conversions
    from asrhybrid.recognizer.recordings import align_recording, format_alignments

    if arguments.out.exists() and not arguments.out.is_dir():
        raise InputError(f"{arguments.out}: is a file. Name a folder for the alignments.")
    listing = list_corpus(arguments.corpus)
    recognizer = load_model(arguments)
    recordings = by_recording(listing.utterances)
    names = _names(arguments.corpus, [utterances[0].audio for utterances in recordings])
    inputs = {path.resolve() for path in (arguments.lexicon, *(u.source for u in listing.utterances)) if path}

    failed, fits, guessed, changes = bool(listing.problems), [], Counter[str](), Counter[str]()
    for problem in listing.problems:
        complain(problem)
    for name, utterances in progress_bar(list(zip(names, recordings, strict=True)), "aligning"):
        audio, target = utterances[0].audio, arguments.out / f"{name}{SUFFIXES[arguments.format]}"
        if target.exists() and (target.resolve() in inputs or target.parent.samefile(audio.parent)):
            complain(f"{target}: is part of the corpus, and is left as it is. Name another folder for the alignments.")
            failed = True
            continue
        seconds, aligned, problems = align_recording(recognizer, utterances)
        for problem in problems:
            complain(problem)
            failed = True
        if aligned:
            write_atomically(target, format_alignments(arguments.format, name, seconds, aligned))
            changes.update(conversions(audio, recognizer.sample_rate, utterances[0].channel))
            fits += [(found.score, _place(name, utterance)) for utterance, found in aligned]
            guessed.update(word for _, found in aligned for word in found.guessed)

    say_conversions(changes)
    _report(sorted(fits, key=lambda fit: (fit[0] or 0, fit[1])), guessed)
    if not fits and not failed:
        complain(f"{arguments.corpus}: has no transcript with words in it.")
    return NOTHING_DONE if not fits else SOME_FAILED if failed else ALL_DONE


def _names(corpus: Path, recordings: Sequence[Path]) -> list[str]:
    """Each recording's path below the corpus, or below what they share. The extension stays only to tell two apart."""
    paths = [Path(os.path.abspath(path)) for path in recordings]
    root = Path(os.path.abspath(corpus))
    if not all(root in path.parents for path in paths):
        root = Path(os.path.commonpath([path.parent for path in paths]))
    stems = Counter(path.with_suffix("") for path in paths)
    return [(p if stems[p.with_suffix("")] > 1 else p.with_suffix("")).relative_to(root).as_posix() for p in paths]


def _place(name: str, utterance: Utterance) -> str:
    return name if utterance.is_whole_recording else f"{name} at {utterance.start:.2f} s"


def _report(fits: Sequence[tuple[float | None, str]], guessed: Counter[str]) -> None:
    for score, place in fits:
        print(f"{place}\t{'-' if score is None else f'{score:.3f}'}")
    if guessed:
        listed = ", ".join(f"{word} ({count})" for word, count in guessed.most_common(GUESSES_SHOWN))
        more = f" and {len(guessed) - GUESSES_SHOWN:,} more, which --format json lists" * (len(guessed) > GUESSES_SHOWN)
        say(f"Not in the lexicon, and so guessed: {listed}{more}. Give their pronunciations with --lexicon FILE.")
        if any(letter.isdigit() for word in guessed for letter in word):
            say("Numerals are not read, so their times and their neighbours' are rough. Write numbers out in words.")
    if scored := [(score, place) for score, place in fits if score is not None]:
        worst = "".join(f"\n  {score:.3f}  {place}" for score, place in scored[:WORST_SHOWN])
        median = scored[len(scored) // 2][0]
        say(f"Aligned {len(fits):,} utterance(s), with a median fit of {median:.3f}. Check the worst:{worst}")
