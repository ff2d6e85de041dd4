"""Training: from a corpus and a recipe's settings to a run folder."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import torch
import yaml
from omegaconf import DictConfig, OmegaConf

from asrhybrid.experiment import Experiment
from asrhybrid.experiment.run_folder import resumed_settings
from asrhybrid.reporting.results import Results
from asrhybrid.runtime.errors import InputError, system_faults
from asrhybrid.runtime.memory import SAVE_MEMORY, if_memory_runs_out, limit_kernel_caches
from asrhybrid.runtime.nesting import flatten
from asrhybrid.runtime.parallel import join_world
from asrhybrid.runtime.precision import without_denormals
from asrhybrid.runtime.progress import Listener, listening
from asrhybrid.tasks.alignments import align_run
from asrhybrid.tasks.bundled import attach_recipes
from asrhybrid.tasks.configuration import Composer
from asrhybrid.tasks.setting_errors import explaining_settings


@dataclass(frozen=True)
class Run:
    """A finished run. `results` has its rows of test errors, and is None if the recipe scores nothing."""

    folder: Path
    results: Results | None

    @property
    def model(self) -> Path:
        """The folder of the headline system, as `transcribe`, `align` and `Recognizer.load` take it."""
        return self.folder / "model"


@system_faults()
def train(
    data: str | Path | None,
    out: str | Path,
    recipe: str,
    settings: Mapping[str, Any] | None = None,
    *,
    config_dir: str | Path | None = None,
    progress: Listener | None = None,
    **more_settings: Any,
) -> Run:
    """Train a recipe on the corpus `data`, or on synthetic speech, in the folder `out`; or continue the run there.

    `settings` are those of `asrhybrid train`, as in `{"train.epochs": 5, "network": "mlp"}`. Each value is taken as it
    is. Those without a dot can also be keywords, as in `lexicon="words.dict"`. `config_dir` holds recipes of your own.
    """
    given = _plain({**(settings or {}), **more_settings, "recipe": recipe, "data": data, "out": out})
    with listening(progress):
        return run_recipe(Composer(config_dir).from_values(given), given, Path(out))


def run_recipe(config: DictConfig, given: Mapping[str, Any], folder: Path) -> Run:
    """Run a composed configuration in `folder`. `given` holds the settings that the user gave, by name."""
    with _local_modules(), if_memory_runs_out(SAVE_MEMORY):
        recipe = _import_recipe(config.module)
        with explaining_settings():
            typed: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(recipe.Settings), config))
        settings, folder = replace(typed, out=str(folder)), folder.expanduser()
        values = flatten(asdict(settings))
        named = flatten({name.lstrip("+").rpartition("@")[2]: value for name, value in given.items()})
        asked = {name: values.get(name, value) for name, value in named.items()}

        limit_kernel_caches()
        with torch.random.fork_rng(devices=[]), without_denormals(), join_world(settings.device) as world:
            settings, changed = world.from_writer(lambda: resumed_settings(folder, settings, asked))
            resolved = yaml.safe_dump(asdict(settings), sort_keys=False, allow_unicode=True)
            with closing(Experiment(settings, resolved, folder, world, asked)) as experiment:
                if changed:
                    experiment.say(f"The run keeps its own settings, though the defaults differ: {'; '.join(changed)}.")
                recipe.run(experiment, settings)
                if world.is_writer and settings.alignment_format:
                    align_run(experiment, settings.alignment_format)
    return Run(folder, experiment.results if experiment.systems else None)


def _plain(value: Any) -> Any:
    """The value as JSON holds it, with strings for paths and lists for tuples."""
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


@contextmanager
def _local_modules() -> Iterator[None]:
    """Let settings name modules in the current folder. It comes last, so that it cannot hide an installed one."""
    before = list(sys.path)
    sys.path.append(os.getcwd())
    try:
        yield
    finally:
        sys.path[:] = before


def _import_recipe(name: str) -> ModuleType:
    attach_recipes()
    try:
        recipe = import_module(name)
    except ImportError as error:
        cause = str(error)
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            cause = "there is no such module"
            remedy = "Name one that is installed or in the current folder, without .py."
        elif "relative import" in cause:
            remedy = "Copy the recipe's whole folder, and name the folder."
        elif str(error.name).startswith("asrhybrid"):
            remedy = "CHANGELOG.md lists the names that have moved."
        else:
            raise
        raise InputError("setting", f"module={name}", cause, remedy) from error
    if missing := " and ".join(each for each in ("Settings", "run") if not hasattr(recipe, each)):
        raise InputError("setting", f"module={name}", f"lacks {missing}", "A recipe has Settings and run.")
    return recipe
