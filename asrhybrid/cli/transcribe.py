"""`asrhybrid transcribe`."""

import argparse
import sys
from pathlib import Path

from asrhybrid.cli.models import add_model_options, register_plugins
from asrhybrid.cli.outputs import add_overwrite_option, show
from asrhybrid.tasks.transcribe import ADAPTATIONS, FORMATS, transcribe


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Print what is said in each recording. Its id is its name, or its path below a given folder."
    parser.add_argument("model", type=Path, metavar="MODEL", help="the model folder of a run")
    meaning = "a recording, a folder of them, or an ELAN file or a TextGrid with empty or unchecked phrases to fill"
    parser.add_argument("audio", type=Path, nargs="+", metavar="AUDIO", help=meaning)
    parser.add_argument("--format", type=str.lower, choices=FORMATS, help="default: text, or as the name of --out says")
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help="a file for text, trn, ctm, json and rttm, and else a folder"
    )
    add_overwrite_option(parser)
    meaning = "names, a word list, a dictionary or running text, to add to the model's words; may repeat"
    parser.add_argument("--text", type=Path, action="append", metavar="FILE", help=meaning)
    parser.add_argument("--lm", type=Path, metavar="FILE", help="an ARPA model or a text, in place of the model's own")
    meaning = "adapt to each voice in a folder (the default), to a folder as one speaker, to each file, or not at all"
    parser.add_argument("--adapt", choices=ADAPTATIONS, default="folder", help=meaning)
    parser.add_argument(
        "--tier", action="append", default=[], metavar="NAME", help="a tier to fill; may have * and repeat"
    )
    meaning = "a speaker or a tier, and the channel of their microphone: 1 or left, 2 or right, ...; may repeat"
    parser.add_argument("--channel", action="append", default=[], metavar="NAME=N", help=meaning)
    parser.add_argument("--speakers", metavar="N|auto", help="tell so many voices apart, and give each a tier")
    add_model_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    register_plugins(arguments)
    names = ("format", "overwrite", "lexicon", "lm", "text", "adapt", "tier", "channel", "speakers", "device")
    options = {name: getattr(arguments, name) for name in names}
    return show(transcribe(arguments.model, arguments.audio, arguments.out, stream=sys.stdout, **options))
