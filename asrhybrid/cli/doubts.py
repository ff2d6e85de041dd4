"""`asrhybrid doubts`."""

import argparse
import sys
from pathlib import Path

from asrhybrid.cli.outputs import add_overwrite_option, show
from asrhybrid.tasks.doubts import doubts


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "List the unchecked phrases of drafts by their expected share of wrong characters, worst first."
    )
    parser.add_argument("drafts", type=Path, nargs="+", metavar="DRAFTS", help="ELAN files, TextGrids, or folders")
    parser.add_argument("--out", type=Path, metavar="FILE", help="for the table, which has tabs, or commas in a .csv")
    add_overwrite_option(parser)
    parser.add_argument("--tier", action="append", default=[], metavar="NAME", help="a tier that holds speech")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    options = {name: getattr(arguments, name) for name in ("tier", "overwrite")}
    return show(doubts(arguments.drafts, arguments.out, stream=sys.stdout, **options))
