import ast
import pkgutil
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest
from torch import nn

import asrhybrid
from asrhybrid import register
from asrhybrid.nets import MLP
from asrhybrid.runtime import registry
from asrhybrid.runtime.registry import describe, rebuild
from asrhybrid.tasks.bundled import attach_recipes

ROOT = Path(__file__).parents[2]


@pytest.fixture
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_CLASSES", dict(registry._CLASSES))
    monkeypatch.setattr(registry, "_NAMES", dict(registry._NAMES))


def new_class(module, name):
    def construct(self, width=1):
        nn.Module.__init__(self)
        self.width = width

    return type(name, (nn.Module,), {"__module__": module, "__init__": construct})


def test_no_two_classes_of_the_library_and_its_recipes_register_one_name():
    attach_recipes()
    for package in (asrhybrid, import_module("asrhybrid.recipes")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith("__main__"):
                import_module(module.name)  # raises if its class takes a name from another module's

    # Within one file the registry takes a second class for a reload, so the source is read too.
    names = Counter(
        node.name
        for folder in ("asrhybrid", "recipes")
        for file in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef) and any(ast.unparse(d).endswith("register") for d in node.decorator_list)
    )
    assert "MLP" in names
    assert [name for name, count in names.items() if count > 1] == []
    assert {f"asrhybrid.{name}" for name in names} <= registry._CLASSES.keys()


@pytest.mark.usefixtures("_own_registry")
@pytest.mark.parametrize("module", ["asrhybrid.nets.newer", "asrhybrid.recipes.newer"])
@pytest.mark.parametrize(("class_name", "name"), [("MLP", None), ("Newer", "asrhybrid.MLP")])
def test_a_second_library_class_under_one_name_is_refused_and_the_first_stays(module, class_name, name):
    with pytest.raises(TypeError, match=rf"{MLP.__module__} and {module} both register asrhybrid\.MLP"):
        register(new_class(module, class_name), name)
    assert type(rebuild(describe(MLP(2, 3)))) is MLP


@pytest.mark.usefixtures("_own_registry")
def test_a_class_may_be_registered_again():
    mine = new_class("my_nets", "Net")
    assert register(register(mine)) is mine
    assert describe(mine(width=3)) == {"part": "my_nets.Net", "arguments": {"width": 3}}
    assert type(rebuild(describe(register(MLP)(2, 3)))) is MLP


@pytest.mark.usefixtures("_own_registry")
def test_a_class_that_is_defined_anew_or_has_moved_loads_the_old_models():
    saved = describe(register(new_class("my_nets", "Net"))(width=3))
    for module, name in [("my_nets", None), ("other_nets", "my_nets.Net")]:
        newer = register(new_class(module, "Net"), name)
        assert (type(rebuild(saved)), rebuild(saved).width) == (newer, 3)


@pytest.mark.usefixtures("_own_registry")
def test_a_user_may_take_over_a_name_of_the_library():
    class Mine(MLP):
        pass

    saved = describe(MLP(2, 3))
    register(Mine, "asrhybrid.MLP")
    assert type(rebuild(saved)) is Mine
