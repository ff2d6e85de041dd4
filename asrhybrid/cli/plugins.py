"""Users' own classes, imported only when they are named on the command line."""

import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType

from asrhybrid.runtime.errors import InputError


def allow_local_modules() -> None:
    """Let a module in the current folder be named. It comes last, so that it cannot hide an installed one."""
    sys.path.append(str(Path.cwd()))


def import_recipe(name: str) -> ModuleType:
    """Import the module that the setting `module` names."""
    allow_local_modules()
    try:
        recipe = import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise InputError(
            "setting",
            f"module={name}",
            "there is no such module",
            "Name one that is installed or in the current folder, without .py.",
        ) from error
    except ImportError as error:
        if "relative import" not in str(error):
            raise
        raise InputError(
            "setting", f"module={name}", str(error), "Change each `from .` in it to `from asrhybrid.recipes`."
        ) from error
    if missing := [each for each in ("Settings", "run") if not hasattr(recipe, each)]:
        raise InputError(
            "setting", f"module={name}", f"lacks {' and '.join(missing)}", "A recipe has Settings and run."
        )
    return recipe


def register_plugin(name: str) -> None:
    from asrhybrid.runtime.registry import register

    allow_local_modules()
    try:
        register(resolve_name(name))
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            "setting",
            f"--plugin {name}",
            str(error),
            "Give module.Class, for a module that is installed or in the current folder.",
        ) from error
