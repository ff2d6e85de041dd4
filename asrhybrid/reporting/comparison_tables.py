"""A comparison of runs as text, for people to read."""

from collections.abc import Sequence

from asrhybrid.reporting.comparison import RunComparison

MOST_SETTING_COLUMNS = 3

_LEGEND = """\
Errors are in per cent, and intervals are of 95%. A run is one seed or fold. `2 less 1` is system 2's error minus
system 1's. A `shared` of 80 means that system 2 also fails on 80% of the utterances on which system 1 fails.
Choose settings by dev error."""


def format_comparison(comparison: RunComparison) -> str:
    """A table of the systems, one of their settings if those are many, and one of the paired tests."""
    systems = comparison.systems
    names = list(dict.fromkeys(name for system in systems for name in system.settings))
    beside = names if len(names) <= MOST_SETTING_COLUMNS else []
    rows = [["", *beside, "row", "runs", "dev", "test", "over runs", "folder"]]
    for number, system in enumerate(systems, start=1):
        rates = [f"{system.dev.mean:.1f}" if system.dev else "-", f"{system.test.mean:.1f}"]
        settings = [str(system.settings.get(name, "-")) for name in beside]
        folder = system.runs[0] + ", ..." * (len(system.runs) > 1)
        spread = _span(system.test.interval)
        rows.append([str(number), *settings, system.row, str(len(system.runs)), *rates, spread, folder])
    parts = [_table(rows)]
    if names and not beside:
        values = ([name, *(str(system.settings.get(name, "-")) for system in systems)] for name in names)
        parts.append(_table([["setting", *(str(n + 1) for n in range(len(systems)))], *values]))
    if comparison.tests:
        rows = [["test error", "difference", "over runs", "over utterances", "p", "shared", ""]]
        for test in comparison.tests:
            one, other = systems[test.system].row, systems[test.against].row
            pair = f"{test.system + 1} less {test.against + 1}" + f" ({one}, {other})" * (one != other)
            spans = _span(test.difference.interval, "+"), _span(test.utterance_interval, "+")
            shared = "-" if test.shared_errors is None else f"{test.shared_errors:.0f}%"
            rows.append([pair, f"{test.difference.mean:+.1f}", *spans, f"{test.p:.2g}", shared, test.verdict])
        parts.append(_table(rows))
    return "\n\n".join([*parts, "\n".join([*comparison.notes, _LEGEND])])


def _span(interval: tuple[float, float] | None, sign: str = "") -> str:
    return f"{interval[0]:{sign}.1f} to {interval[1]:{sign}.1f}" if interval else "-"


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
