"""`asrhybrid train` and `python train.py`: from Hydra's config to a recipe's typed settings, and the run."""

import hashlib
import os
import re
import sys
from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import hydra
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from asrhybrid.cli.bundled import attach_recipes, bundled_folder
from asrhybrid.cli.exits import ALL_DONE, exit_status
from asrhybrid.cli.overrides import as_typed, for_hydra
from asrhybrid.cli.plugins import import_recipe
from asrhybrid.cli.setting_errors import explain
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.memory import keep_freed_memory, limit_kernel_caches
from asrhybrid.runtime.threads import limit_spinning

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
    _train(config, job, [], {}, settings)


def _compose_and_train() -> int:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors come here, instead of being printed by Hydra
    typed = sys.argv[1:]
    swept: list[Path] = []

    def job(config: DictConfig) -> None:
        hydra_config = HydraConfig.get()
        overrides = as_typed(hydra_config.overrides.task, typed)
        varied = _varied(overrides, typed) if hydra_config.mode == RunMode.MULTIRUN else {}

        def train() -> int:
            if (folder := _train(config, hydra_config, overrides, varied)) and varied:
                swept.append(folder)
            return ALL_DONE

        # Hydra would put its own banner on an exception, but lets an exit through.
        if status := exit_status(train):
            sys.exit(status)

    for arguments in for_hydra(typed):
        sys.argv[1:] = arguments
        try:
            hydra.main(str(bundled_folder("conf")), "config", version_base="1.3")(job)()
        except (HydraException, OmegaConfBaseException) as error:
            raise InputError("setting", None, explain(error, arguments).removesuffix(".")) from error
    if len(swept) > 1:
        from asrhybrid.cli.compare import print_comparison
        from asrhybrid.reporting.stored_runs import in_natural_order

        print()
        print_comparison(in_natural_order(swept))
    return ALL_DONE


def _varied(overrides: list[str], typed: list[str]) -> dict[str, str]:
    """The settings that a sweep varies, with one job's values."""
    values = {"paper": "false"} | dict(override.partition("=")[::2] for override in overrides)
    lists = OverridesParser.create().parse_overrides([each for each in sys.argv[1:] if re.match(r"[^-].*=", each)])
    names = {each.get_key_element() for each in lists if each.is_sweep_override()}
    names |= {each.partition("=")[0] for each in typed if re.match(r"(recipe|paper)=.*,", each)}
    return {name: values[name] for name in sorted(names & values.keys())}


def _train(
    config: DictConfig,
    job: HydraConf,
    overrides: list[str],
    varied: Mapping[str, str],
    given: Mapping[str, Any] | None = None,
) -> Path | None:
    """Run one job. Return its folder, if this process has written scores there."""
    from asrhybrid.experiment import Experiment
    from asrhybrid.experiment.run_folder import resumed_settings
    from asrhybrid.runtime.parallel import join_world
    from asrhybrid.runtime.precision import without_denormals

    if "recipe" not in config:
        names = sorted(path.stem for path in (bundled_folder("conf") / "recipe").glob("*.yaml"))
        raise InputError("setting", None, "no recipe is chosen", f"Add recipe=NAME, with one of: {', '.join(names)}.")
    attach_recipes()
    recipe = import_recipe(config.module)
    try:
        config.out = str(_run_folder(config, sorted(overrides), varied))
        settings: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(recipe.Settings), config))
    except OmegaConfBaseException as error:
        raise InputError("setting", None, explain(error, sys.argv[1:]).removesuffix(".")) from error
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
    if world.is_writer and experiment.results and experiment.systems:
        print(experiment.results.as_text())
    return folder if world.is_writer and experiment.systems and (folder / "results.json").exists() else None


def _run_folder(config: DictConfig, overrides: list[str], varied: Mapping[str, str]) -> Path:
    """The same command gets the same folder. In a sweep, each job has one below it, named by what varies."""

    def named_after(overrides: list[str], without: Collection[str] = ()) -> Path:
        corpus = "synthetic" if config.data is None else Path(str(config.data)).expanduser().resolve().name
        names = [name for setting, name in [("recipe", config.recipe), ("data", corpus)] if setting not in without]
        others = [each for each in overrides if each.partition("=")[0] not in ("recipe", "data", *without)]
        mark = hashlib.sha256(repr(others).encode()).hexdigest()[:6] if others else ""
        return Path("outputs", "-".join(filter(None, [*names, mark])) or "sweep")

    job = re.sub(r"[^\w=,.+-]", "_", ",".join(f"{name}={value}" for name, value in varied.items()))
    if config.out is not None:
        return Path(str(config.out), job)
    # A run that was made alone, or by a sweep of the first release, is continued where it is.
    return alone if (alone := named_after(overrides)).exists() else named_after(overrides, varied) / job
