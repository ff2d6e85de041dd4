"""`asrhybrid serve`."""

import argparse
import sys
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from asrhybrid.cli.exits import ALL_DONE


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Open a page in which to add recordings, correct drafts, train, search and export."
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the project: a new folder, or one with recordings")
    parser.add_argument("--port", type=int, metavar="N", help="0 takes a free one; default: 8765 if that is free")
    parser.add_argument("--no-browser", action="store_true", help="only print the link")
    meaning = "a setting for each training, as for asrhybrid train; may repeat"
    parser.add_argument("--set", type=_setting, action="append", default=[], metavar="NAME=VALUE", help=meaning)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from asrhybrid.web.server import serve

    def announce(link: str) -> None:
        print(link, flush=True)
        print("To stop, choose Quit in the page, or press Ctrl+C here.", file=sys.stderr)
        if not arguments.no_browser:
            open_browser(link)

    with suppress(KeyboardInterrupt):
        serve(arguments.folder, announce, port=arguments.port, settings=dict(arguments.set))
    return ALL_DONE


def open_browser(link: str) -> None:
    """Some browsers do not return until they are closed."""
    opening = threading.Thread(target=webbrowser.open, args=(link,), daemon=True)
    opening.start()
    opening.join(1)


def _setting(text: str) -> tuple[str, Any]:
    name, sign, value = text.partition("=")
    with suppress(yaml.YAMLError):
        if name and sign:
            return name, yaml.safe_load(value)
    raise argparse.ArgumentTypeError(f"{text!r} is not like train.epochs=5")
