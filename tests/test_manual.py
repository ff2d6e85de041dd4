import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_recipe_in_the_manual_trains(tmp_path):
    page = (ROOT / "docs/extending.md").read_text(encoding="utf-8").partition("## A recipe")[2]
    for folder in ("asrhybrid", "conf", "recipes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for language, file in [("python", "recipes/plain.py"), ("yaml", "conf/recipe/plain.yaml")]:
        (tmp_path / file).write_text(re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1])
    brief = ["demo.speakers=6", "demo.utterances=2", "train.epochs=1", "out=run"]
    subprocess.run([sys.executable, "-m", "asrhybrid", "train", "recipe=plain", *brief], cwd=tmp_path, check=True)
    assert (tmp_path / "run/decode/plain.hyp.trn").exists()
    assert (tmp_path / "run/model/model.json").exists()
    row = json.loads((tmp_path / "run/results.json").read_bytes())["systems"]["plain"]
    keys = (ROOT / "docs/training.md").read_text(encoding="utf-8").partition("has these keys:")[2].split("\n\n")[1]
    assert set(row) == set(re.findall(r"`(\w+)`", " ".join(line.split("|")[1] for line in keys.splitlines())))


def test_every_link_leads_to_a_page_and_a_heading():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for name, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings], page
