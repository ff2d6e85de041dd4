import re
from pathlib import Path

import pytest


@pytest.mark.parametrize("page", ["hmm.md", "tutorial.md"])
def test_the_examples_in_the_manual_run(page, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/reference" / page).read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert examples
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples), {})
