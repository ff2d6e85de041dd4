"""The folders that `make_fixtures.py` has written, as parameters for tests."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
RELEASES = sorted(file.parent for file in Path(__file__).resolve().parent.glob("*/interface.json"))

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
latest_release = pytest.mark.parametrize("release", [each for each in RELEASES if (each / "recipes").is_dir()])


def recorded(release, section):
    outcomes, interface = (json.loads((release / name).read_text()) for name in ("outcomes.json", "interface.json"))
    return (outcomes | interface).get(section, {})


def each(section):
    """Gives a test each `release`, with each `name` in that section of its records and what is `expected` of it."""
    cases = [
        pytest.param(release, name, expected, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, expected in recorded(release, section).items()
    ]
    assert cases, f"no release has recorded any {section}"
    return pytest.mark.parametrize(("release", "name", "expected"), cases)
