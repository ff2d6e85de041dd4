"""`asrhybrid train` and `python train.py`: from Hydra's config to a recipe's typed settings, and the run."""

import hashlib
import os
import re
import sys
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import hydra
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from asrhybrid.cli.bundled import attach_recipes, bundled_folder
from asrhybrid.cli.exits import ALL_DONE, exit_status
from asrhybrid.cli.plugins import allow_local_modules
from asrhybrid.cli.setting_errors import explain
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.memory import keep_freed_memory, limit_kernel_caches
from asrhybrid.runtime.threads import limit_spinning

_PATHS = (
    "data",
    "out",
    "cache",
    "lexicon",
    "lm",
    "text",
    "orthography",
    "suffix",
    "init",
    "encoder",
    "front_end.name",
    "noise.file",
)

_FLAT_NET = "flat_start=narrow_mlp"
_OF_THE_FLAT_NET = re.compile(r"\+*flat_start\.(network|optimizer|front_end|first_scale|prior_rate)\b")
OmegaConf.register_new_resolver("least", min, replace=True)


def main() -> int:
    limit_spinning()
    return exit_status(_compose_and_train)


def train_with(settings: Mapping[str, Any]) -> None:
    """Run a recipe for another command. Each value is taken as it is, whatever Hydra's grammar would make of it."""
    with hydra.initialize_config_dir(str(bundled_folder("conf")), version_base="1.3"):
        config = hydra.compose("config", [f"recipe={settings['recipe']}"], return_hydra_config=True)
    job: Any = config.hydra
    with open_dict(config):
        del config.hydra
    _train(config, job, [], settings)


def _compose_and_train() -> int:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors come here, instead of being printed by Hydra
    sys.argv[1:] = [_quote_path(argument) for argument in sys.argv[1:]]
    places = [place for place, each in enumerate(sys.argv) if _OF_THE_FLAT_NET.match(each)]
    implied = places and not any(each.startswith("flat_start=") for each in sys.argv)
    if implied:  # or else those settings would do nothing
        sys.argv.insert(places[0], _FLAT_NET)

    def job(config: DictConfig) -> None:
        hydra_config = HydraConfig.get()
        overrides = [each for each in hydra_config.overrides.task if not (implied and each == _FLAT_NET)]
        # Hydra would put its own banner on an exception, but lets an exit through.
        if status := exit_status(lambda: _train(config, hydra_config, overrides)):
            sys.exit(status)

    try:
        hydra.main(str(bundled_folder("conf")), "config", version_base="1.3")(job)()
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(error, sys.argv[1:])) from error
    return ALL_DONE


def _train(config: DictConfig, job: HydraConf, overrides: list[str], given: Mapping[str, Any] | None = None) -> int:
    from asrhybrid.experiment import Experiment
    from asrhybrid.experiment.run_folder import resumed_settings
    from asrhybrid.runtime.parallel import join_world
    from asrhybrid.runtime.precision import without_denormals

    if "recipe" not in config:
        names = sorted(path.stem for path in (bundled_folder("conf") / "recipe").glob("*.yaml"))
        raise InputError(f"no recipe is chosen. Add recipe=NAME, with one of: {', '.join(names)}.")
    attach_recipes()
    allow_local_modules()
    recipe = import_module(config.module)
    try:
        config.out = str(_run_folder(config, job, sorted(overrides)))
        settings: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(recipe.Settings), config))
    except OmegaConfBaseException as error:
        raise InputError(explain(error, sys.argv[1:])) from error
    settings = replace(settings, **given or {})
    folder = Path(settings.out).expanduser()
    keep_freed_memory()
    limit_kernel_caches()
    with without_denormals(), join_world(settings.device) as world:
        settings, changed = world.from_writer(
            lambda: resumed_settings(folder, settings, overrides, job.runtime.choices)
        )
        resolved = OmegaConf.to_yaml(asdict(settings))
        with closing(Experiment(settings, resolved, folder, world, overrides)) as experiment:
            if changed:
                experiment.say(f"The run keeps its own settings, though the defaults differ: {'; '.join(changed)}.")
            recipe.run(experiment, settings)
    return ALL_DONE


def _run_folder(config: DictConfig, job: HydraConf, overrides: list[str]) -> Path:
    """The same command gets the same folder, and each job of a sweep its own."""
    if config.out is None:
        corpus = "synthetic" if config.data is None else Path(str(config.data)).expanduser().resolve().name
        others = [override for override in overrides if not override.startswith(("recipe=", "data="))]
        mark = hashlib.sha256(repr(others).encode()).hexdigest()[:6] if others else ""
        return Path("outputs", "-".join(filter(None, [config.recipe, corpus, mark])))
    swept = [override for override in overrides if override not in sys.argv] if job.mode == RunMode.MULTIRUN else []
    return Path(str(config.out), re.sub(r"[^\w=,.+-]", "_", ",".join(swept)))


def _quote_path(argument: str) -> str:
    """Hydra's grammar refuses accents, brackets and the like, which people's paths are full of."""
    name, _, value = argument.partition("=")
    is_sweep = "," in value and not {"-m", "--multirun"}.isdisjoint(sys.argv)
    is_literal = value not in ("", "null") and value[0] not in "'\"" and "${" not in value and not is_sweep
    if is_literal and (name in _PATHS or (name == "tier" and value[0] != "[")):
        return "{}='{}'".format(name, re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + (m[2] and "\\'"), value))
    return argument
