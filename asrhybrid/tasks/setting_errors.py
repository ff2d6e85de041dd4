"""Hydra's and OmegaConf's complaints about settings, as faults in the user's terms."""

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, MissingMandatoryValue, OmegaConfBaseException

from asrhybrid.runtime.errors import Fault, InputError, Place
from asrhybrid.runtime.nesting import flatten
from asrhybrid.tasks.bundled import bundled_folder

_SEE_ALL = "Add --cfg job to see every setting."


@contextmanager
def explaining_settings(has_recipe: bool = True) -> Iterator[None]:
    """Raise the block's errors of composition as an `InputError`."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError.of([_fault(error, has_recipe)]) from error
    except yaml.MarkedYAMLError as error:
        place = error.problem_mark and Place(Path(error.problem_mark.name), error.problem_mark.line + 1)
        raise InputError("malformed", place, f"is not YAML: {error.problem}", "Correct that line.") from error


def _fault(error: Exception, has_recipe: bool) -> Fault:
    message = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, choice = error.missing_cfg_file.rpartition("/")
        remedy = f"Choose one of: {', '.join(error.options)}."
        return Fault("setting", f"{group}={choice}", f"there is no such {group}", remedy)
    if isinstance(error, OverrideParseException):
        remedy = "Write NAME=VALUE, and quote a list, as in 'speeds=[0.9,1]'."
        return Fault("setting", error.override, "cannot be read", remedy)
    if isinstance(error, MissingMandatoryValue):
        return Fault("setting", str(error.full_key), "has no value", f"Add {error.full_key}=VALUE.")
    if isinstance(error, ConfigKeyError | ConfigAttributeError):
        return _unknown(str(error.full_key))
    if refused := re.match(r"Could not override '([^']*)'", message):
        if has_recipe:
            return _unknown(refused[1])
        return Fault("setting", refused[1], "no recipe is chosen, so there is no such setting", "Add recipe=NAME.")
    if name := getattr(error, "full_key", None):
        return Fault("setting", name, message.splitlines()[0], _SEE_ALL)
    return Fault("setting", None, message.removesuffix("."))


def _unknown(name: str) -> Fault:
    nearest = difflib.get_close_matches(name, set(_setting_names()) - {name}, n=1, cutoff=0.75)
    hint = f"Did you mean {nearest[0]}? " if nearest else ""
    return Fault("setting", name, "this recipe, with the parts chosen, has no such setting", hint + _SEE_ALL)


def _setting_names() -> Iterator[str]:
    folder = bundled_folder("conf")
    for file in folder.rglob("*.yaml"):
        group = "recipe" if file.parent == folder else file.relative_to(folder).parts[0]
        yield group
        yield from flatten(yaml.safe_load(file.read_bytes()), "" if group == "recipe" else f"{group}.")
