"""Code and commands that were written for a release still work."""

from importlib import import_module
from pkgutil import resolve_name

import pytest

from asrhybrid import Recognizer
from tests.released.make_fixtures import (
    PROBE,
    PROBE_TEXT,
    USER_RECIPE_SETTINGS,
    add_recipes,
    calls,
    counts,
    setting_names,
    succeed,
)
from tests.released.releases import ROOT, each, each_release, recorded


def accepts_the_same_calls(now, then):
    """Parameters may gain a default, and new ones may follow if they are optional."""

    def parsed(parameters):
        for parameter in parameters:
            head, _, default = parameter.partition("=")
            kind, _, name = head.rpartition(" ")
            yield kind, "" if kind.startswith("VAR_") else name, default

    def positional(parameters):
        return [name for kind, name, _ in parameters if kind in ("", "POSITIONAL_ONLY")]

    now, then = list(parsed(now)), list(parsed(then))
    by_name, known = {name or kind: (kind, default) for kind, name, default in now}, {name for _, name, _ in then}
    for kind, name, default in then:
        kind_now, default_now = by_name.get(name or kind, (None, None))
        if kind_now not in (kind, "") or default not in ("", default_now):
            return False
    required = {name for _, name, default in now if name and not default}
    return positional(now)[: len(positional(then))] == positional(then) and required <= known


@pytest.mark.parametrize(
    ("now", "accepted"),
    [
        (["a", "b=1", "KEYWORD_ONLY c=2"], True),
        (["a=0", "b=1", "c=2", "d=3", "VAR_KEYWORD rest"], True),
        (["a", "b=1"], False),
        (["a", "b=2", "KEYWORD_ONLY c=2"], False),
        (["a", "b", "KEYWORD_ONLY c=2"], False),
        (["x", "b=1", "KEYWORD_ONLY c=2"], False),
        (["a", "c=2", "b=1"], False),
        (["a", "KEYWORD_ONLY b=1", "KEYWORD_ONLY c=2"], False),
        (["a", "b=1", "KEYWORD_ONLY c=2", "KEYWORD_ONLY d"], False),
    ],
)
def test_the_comparison_of_signatures(now, accepted):
    assert accepts_the_same_calls(now, ["a", "b=1", "KEYWORD_ONLY c=2"]) == accepted


@each("names")
def test_every_public_name_imports_and_accepts_the_same_calls(release, name, expected):
    module, broken = import_module(name), []
    for public, members in expected.items():
        if not hasattr(module, public) or public not in getattr(module, "__all__", [public]):
            broken.append(f"{public} is gone")
            continue
        today = calls(getattr(module, public))
        for member, then in members.items():
            place = f"{public}.{member}".rstrip(".")
            if member not in today:
                broken.append(f"{place} is gone")
            elif then is not None and (today[member] is None or not accepts_the_same_calls(today[member], then)):
                broken.append(f"{place} took {then} and takes {today[member]}")
    assert not broken, "\n".join(broken)


@each_release
def test_every_import_in_the_manual_works(release):
    broken = []
    for name in recorded(release, "manual"):
        try:
            resolve_name(name)
        except (ImportError, AttributeError):
            broken.append(name)
    assert not broken


@each("settings")
def test_every_setting_of_a_recipe_exists(release, name, expected):
    assert set(expected) - set(setting_names(name)) == set()


@each_release
def test_every_option_of_a_group_exists(release):
    assert [option for option in recorded(release, "options") if not (ROOT / "conf" / option).is_file()] == []


@each("recipes")
def test_the_manuals_recipe_and_a_users_own_train(files, checkout, release, name, expected):
    add_recipes(release / "recipes", checkout)
    succeed(f"recipe={name}", *USER_RECIPE_SETTINGS, "out=run")
    assert list(counts("run")) == expected
    assert Recognizer.load("run/model").align(PROBE, PROBE_TEXT).text == PROBE_TEXT
