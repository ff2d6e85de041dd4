"""What the commands that use a model share."""

import argparse
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from asrhybrid.cli.plugins import register_plugin
from asrhybrid.runtime.memory import limit_kernel_caches
from asrhybrid.runtime.progress import say
from asrhybrid.tasks.outputs import digest_of

if TYPE_CHECKING:
    from asrhybrid.recognizer import Recognizer

WORDS_SHOWN = 10


def add_model_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lexicon", type=Path, metavar="FILE", help="pronunciations that go before the model's own")
    parser.add_argument("--device", choices=["auto", "cpu", "cuda"], default="auto", help="default: auto")
    parser.add_argument(
        "--plugin", action="append", default=[], metavar="MODULE.CLASS", help="a class of your own that the model uses"
    )


def register_plugins(arguments: argparse.Namespace) -> None:
    for name in arguments.plugin:
        register_plugin(name)


def load_model(arguments: argparse.Namespace, lm: Path | None = None) -> "Recognizer":
    from asrhybrid.recognizer import Recognizer

    limit_kernel_caches()
    for name in arguments.plugin:
        register_plugin(name)
    recognizer = Recognizer.load(arguments.model, arguments.device, lexicon=arguments.lexicon, lm=lm)
    if recognizer.synthetic:
        say("This model was trained on synthetic speech, and will do badly on real voices.")
    if lm is not None:
        say(f"With --lm, only the words of {lm} are recognised.")
    if lm is not None and (lost := recognizer.search.unspoken_words()):
        say(
            f"{lm}: {len(lost):,} word(s) have no pronunciation in the model's units, and are never recognised: "
            f"{', '.join(lost[:WORDS_SHOWN])}{' ...' * (len(lost) > WORDS_SHOWN)}. Give some with --lexicon FILE."
        )
    return recognizer


def model_digest(arguments: argparse.Namespace, *files: Path | None) -> str:
    """A hash of the model that `load_model` opens, with the lexicon and the other `files` that change its results."""
    from asrhybrid.recognizer import model_folder

    return digest_of(model_folder.digest(arguments.model), arguments.lexicon, *files)


def say_conversions(changes: Counter[str]) -> None:
    for change, count in sorted(changes.items()):
        say(f"{count} recording(s) were {change}.")
