"""The options that say how transcripts are read."""

import argparse
from pathlib import Path
from typing import Any

from asrhybrid.corpora.reading import ReadingOptions


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading transcripts")
    group.add_argument("--orthography", type=Path, metavar="FILE", help="the graphemes, one on each line")
    group.add_argument("--language", metavar="CODE", help="such as en or tr: for the rules of case, and numerals")
    group.add_argument(
        "--tier", action="append", default=[], metavar="NAME", help="a tier that holds speech; may have * and repeat"
    )
    group.add_argument(
        "--channel", action="append", default=[], metavar="TIER=N", help="a tier's channel: 1 or left, 2 or right, ..."
    )
    group.add_argument("--suffix", metavar="END", help="how the transcripts' names end, such as .trans or _orth.txt")
    group.add_argument(
        "--checked", choices=["marked", "all"], default="marked", help="all: a draft's untouched phrases count too"
    )


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those options, as keywords for the library's functions."""
    return {name: getattr(arguments, name) for name in ReadingOptions.__annotations__}
