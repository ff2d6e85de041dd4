"""`asrhybrid subtitles`."""

import argparse
import sys
from pathlib import Path

from asrhybrid.cli.outputs import add_overwrite_option, show
from asrhybrid.tasks.subtitles import FORMATS, subtitles


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Make subtitles from one tier, such as the translation, or from two, at the tiers' own times."
    parser.add_argument("source", type=Path, metavar="FILE", help="an ELAN file, a TextGrid, or a folder of them")
    meaning = "the tier to show; may have *, and a second is shown below the first; default: the speech"
    parser.add_argument("--tier", action="append", default=[], metavar="NAME", help=meaning)
    parser.add_argument("--format", type=str.lower, choices=FORMATS, help="default: srt, or as the name of --out says")
    parser.add_argument("--out", type=Path, metavar="PATH", help="a file such as film.srt, or a folder")
    add_overwrite_option(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    options = {name: getattr(arguments, name) for name in ("tier", "format", "overwrite")}
    return show(subtitles(arguments.source, arguments.out, stream=sys.stdout, **options))
