import sys
from importlib import import_module

import pytest

from asrhybrid.experiment.sources import user_sources

FILES = {
    "own_recipe/__init__.py": "from .method import run",
    "own_recipe/method.py": "def run():\n    import own_helper, json",
    "own_helper.py": "WIDTH = 1",
    "own_nets/__init__.py": "",
    "own_nets/deep/__init__.py": "",
    "own_nets/deep/gru.py": "class Gru: ...",
    "own_plots.py": "",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, source in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    import_module("own_recipe")
    yield tmp_path
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def test_the_users_packages_and_what_they_import_beside_them_count_and_comments_do_not(folder):
    settings = {"module": "own_recipe", "front_end": {"parts": [{"_target_": "own_nets.deep.gru.Gru"}]}}
    before = user_sources(settings)
    assert list(before) == [
        "own_helper",
        "own_nets",
        "own_nets.deep",
        "own_nets.deep.gru",
        "own_recipe",
        "own_recipe.method",
    ]
    (folder / "own_helper.py").write_text("WIDTH = 2")
    (folder / "own_nets/deep/gru.py").write_text("# A comment\nclass Gru:\n    ...")
    assert [name for name, digest in user_sources(settings).items() if digest != before[name]] == ["own_helper"]


def test_the_toolkit_is_not_the_users_code():
    parts = {"network": {"_target_": "asrhybrid.nets.MLP"}, "optimizer": {"_target_": "torch.optim.SGD"}}
    assert user_sources({"module": "asrhybrid.recipes.modern", **parts}) == {}
