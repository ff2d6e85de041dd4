"""What the commands that write files share: an option, and how their outcome is shown."""

import argparse

from asrhybrid.cli.exits import ALL_DONE, NOTHING_DONE, SOME_FAILED, complain
from asrhybrid.runtime.files import encodable
from asrhybrid.runtime.progress import say
from asrhybrid.tasks.outputs import Outcome


def add_overwrite_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace files even if somebody has changed them")


def show(outcome: Outcome) -> int:
    """Tell the notes, the files and the faults on standard error, and give the exit status."""
    for note in outcome.notes:
        say(encodable(note))
    if outcome.kept:
        say(f"Kept {len(outcome.kept):,} file(s) that need no change.")
    if outcome.written:
        first, *others = outcome.written
        say(encodable(f"Wrote {first} and {len(others):,} more." if others else f"Wrote {first}."))
    for problem in outcome.problems:
        complain(problem)
    if not outcome.done and all(problem.kind != "protected" for problem in outcome.problems):
        return NOTHING_DONE
    return SOME_FAILED if outcome.problems else ALL_DONE
