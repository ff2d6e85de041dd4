"""`asrhybrid score` prints the error rates of hypotheses against references."""

import argparse
import json
import sys
from pathlib import Path

from asrhybrid.cli.exits import ALL_DONE, SOME_FAILED, complain
from asrhybrid.runtime.progress import say


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Print the word and character error rates (WER, CER), counting errors as sclite does. REF and HYP are each "
        "a trn file ('words (id)'), Kaldi text ('id words'), any output of `asrhybrid transcribe`, a table, a "
        "TextGrid, or a folder of .txt or .lab transcripts. REF may also be any corpus that `asrhybrid check` accepts."
    )
    parser.add_argument("reference", type=Path, metavar="REF", help="the references, which may hold { a / b / @ }")
    parser.add_argument("hypothesis", type=Path, metavar="HYP", help="the hypotheses")
    parser.add_argument("--against", type=Path, metavar="HYP2", help="a second system, for a paired test")
    parser.add_argument("--exact", action="store_true", help="keep case and punctuation, as phones need")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from asrhybrid.scoring.evaluation import score
    from asrhybrid.scoring.tables import format_score

    result = score(arguments.reference, arguments.hypothesis, against=arguments.against, exact=arguments.exact)
    for note in result.notes:
        say(note)
    for problem in result.problems:
        complain(problem)
    text = json.dumps(result.as_json()) if arguments.json else format_score(result)
    encoding = sys.stdout.encoding or "utf-8"  # which may lack the letters of the words
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return SOME_FAILED if result.problems else ALL_DONE
