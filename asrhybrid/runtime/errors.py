"""The one exception that reaches users as a message instead of a traceback."""

from collections.abc import Sequence

MOST_PROBLEMS_SHOWN = 20


class InputError(Exception):
    """Something the user can put right. The message names the place, the cause and the remedy."""


def refuse_if_any(problems: Sequence[str]) -> None:
    """Raise one error for all the problems, so that they can be mended in one go."""
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        lines = [f"{len(problems)} problems:", *problems[:MOST_PROBLEMS_SHOWN]]
        if len(problems) > MOST_PROBLEMS_SHOWN:
            lines.append(f"and {len(problems) - MOST_PROBLEMS_SHOWN} more.")
        raise InputError("\n  ".join(lines))
