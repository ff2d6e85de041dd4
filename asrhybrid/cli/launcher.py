"""`asrhybrid-app`: the page without a terminal. It asks for the folder, unless one was dropped on it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from asrhybrid.cli.exits import ALL_DONE, NOTHING_DONE, complain
from asrhybrid.cli.serve import open_browser
from asrhybrid.runtime.errors import InputError, system_faults

WITHOUT_DIALOGS = Path("~/asrhybrid")  # the project, where Python has no Tk

_QUESTION = "Choose the project's folder · Elige la carpeta del proyecto"


def main() -> int:
    for name in ("stdout", "stderr"):  # Windows gives a program without a terminal neither.
        setattr(sys, name, getattr(sys, name) or open(os.devnull, "w"))  # noqa: SIM115
    if not (folder := sys.argv[1] if len(sys.argv) > 1 else _ask_for_folder()):
        return ALL_DONE
    from asrhybrid.web.server import serve

    try:
        with system_faults():
            serve(folder, open_browser)
    except InputError as error:
        complain(error)
        with _dialogs() as available:
            if available:
                from tkinter import messagebox

                messagebox.showerror("asrhybrid", str(error))
        return NOTHING_DONE
    return ALL_DONE


def _ask_for_folder() -> str:
    with _dialogs() as available:
        if not available:
            return str(WITHOUT_DIALOGS)
        from tkinter import filedialog

        return filedialog.askdirectory(title=_QUESTION, initialdir=Path.home(), mustexist=False) or ""


@contextmanager
def _dialogs() -> Iterator[bool]:
    """Tell whether dialogs can be shown, and keep Tk's own window out of sight meanwhile."""
    try:
        import tkinter

        window = tkinter.Tk()
    except Exception:  # Tk is not installed, or there is no screen.
        yield False
        return
    window.withdraw()
    try:
        yield True
    finally:
        window.destroy()
