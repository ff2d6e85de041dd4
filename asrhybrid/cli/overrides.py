"""From a command line as people type it to Hydra's overrides, and back."""

import re
from collections.abc import Sequence

from asrhybrid.cli.bundled import bundled_folder
from asrhybrid.runtime.errors import InputError, require

_PATHS = (
    "data", "out", "cache", "lexicon", "lm", "text", "orthography", "suffix", "init", "encoder", "front_end.name",
    "noise.file",
)  # fmt: skip
_AS_PUBLISHED = "paper/"
_FLAT_NET = "flat_start=narrow_mlp"
_OF_THE_FLAT_NET = re.compile(r"\+*flat_start\.(network|optimizer|front_end|first_scale|prior_rate)\b")


def for_hydra(arguments: Sequence[str]) -> list[list[str]]:
    """Quote the paths, and choose the config files that the settings imply.

    A sweep gets a command line for each recipe, since Hydra would check the other settings against none.
    """
    is_sweep = not {"-m", "--multirun"}.isdisjoint(arguments)
    if is_sweep and any(each.partition("=")[0] in ("--cfg", "-c", "--info", "-i") for each in arguments):
        raise InputError(
            "setting", None, "--cfg and --info show one job", "Leave out -m, and give each setting one value."
        )
    return _by_recipe(_with_flat_net([_quote_path(argument, is_sweep) for argument in arguments]), is_sweep)


def as_typed(overrides: Sequence[str], typed: Sequence[str]) -> list[str]:
    """One job's overrides without `overwrite`, and without what `for_hydra` added to the `typed` ones."""
    kept = [each for each in overrides if each != _FLAT_NET or any(own.startswith("flat_start=") for own in typed)]
    if any(each.startswith(f"recipe={_AS_PUBLISHED}") for each in kept):
        kept = [*(each.replace(f"recipe={_AS_PUBLISHED}", "recipe=") for each in kept), "paper=true"]
    return [each for each in kept if not each.startswith("overwrite=")]


def _with_flat_net(arguments: list[str]) -> list[str]:
    """Settings of the flat start's net choose that net, or else they would do nothing."""
    places = [place for place, each in enumerate(arguments) if _OF_THE_FLAT_NET.match(each)]
    if not places or any(each.startswith("flat_start=") for each in arguments):
        return arguments
    return [*arguments[: places[0]], _FLAT_NET, *arguments[places[0] :]]


def _by_recipe(arguments: list[str], is_sweep: bool) -> list[list[str]]:
    """`paper=true` swaps parts, which only a config file can do, so it becomes `recipe=paper/NAME`."""
    given = {name.lstrip("+"): value for name, _, value in (each.partition("=") for each in arguments)}
    choices, recipes = given.get("paper", "false").lower().split(","), given.get("recipe", "").split(",")
    require(
        {*choices} <= {"true", "false"} and (len(choices) <= 1 or is_sweep),
        f"paper={given['paper']}",
        "Choose true or false, or add -m to run both.",
    )
    if "recipe" not in given or "(" in given["recipe"] or (len(recipes) > 1 and not is_sweep):
        return [arguments]
    papers = sorted(file.stem for file in bundled_folder("conf").glob("recipe/paper/*.yaml"))
    if "true" in choices and (others := [recipe for recipe in recipes if recipe not in papers]):
        raise InputError(
            "setting",
            "paper=true",
            f"{others[0]} follows no paper",
            f"Leave it out, or choose one of: {', '.join(papers)}.",
        )
    kept = [each for each in arguments if not each.lstrip("+").startswith("paper=")]
    return [
        [
            f"recipe={_AS_PUBLISHED * (choice == 'true')}{recipe}" if each.startswith("recipe=") else each
            for each in kept
        ]
        for recipe in recipes
        for choice in choices
    ]


def _quote_path(argument: str, is_sweep: bool) -> str:
    """Hydra's grammar refuses accents, brackets and the like, which people's paths are full of."""
    name, _, value = argument.partition("=")
    is_list = is_sweep and "," in value
    is_literal = value not in ("", "null") and value[0] not in "'\"" and "${" not in value and not is_list
    if is_literal and (name in _PATHS or (name == "tier" and value[0] != "[")):
        return "{}='{}'".format(name, re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + (m[2] and "\\'"), value))
    return argument
