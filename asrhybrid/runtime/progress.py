"""Messages and progress bars, all on standard error."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def say(message: str) -> None:
    """Print a message on standard error, without breaking a progress bar."""
    tqdm.write(message, file=sys.stderr)


def progress_bar(items: Iterable[Any] | None, title: str, *, shown: bool = True, **options: Any) -> tqdm:
    """A bar that keeps quiet for short jobs, and seldom redraws when it goes to a log file."""
    interval = 0.2 if sys.stderr.isatty() else 15
    pace = {"mininterval": interval, "delay": interval, "miniters": 0}
    return tqdm(items, title, disable=not shown, leave=False, file=sys.stderr, **pace, **options)
