"""Fingerprints of the code behind a run, so that edited code never reports the results of the old."""

import ast
import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

SHIPPED_RECIPES = (
    "abbot_wsj", "aligner", "digits_fb_targets", "isolated_spam", "modern", "pretrained", "syllable_vowelspot",
    "timit_rnn",
)  # fmt: skip
_RECIPES = "asrhybrid.recipes."


def user_sources(settings: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each of the user's modules, by name. Comments and layout do not count.

    They are the packages or files that hold the recipe and the classes in `settings`, and those beside them that their
    imports name. Of an installed package, only the module that holds the recipe or the class counts.
    """
    code: dict[str, str] = {}
    for name in {settings["module"], *_modules_of_parts(settings)}:
        file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
        if _is_toolkit(name) or file.suffix != ".py" or not file.is_file():
            continue
        code[name] = _code_of(file)
        if not {"site-packages", "dist-packages"} & {*file.parts}:
            code |= _code_around(name, file)
    return {name: hashlib.sha256(code[name].encode()).hexdigest() for name in sorted(code)}


@cache
def toolkit_digest() -> str:
    """A digest of the library and of the recipes that come with it."""
    recipes = Path(sys.modules[_RECIPES[:-1]].__path__[0])
    files = {*Path(__file__).resolve().parents[1].rglob("*.py")} - {*recipes.rglob("*.py")}
    files |= {file for name in SHIPPED_RECIPES for file in _files_of(recipes / name)}
    return hashlib.sha256(b"".join(sorted(file.read_bytes() for file in files))).hexdigest()


def _code_around(module: str, file: Path) -> dict[str, str]:
    prefix = _RECIPES if module.startswith(_RECIPES) else ""
    parts = module.removeprefix(prefix).split(".")
    folder = file.parents[len(parts) - (file.stem != "__init__")]
    code, named = {}, [parts[0]]
    for top in named:
        for each in _files_of(folder / top):
            name = prefix + ".".join(each.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")
            code[name] = _code_of(each)
            words = re.findall(r"\w+", " ".join(re.findall(r"(?m)^ *(?:from|import) .*", code[name])))
            named += [word for word in {*words} - {*named} if not _is_toolkit(prefix + word)]
    return code


def _files_of(module: Path) -> list[Path]:
    if (module / "__init__.py").is_file():
        return list(module.rglob("*.py"))
    return [file for file in [module.with_suffix(".py")] if file.is_file()]


def _code_of(file: Path) -> str:
    try:
        return ast.unparse(ast.parse(file.read_bytes()))
    except SyntaxError:  # A file that cannot be imported plays no part in the run.
        return ""


def _modules_of_parts(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping) and "_target_" in value:
        try:
            yield resolve_name(value["_target_"]).__module__
        except (ImportError, AttributeError, ValueError, TypeError):
            return  # `create` explains it.
    for item in value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else ():
        yield from _modules_of_parts(item)


def _is_toolkit(name: str) -> bool:
    if name.startswith(_RECIPES):
        return name.split(".")[2] in SHIPPED_RECIPES
    return name.partition(".")[0] in ("asrhybrid", "torch")
