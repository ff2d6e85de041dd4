import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "asrhybrid"

# Each may import only those after it.
LAYERS = """
    __main__ __init__ cli tasks experiment reporting recognizer training syllables search graphs language nets hmm
    features scoring corpora formats migrations runtime
"""


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_down_and_only_the_command_line_sees_hydra():
    order = LAYERS.split()
    for file in PACKAGE.rglob("*.py"):
        layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports_of(file):
            assert name[0] not in ("hydra", "omegaconf") or layer in ("cli", "tasks"), file
            assert name[0] != "asrhybrid" or order.index(name[1]) >= order.index(layer), (file, name)
