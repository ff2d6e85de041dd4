"""`conf/` and `recipes/` are installed inside the package, but lie beside it in a checkout."""

import importlib.util
import sys
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_folder(name: str) -> Path:
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


def attach_recipes() -> None:
    """Make `asrhybrid.recipes` the recipes that belong with this copy of the library, however it was installed."""
    spec = importlib.util.spec_from_file_location("asrhybrid.recipes", bundled_folder("recipes") / "__init__.py")
    if spec is not None:
        sys.modules.setdefault(spec.name, importlib.util.module_from_spec(spec))
