"""What the latest release's manual shows still works."""

from pkgutil import resolve_name

from asrhybrid import Recognizer
from tests.released.make_fixtures import (
    PROBE,
    PROBE_TEXT,
    USER_RECIPE_SETTINGS,
    add_recipes,
    counts,
    setting_names,
    succeed,
)
from tests.released.releases import ROOT, each, latest_release, recorded

GONE = {"abbot_wsj": {"optimizer.fused"}}  # each has its upgrade step in CHANGELOG.md


@latest_release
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
    names = set(setting_names(name))
    groups = {each.partition(".")[0] for each in names} & {folder.name for folder in (ROOT / "conf").iterdir()}
    assert set(expected) - names - groups == GONE.get(name, set())


@latest_release
def test_every_option_of_a_group_exists(release):
    assert [option for option in recorded(release, "options") if not (ROOT / "conf" / option).is_file()] == []


@each("recipes")
def test_the_manuals_recipe_trains(files, checkout, release, name, expected):
    add_recipes(release / "recipes", checkout)
    succeed(f"recipe={name}", *USER_RECIPE_SETTINGS, "out=run")
    assert list(counts("run")) == expected
    assert Recognizer.load("run/model").align(PROBE, PROBE_TEXT).text == PROBE_TEXT
