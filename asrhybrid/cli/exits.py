"""How a command ends: a message and a status, and a traceback only for a fault in the code."""

import os
import sys
from collections.abc import Callable

from asrhybrid.cli.progress import ProgressBars
from asrhybrid.runtime.errors import InputError, system_faults
from asrhybrid.runtime.memory import SAVE_MEMORY, if_memory_runs_out
from asrhybrid.runtime.progress import listening

ALL_DONE, SOME_FAILED, NOTHING_DONE, INTERRUPTED = 0, 1, 2, 130


def exit_status(command: Callable[[], int]) -> int:
    try:
        with listening(ProgressBars()), system_faults(), if_memory_runs_out(SAVE_MEMORY):
            return command()
    except InputError as error:
        complain(str(error))
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return INTERRUPTED
    return NOTHING_DONE


def complain(message: object) -> None:
    print(f"error: {message}", file=sys.stderr)
