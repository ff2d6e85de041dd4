import ast
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from asrhybrid.experiment.sources import SHIPPED_RECIPES

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join([package, *file.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(".__init__"): file
    for package, folder in [("asrhybrid", "asrhybrid"), ("asrhybrid.recipes", "recipes")]
    for file in (ROOT / folder).rglob("*.py")
}

# Each may import only those after it. The package itself comes below the commands, and offers the tasks.
LAYERS = """
    __main__ cli web project
    __init__ tasks recipes experiment reporting recognizer training speakers keywords syllables search graphs
    language nets hmm features scoring corpora formats migrations runtime
""".split()  # noqa: SIM905


def imports_of(module):
    """The modules that it imports anywhere, be it in a function or for type checking."""
    package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (name if (name := f"{base}.{alias.name}") in FILES else base for alias in node.names)


def layer_of(module):
    return f"{module}.__init__".split(".")[1]


@pytest.fixture(scope="module")
def imports():
    return {module: set(imports_of(module)) for module in FILES}


def test_imports_point_down(imports):
    upward = [
        (module, name)
        for module, names in imports.items()
        for name in names & FILES.keys()
        if LAYERS.index(layer_of(name)) < LAYERS.index(layer_of(module))
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle(imports):
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("asrhybrid.runtime.errors") < order.index("asrhybrid.recipes.modern.method")


def test_only_the_tasks_and_the_commands_see_hydra(imports):
    seeing = [module for module in FILES if {name.split(".")[0] for name in imports[module]} & {"hydra", "omegaconf"}]
    assert set(map(layer_of, seeing)) == {"cli", "tasks"}


def test_every_package_and_recipe_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    packages = {name if file.stem == "__init__" else name.rpartition(".")[0] for name, file in FILES.items()}
    assert set(listed) == packages | {"asrhybrid.conf"}
    assert set(SHIPPED_RECIPES) == {file.stem for file in ROOT.glob("conf/recipe/*.yaml")}
