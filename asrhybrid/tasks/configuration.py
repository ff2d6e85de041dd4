"""Composing a run's configuration from `conf/`, in one way for the command line and for Python."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.default_element import ResultDefault
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.nesting import flatten
from asrhybrid.tasks.bundled import bundled_folder
from asrhybrid.tasks.overrides import given_by, parse, quoted
from asrhybrid.tasks.setting_errors import explaining_settings

OmegaConf.register_new_resolver("least", min, replace=True)
OmegaConf.register_new_resolver("verbatim", lambda digits: os.fsdecode(bytes.fromhex(digits)), replace=True)

_OF_THE_FLAT_NET = re.compile(r"flat_start\.(network|optimizer|front_end|first_scale|prior_rate)\b")


class Composer(ConfigLoaderImpl):
    """Hydra's composition, with the three rules that a defaults list cannot state.

    `paper=true` takes `recipe/paper/NAME.yaml`. A setting of the flat start's net chooses that net. And a file's
    `when: {GROUP=OPTION: SETTINGS}` applies those settings only if that option is chosen.
    """

    def __init__(self, config_dir: str | Path | None = None, main_dir: str | Path | None = None) -> None:
        """`config_dir` holds further files. `main_dir` takes the place of `conf/`."""
        version.setbase("1.3")
        path = create_config_search_path(f"file://{_folder(main_dir or bundled_folder('conf'))}")
        if config_dir is not None:
            path.prepend("command-line", f"file://{_folder(config_dir)}", SearchPathQuery(provider="schema"))
        super().__init__(path)

    def from_values(self, settings: Mapping[str, Any]) -> DictConfig:
        """Compose with settings by their dotted names. No value is parsed or interpolated, and `+` adds a name."""
        choices = {
            name: value
            for name, value in settings.items()
            if isinstance(value, str) and self.repository.group_exists(name.lstrip("+").partition("@")[0])
        }
        overrides = [f"{name}={quoted(option)}" for name, option in choices.items()]
        config = self.load_configuration("config", overrides + self._implied(dict(settings)), RunMode.RUN)
        with explaining_settings():
            for name, value in settings.items():
                if name not in choices:
                    OmegaConf.update(config, name.lstrip("+"), _verbatim(value), force_add=name.startswith("+"))
        return OmegaConf.masked_copy(config, [str(name) for name in config if name != "hydra"])

    def load_configuration(
        self, config_name: str | None, overrides: list[str], run_mode: RunMode, *flags: Any, **named_flags: Any
    ) -> DictConfig:
        with explaining_settings(has_recipe=any(each.startswith("recipe=") for each in overrides)):
            parsed = parse(overrides)
            if run_mode == RunMode.MULTIRUN:  # The other settings are checked job by job, each against its recipe.
                recipes = [each for each in parsed if each.key_or_group == "recipe" and not each.is_sweep_override()]
                used = [str(each.input_line) for each in parsed if each.is_hydra_override() or each in recipes]
            else:
                used = overrides + self._implied(given_by(overrides))
            config = super().load_configuration(config_name, used, run_mode, *flags, **named_flags)
        config.hydra.overrides.task = [each.input_line for each in parsed if not each.is_hydra_override()]
        return config

    def _implied(self, given: dict[str, Any]) -> list[str]:
        """The choices of files that follow from the given settings."""
        implied = []
        names = [name.lstrip("+") for name in flatten(given)]
        if "flat_start" not in names and any(map(_OF_THE_FLAT_NET.match, names)):
            implied.append("flat_start=narrow_mlp")
        paper, recipe = str(given.get("paper", False)).lower(), given.get("recipe")
        require(paper in ("true", "false"), f"paper={paper}", "Choose true or false.")
        if paper == "true" and recipe:
            if recipe not in (papers := self.get_group_options("recipe/paper")):
                remedy = f"Leave it out, or choose one of: {', '.join(papers)}."
                raise InputError("setting", "paper=true", f"{recipe} follows no paper", remedy)
            implied.append(f"recipe=paper/{recipe}")
        return implied

    def _compose_config_from_defaults_list(self, defaults: Sequence[ResultDefault], repo: Any) -> DictConfig:
        # An option that is built on another comes after it.
        self._chosen = {each.package: str(each.config_path).rpartition("/")[2] for each in defaults}
        return super()._compose_config_from_defaults_list(list(defaults), repo)

    def _load_single_config(self, default: ResultDefault, repo: Any) -> ConfigResult:
        for entry in repo.load_config(default.config_path).defaults_list or ():
            if (group := str(getattr(entry, "group", ""))).startswith("/suited/") and not repo.group_exists(group[1:]):
                remedy = "Copy the `when:` block of the recipe that it was copied from, in place of that line."
                raise InputError("setting", f"{default.config_path}.yaml", f"asks for {group}, which is gone", remedy)
        loaded = super()._load_single_config(default, repo)
        if not isinstance(loaded.config, DictConfig) or "when" not in loaded.config:
            return loaded
        config = loaded.config.copy()
        for condition, settings in config.pop("when").items():
            group, _, option = str(condition).partition("=")
            remedy = "Write GROUP=OPTION, as in network=mlp."
            require(option in self.get_group_options(group), f"when: {condition} in {default.config_path}.yaml", remedy)
            if self._chosen.get(group) == option:
                config.merge_with(settings)
        return replace(loaded, config=config)


def _folder(name: str | Path) -> Path:
    if not (folder := Path(name).expanduser().absolute()).is_dir():
        raise InputError("missing", folder, "no such folder", "Give a folder of settings, laid out as conf/ is.")
    return folder


def _verbatim(value: Any) -> Any:
    """Hide from OmegaConf the strings that it would take for an interpolation or a missing value."""
    if isinstance(value, dict):
        return {name: _verbatim(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_verbatim, value))
    if isinstance(value, str) and ("${" in value or value == "???"):
        return f"${{verbatim:'{os.fsencode(value).hex()}'}}"
    return value
