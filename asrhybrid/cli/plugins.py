"""Users' own classes, imported only when they are named on the command line."""

import sys
from pathlib import Path
from pkgutil import resolve_name

from asrhybrid.runtime.errors import InputError


def register_plugin(name: str) -> None:
    from asrhybrid.runtime.registry import register

    sys.path.append(str(Path.cwd()))  # last, so that it cannot hide an installed module
    try:
        register(resolve_name(name))
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        remedy = "Give module.Class, for a module that is installed or in the current folder."
        raise InputError("setting", f"--plugin {name}", str(error), remedy) from error
