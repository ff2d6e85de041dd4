"""`asrhybrid train` and `python train.py`: Hydra's command line."""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra._internal.utils import get_args_parser
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from asrhybrid.cli.exits import ALL_DONE, exit_status
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.memory import keep_freed_memory
from asrhybrid.runtime.threads import limit_spinning
from asrhybrid.tasks.configuration import Composer
from asrhybrid.tasks.overrides import given_by, job_folder, parse, with_quoted_path
from asrhybrid.tasks.setting_errors import explaining_settings


def main(words: Sequence[str] | None = None) -> int:
    limit_spinning()
    keep_freed_memory()
    parser = get_args_parser()
    return exit_status(partial(_run, parser, parser.parse_intermixed_args(words)))


def _run(parser: ArgumentParser, arguments: Namespace) -> int:
    arguments.overrides = overrides = [with_quoted_path(each, arguments.multirun) for each in arguments.overrides]
    hydra = Hydra("train", Composer(arguments.config_dir, arguments.config_path))
    name = arguments.config_name or "config"
    if arguments.multirun and (arguments.cfg or arguments.info):
        remedy = "Leave it out, and give each setting one value."
        raise InputError("setting", "-m", "--cfg and --info show one job", remedy)
    if arguments.help:
        hydra.app_help(name, parser, arguments)
    elif arguments.hydra_help:
        hydra.hydra_help(name, parser, arguments)
    elif arguments.cfg:
        with explaining_settings():
            hydra.show_cfg(name, overrides, arguments.cfg, arguments.package, arguments.resolve)
    elif arguments.info:
        hydra.show_info(arguments.info, name, overrides)
    elif arguments.shell_completion:
        hydra.shell_completion(name, overrides)
    elif arguments.multirun or hydra.get_mode(name, overrides) == RunMode.MULTIRUN:
        _sweep(hydra, name, overrides)
    else:
        hydra.run(name, partial(_job, hydra, [], []), overrides)
    return ALL_DONE


def _sweep(hydra: Hydra, name: str, overrides: list[str]) -> None:
    with explaining_settings():
        swept = [each.get_key_element() for each in parse(overrides) if each.is_sweep_override()]
    scored: list[Path] = []
    hydra.multirun(name, partial(_job, hydra, swept, scored), [*overrides, "hydra.mode=MULTIRUN"])
    if len(scored) > 1:
        from asrhybrid.cli.compare import print_comparison
        from asrhybrid.reporting.stored_runs import in_natural_order

        print()
        print_comparison(in_natural_order(scored))


def _job(hydra: Hydra, swept: list[str], scored: list[Path], config: DictConfig) -> None:
    """Train with one configuration, and add its folder to `scored`. A failure ends a whole sweep."""

    def train() -> int:
        if "recipe" not in config:
            names = ", ".join(hydra.config_loader.get_group_options("recipe"))
            raise InputError("setting", None, "no recipe is chosen", f"Add recipe=NAME, with one of: {names}.")
        from asrhybrid.tasks.train import run_recipe

        overrides = list(HydraConfig.get().overrides.task)
        with explaining_settings():
            folder = job_folder(config, overrides, swept)
        run = run_recipe(config, given_by(overrides), folder)
        if run.results and os.environ.get("RANK", "0") == "0":
            print(run.results.as_text())
            scored.append(run.folder)
        return ALL_DONE

    if status := exit_status(train):  # Hydra would keep an exception until every other job has run.
        sys.exit(status)
