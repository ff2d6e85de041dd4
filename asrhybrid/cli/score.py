"""`asrhybrid score`."""

import argparse
import json
import sys
from pathlib import Path

from asrhybrid.cli.exits import ALL_DONE, SOME_FAILED, complain
from asrhybrid.runtime.progress import say


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Count errors as sclite does. REF and HYP are each a trn file ('words (id)'), Kaldi text ('id words'), "
        "any output of `asrhybrid transcribe`, or a folder of .txt or .lab transcripts."
    )
    parser.add_argument("reference", type=Path, metavar="REF", help="what was said; may hold { a / b / @ }")
    parser.add_argument("hypothesis", type=Path, metavar="HYP", help="what was recognised")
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
