"""What the commands that use a model share."""

import argparse
import sys
from pathlib import Path
from pkgutil import resolve_name

from asrhybrid.runtime.errors import InputError


def add_model_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lexicon", type=Path, metavar="FILE", help="pronunciations that go before the model's own")
    parser.add_argument("--device", choices=["auto", "cpu", "cuda"], default="auto", help="default: auto")
    parser.add_argument(
        "--plugin", action="append", default=[], metavar="MODULE.CLASS", help="a class of your own that the model uses"
    )


def register_plugins(arguments: argparse.Namespace) -> None:
    """Users' own classes are imported only when they are named on the command line."""
    for name in arguments.plugin:
        from asrhybrid.runtime.registry import register  # late, as it brings torch

        sys.path.append(str(Path.cwd()))  # last, so that it cannot hide an installed module
        try:
            register(resolve_name(name))
        except (ImportError, AttributeError, ValueError, TypeError) as error:
            remedy = "Give module.Class, for a module that is installed or in the current folder."
            raise InputError("setting", f"--plugin {name}", str(error), remedy) from error
