"""Users' own classes, imported only when they are named on the command line."""

import sys
from pathlib import Path
from pkgutil import resolve_name

from asrhybrid.runtime.errors import InputError


def allow_local_modules() -> None:
    """Let a module in the current folder be named. It comes last, so that it cannot hide an installed one."""
    sys.path.append(str(Path.cwd()))


def register_plugin(name: str) -> None:
    from asrhybrid.runtime.registry import register

    allow_local_modules()
    try:
        register(resolve_name(name))
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"--plugin {name}: {error}. Give module.Class, for a module that is installed or in the current folder."
        ) from error
