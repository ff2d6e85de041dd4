"""The terminal's listener: messages and progress bars, all on standard error."""

import os
import sys

from tqdm import tqdm

from asrhybrid.runtime.progress import Progress

_BAR = "{desc}: {percentage:3.0f}% |{bar}| {n:,.0f}/{total:,.0f} {unit} [{elapsed}<{remaining}]"


class ProgressBars:
    """A bar for each stage, which keeps quiet for short jobs, and seldom redraws when it goes to a log file."""

    def __init__(self) -> None:
        self._bars: dict[str, tqdm] = {}
        self._has_bars = os.environ.get("RANK", "0") == "0"  # of torchrun's processes, only the first

    def __call__(self, event: Progress) -> None:
        if event.message:
            tqdm.write(event.message, file=sys.stderr)
        elif event.ended and event.stage in self._bars:
            self._bars.pop(event.stage).close()
        elif event.total and self._has_bars and not event.ended:
            if event.stage not in self._bars:
                self._bars[event.stage] = _new_bar(event)
            self._bars[event.stage].update(min(event.done, event.total) - self._bars[event.stage].n)


def _new_bar(event: Progress) -> tqdm:
    seconds = 0.2 if sys.stderr.isatty() else 15
    pace = {"mininterval": seconds, "delay": seconds, "miniters": 0}
    return tqdm(None, event.stage, event.total, False, sys.stderr, unit=event.unit, bar_format=_BAR, **pace)
