"""`asrhybrid compare` sets the results of runs side by side."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from asrhybrid.cli.exits import ALL_DONE, SOME_FAILED, complain


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Print the settings in which runs differ, their dev and test errors, and paired tests against the first. "
        "Runs that differ only in seed or fold are taken together."
    )
    parser.add_argument("places", type=Path, nargs="+", metavar="RUN", help="a run folder, or a folder of them")
    meaning = "compare these rows of the results with the first of them, in place of the headlines; may repeat"
    parser.add_argument("--rows", action="append", default=[], metavar="A,B", help=meaning)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    return print_comparison(arguments.places, arguments.rows, arguments.json)


def print_comparison(places: Sequence[Path], rows: Sequence[str] = (), as_json: bool = False) -> int:
    from asrhybrid.reporting.comparison_tables import format_comparison
    from asrhybrid.tasks.compare import compare

    compared = compare(places, rows)
    for fault in compared.problems:
        complain(fault)
    comparison = compared.comparison
    print(json.dumps(comparison.as_json(), ensure_ascii=False) if as_json else format_comparison(comparison))
    return SOME_FAILED if compared.problems else ALL_DONE
