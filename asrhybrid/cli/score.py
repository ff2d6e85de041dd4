"""`asrhybrid score` prints the error rates of hypotheses against references."""

import argparse
import json
from pathlib import Path

from asrhybrid.cli.exits import ALL_DONE, SOME_FAILED, complain
from asrhybrid.cli.reading import add_reading_options, reading_options
from asrhybrid.runtime.progress import say


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Print the word and character error rates (WER, CER), counting errors as sclite does. REF and HYP are each "
        "a trn file ('words (id)'), Kaldi text ('id words'), any output of `asrhybrid transcribe`, a table, a "
        "TextGrid, an ELAN file, subtitles, or a folder of such. "
        "REF may also be any corpus that `asrhybrid check` accepts."
    )
    parser.add_argument("reference", type=Path, metavar="REF", help="the references, which may hold { a / b / @ }")
    parser.add_argument("hypothesis", type=Path, metavar="HYP", help="the hypotheses")
    parser.add_argument("--against", type=Path, metavar="HYP2", help="a second system, for a paired test")
    parser.add_argument("--exact", action="store_true", help="keep case and punctuation, as phones need")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--no-marks", action="store_true", help="leave out [noise], <laugh> and other notes in brackets"
    )
    parser.add_argument("--no-tones", action="store_true", help="leave out the marks of tone and stress")
    parser.add_argument("--split-hyphens", action="store_true", help="count worn-out as worn out")
    parser.add_argument(
        "--boundaries", action="store_true", help="measure the times of words and phones in TextGrids or ELAN files"
    )
    parser.add_argument(
        "--speakers", action="store_true", help="measure who spoke when (DER) in RTTM files, TextGrids or ELAN files"
    )
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from asrhybrid.scoring.tables import format_score
    from asrhybrid.tasks.score import score

    names = ("against", "exact", "no_marks", "no_tones", "split_hyphens", "boundaries", "speakers")
    options = {name: getattr(arguments, name) for name in names} | reading_options(arguments)
    result = score(arguments.reference, arguments.hypothesis, **options)
    for note in result.notes:
        say(note)
    for problem in result.problems:
        complain(problem)
    if arguments.json:
        print(json.dumps(result.as_json()))
    else:
        print(result.as_text() if arguments.boundaries or arguments.speakers else format_score(result))
    return SOME_FAILED if result.problems else ALL_DONE
