"""The `asrhybrid` command."""

import argparse
import io
import sys
from pathlib import Path

from asrhybrid import __version__
from asrhybrid.cli.exits import exit_status
from asrhybrid.runtime.threads import limit_spinning


def main() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # whatever the locale, results are written as they are read
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    if sys.argv[1:2] == ["train"]:
        from asrhybrid.cli import train

        return train.main(sys.argv[2:])

    if sys.argv[1:2] != ["serve"]:  # Each of its jobs looks at the machine's load when it starts.
        limit_spinning()  # before NumPy starts threads of its own
    from asrhybrid.cli import align, check, compare, doubts, find, score, serve, subtitles, transcribe

    parser = argparse.ArgumentParser(prog="asrhybrid", description="Hybrid neural-network/HMM speech recognition.")
    parser.add_argument("--version", action="version", version=f"asrhybrid {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    serve.add_command(commands.add_parser("serve", help="correct, train and search in a browser"))
    commands.add_parser("train", help="train a recipe: asrhybrid train recipe=NAME [data=FOLDER] [SETTING=VALUE ...]")
    transcribe.add_command(commands.add_parser("transcribe", help="print what is said in recordings"))
    align.add_command(commands.add_parser("align", help="time the words and phones of transcripts"))
    subtitles.add_command(commands.add_parser("subtitles", help="make subtitles from one or two tiers"))
    doubts.add_command(commands.add_parser("doubts", help="list the unchecked phrases of drafts, worst first"))
    find.add_command(commands.add_parser("find", help="list where words are said, in speech that has no transcript"))
    check.add_command(commands.add_parser("check", help="describe a corpus, and name its faulty files"))
    score.add_command(commands.add_parser("score", help="count the errors of transcripts, as sclite does"))
    compare.add_command(commands.add_parser("compare", help="set the results of runs side by side"))
    arguments, rest = parser.parse_known_args()
    if hasattr(arguments, "places") and not any(each.startswith("-") for each in rest):  # options came between them
        arguments.places += map(Path, rest)
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return exit_status(lambda: arguments.run(arguments))
