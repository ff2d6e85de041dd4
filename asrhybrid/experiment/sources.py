"""Fingerprints of the code behind a run, so that edited code never reports the results of the old."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

SHIPPED_RECIPES = tuple(
    f"asrhybrid.recipes.{name}"
    for name in (
        "abbot_wsj", "aligner", "digits_fb_targets", "isolated_spam", "modern", "pretrained", "syllable_vowelspot",
        "timit_rnn",
    )
)  # fmt: skip
_PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED = [Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "purelib", "platlib")]


def user_sources(settings: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each of the user's modules: the recipe's, those of the classes in `settings`, and what they import.

    Comments and layout do not count.
    """
    named = [] if settings["module"] in SHIPPED_RECIPES else [settings["module"]]
    named += [name for name in _modules_of_parts(settings) if not _is_toolkit(name)]
    waiting, digests = [sys.modules[name] for name in named if name in sys.modules], {}
    for module in waiting:
        if module.__name__ not in digests and (file := _source_of(module)):
            tree = ast.parse(file.read_bytes())
            digests[module.__name__] = hashlib.sha256(ast.unparse(tree).encode()).hexdigest()
            waiting += [each for each in _imported(tree, module) if _is_users(each, module)]
    return digests


@cache
def toolkit_digest() -> str:
    """A digest of the library and of the recipes that come with it."""
    recipes = Path(sys.modules["asrhybrid.recipes"].__path__[0])
    files = {*_PACKAGE.rglob("*.py")} - {*recipes.glob("*.py")}
    files |= {file for file in recipes.glob("*.py") if _is_toolkit(f"asrhybrid.recipes.{file.stem}")}
    return hashlib.sha256(b"".join(sorted(file.read_bytes() for file in files))).hexdigest()


def _modules_of_parts(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping) and "_target_" in value:
        try:
            yield resolve_name(value["_target_"]).__module__
        except (ImportError, AttributeError, ValueError, TypeError):
            return  # `create` explains it.
    for item in value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else ():
        yield from _modules_of_parts(item)


def _imported(tree: ast.AST, importer: ModuleType) -> list[ModuleType]:
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = (importer.__package__ or "").rsplit(".", node.level - 1)[0] if node.level else None
            base = ".".join(filter(None, [package, node.module]))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return [sys.modules[name] for name in names if name in sys.modules]


def _is_users(module: ModuleType, importer: ModuleType) -> bool:
    if _is_toolkit(module.__name__) or not (file := _source_of(module)):
        return False
    is_same_package = module.__name__.partition(".")[0] == importer.__name__.partition(".")[0]
    return is_same_package or not any(map(file.resolve().is_relative_to, _INSTALLED))


def _is_toolkit(name: str) -> bool:
    if name.startswith("asrhybrid.recipes."):
        return name.startswith(SHIPPED_RECIPES)
    return name.partition(".")[0] in ("asrhybrid", "torch")


def _source_of(module: ModuleType) -> Path | None:
    file = Path(getattr(module, "__file__", None) or "")
    return file if file.suffix == ".py" and file.is_file() else None
