"""The options that say how transcripts are read."""

import argparse
from pathlib import Path

from asrhybrid.corpora import Reading
from asrhybrid.corpora.reading import parse_channels
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.formats.spelling.orthography_file import open_orthography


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


def reading_of(arguments: argparse.Namespace, orthography: Orthography = UNICODE) -> Reading:
    """What the options ask for. `orthography` holds where they are silent."""
    orthography = open_orthography(arguments.orthography, arguments.language, orthography)
    return Reading(orthography, tuple(arguments.tier), parse_channels(arguments.channel), arguments.suffix)
