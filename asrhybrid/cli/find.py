"""`asrhybrid find`."""

import argparse
import sys
from pathlib import Path

from asrhybrid.cli.models import add_model_options, register_plugins
from asrhybrid.cli.outputs import add_overwrite_option, show
from asrhybrid.tasks.find import FORMATS, LEAST_SCORE, find


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "List where words are said, best first. Only the first search of a recording is slow."
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model folder of a run")
    parser.add_argument("audio", type=Path, nargs="+", metavar="AUDIO", help="a recording, or a folder of them")
    meaning = "a word, a part of one, or a phrase in quotes; may have several and repeat"
    parser.add_argument("--word", action="extend", nargs="+", default=[], metavar="TEXT", help=meaning)
    parser.add_argument("--words", type=Path, metavar="FILE", help="a file with one of those on each line")
    parser.add_argument("--format", type=str.lower, choices=FORMATS, help="default: tsv, or as the name of --out says")
    parser.add_argument("--out", type=Path, metavar="PATH", help="a file for tsv and json, and a folder for eaf")
    add_overwrite_option(parser)
    meaning = f"list the hits that score at least this; default: {LEAST_SCORE}"
    parser.add_argument("--least-score", type=float, default=LEAST_SCORE, metavar="P", help=meaning)
    meaning = "a tier of the checked transcripts that holds speech; may have * and repeat"
    parser.add_argument("--tier", action="append", default=[], metavar="NAME", help=meaning)
    add_model_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    register_plugins(arguments)
    names = ("words", "format", "least_score", "overwrite", "lexicon", "tier", "device")
    options = {name: getattr(arguments, name) for name in names}
    return show(find(arguments.model, arguments.audio, arguments.word, arguments.out, stream=sys.stdout, **options))
