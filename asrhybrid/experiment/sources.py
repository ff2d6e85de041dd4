"""Fingerprints of the code behind a run, so that edited code never reports the results of the old."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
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
    waiting, digests = [spec for name in named if (spec := _source_of(name))], {}
    for module in waiting:
        if module.name not in digests:
            tree = ast.parse(Path(str(module.origin)).read_bytes())
            digests[module.name] = hashlib.sha256(ast.unparse(tree).encode()).hexdigest()
            imported = (name for name in _imported(tree, module) if _is_users(name, module.name))
            waiting += filter(None, map(_source_of, imported))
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


def _imported(tree: ast.AST, importer: ModuleSpec) -> Iterator[str]:
    """What may be the names of modules, from the imports inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = (importer.parent or "").rsplit(".", node.level - 1)[0] if node.level else None
            base = ".".join(filter(None, [package, node.module]))
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _is_users(name: str, importer: str) -> bool:
    package = name.partition(".")[0]
    if _is_toolkit(name) or package in ("asrhybrid", importer.partition(".")[0]):
        return not _is_toolkit(name)
    spec = _spec_of(package)
    places = [spec.origin] if spec and spec.has_location else (spec and spec.submodule_search_locations) or []
    return any(not any(map(Path(str(place)).resolve().is_relative_to, _INSTALLED)) for place in places)


def _is_toolkit(name: str) -> bool:
    if name.startswith("asrhybrid.recipes."):
        return name.startswith(SHIPPED_RECIPES)
    return name.partition(".")[0] in ("asrhybrid", "torch")


def _source_of(name: str) -> ModuleSpec | None:
    spec = _spec_of(name)
    return spec if spec and str(spec.origin).endswith(".py") else None


def _spec_of(name: str) -> ModuleSpec | None:
    try:
        return find_spec(name)
    except (ImportError, ValueError):
        return None
