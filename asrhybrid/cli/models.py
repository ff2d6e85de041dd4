"""What the commands that use a model share."""

import argparse
from pathlib import Path

from asrhybrid.cli.plugins import register_plugin


def add_model_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lexicon", type=Path, metavar="FILE", help="pronunciations that go before the model's own")
    parser.add_argument("--device", choices=["auto", "cpu", "cuda"], default="auto", help="default: auto")
    parser.add_argument(
        "--plugin", action="append", default=[], metavar="MODULE.CLASS", help="a class of your own that the model uses"
    )


def register_plugins(arguments: argparse.Namespace) -> None:
    for name in arguments.plugin:
        register_plugin(name)
