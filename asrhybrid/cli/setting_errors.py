"""Hydra's complaints about a command line, in the user's terms."""

import difflib
import re
from collections.abc import Iterator
from typing import Any

from hydra.errors import MissingConfigException, OverrideParseException
from omegaconf import OmegaConf
from omegaconf.errors import ConfigKeyError, MissingMandatoryValue

from asrhybrid.cli.bundled import bundled_folder

_SEE_ALL = "Add --cfg job to see every setting."


def explain(error: Exception, arguments: list[str]) -> str:
    message = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, choice = error.missing_cfg_file.rpartition("/")
        return f"{group}={choice}: there is no such {group}. Choose one of: {', '.join(error.options)}."
    if isinstance(error, OverrideParseException):
        return f"{error.override}: cannot be read. Write NAME=VALUE, and quote a list, as in 'speeds=[0.9,1]'."
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key} has no value. Add {error.full_key}=VALUE."
    if isinstance(error, ConfigKeyError):
        return _unknown(str(error.full_key))
    if refused := re.match(r"Could not override '([^']*)'", message):
        if not any(argument.startswith("recipe=") for argument in arguments):
            return f"{refused[1]}: no recipe is chosen, so there is no such setting. Add recipe=NAME."
        return _unknown(refused[1])
    if name := getattr(error, "full_key", None):
        return f"{name}: {message.splitlines()[0]}. {_SEE_ALL}"
    return message


def _unknown(name: str) -> str:
    nearest = difflib.get_close_matches(name, set(_setting_names()) - {name}, n=1, cutoff=0.75)
    hint = f"Did you mean {nearest[0]}? " if nearest else ""
    return f"{name}: this recipe, with the parts chosen, has no such setting. {hint}{_SEE_ALL}"


def _setting_names() -> Iterator[str]:
    folder = bundled_folder("conf")
    for file in folder.rglob("*.yaml"):
        is_global = (
            file.parent in (folder, folder / "recipe", folder / "recipe/paper") or folder / "suited" in file.parents
        )
        yield file.parent.name if file.parent != folder else "recipe"
        yield from _names(OmegaConf.to_container(OmegaConf.load(file)), "" if is_global else f"{file.parent.name}.")


def _names(settings: Any, prefix: str) -> Iterator[str]:
    for name, value in settings.items():
        yield from _names(value, f"{prefix}{name}.") if isinstance(value, dict) else [f"{prefix}{name}"]
