"""From a command line as people type it to Hydra's overrides, and back."""

import re
from collections.abc import Sequence

from asrhybrid.cli.bundled import bundled_folder
from asrhybrid.runtime.errors import InputError

_PATHS = (
    "data", "out", "cache", "lexicon", "lm", "text", "orthography", "suffix", "init", "encoder", "front_end.name",
    "noise.file",
)  # fmt: skip
_AS_PUBLISHED = "paper/"
_FLAT_NET = "flat_start=narrow_mlp"
_OF_THE_FLAT_NET = re.compile(r"\+*flat_start\.(network|optimizer|front_end|first_scale|prior_rate)\b")


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """Quote the paths, and choose the config files that the settings imply."""
    is_sweep = not {"-m", "--multirun"}.isdisjoint(arguments)
    return _with_paper_recipes(_with_flat_net([_quote_path(argument, is_sweep) for argument in arguments]))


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


def _with_paper_recipes(arguments: list[str]) -> list[str]:
    """`paper=true` swaps parts, which only a config file can do, so it becomes `recipe=paper/NAME`."""
    choices = [each.partition("=")[2] for each in arguments if each.startswith("paper=")]
    if not choices:
        return arguments
    if not {*(choices := choices[-1].lower().split(","))} <= {"true", "false"}:
        raise InputError(f"paper={','.join(choices)}: choose true or false.")

    def chosen(recipe: str, choice: str) -> str:
        known = bundled_folder("conf") / "recipe"
        if choice == "true" and (known / f"{recipe}.yaml").exists() and not (known / f"paper/{recipe}.yaml").exists():
            papers = ", ".join(sorted(file.stem for file in known.glob("paper/*.yaml")))
            raise InputError(f"paper=true: {recipe} follows no paper. Leave it out, or choose one of: {papers}.")
        return _AS_PUBLISHED * (choice == "true") + recipe

    return [
        "recipe=" + ",".join(chosen(recipe, choice) for recipe in value.split(",") for choice in choices)
        if name == "recipe"
        else name + sign + value
        for name, sign, value in (argument.partition("=") for argument in arguments)
        if name != "paper"
    ]


def _quote_path(argument: str, is_sweep: bool) -> str:
    """Hydra's grammar refuses accents, brackets and the like, which people's paths are full of."""
    name, _, value = argument.partition("=")
    is_list = is_sweep and "," in value
    is_literal = value not in ("", "null") and value[0] not in "'\"" and "${" not in value and not is_list
    if is_literal and (name in _PATHS or (name == "tier" and value[0] != "[")):
        return "{}='{}'".format(name, re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + (m[2] and "\\'"), value))
    return argument
