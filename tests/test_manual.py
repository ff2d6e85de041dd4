import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from asrhybrid.corpora import synthesise
from tests.recipes.test_pretrained import SMALL, lay_out

ROOT = Path(__file__).parents[1]


def test_the_script_in_the_manual_checks_trains_transcribes_and_scores_and_only_it_prints(random_encoder, tmp_path):
    corpus = synthesise("digits", Path(os.environ["ASRHYBRID_CACHE"]), 8, 6)
    lay_out(corpus, tmp_path / "speech", ["train"])
    lay_out(corpus, tmp_path / "new_speech", ["test"])
    tiny = {name: yaml.safe_load(value) for name, value in (each.split("=") for each in SMALL)}
    tiny["encoder"] = str(random_encoder("Whisper")[0])
    script = re.search(
        r"```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text(encoding="utf-8"), re.DOTALL
    )[1]
    script, places = re.subn(r"(?<=settings=)\{.*?\}", lambda _: repr(tiny), script)
    assert places == 1
    # Each of the script's own prints becomes one line that can be told from any other.
    own_print = "import json, sys; print = lambda *words: sys.stdout.write(json.dumps(words) + '\\n')\n"
    command, environment = [sys.executable, "-c", own_print + script], os.environ | {"PYTHONPATH": str(ROOT)}
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
    printed = list(map(json.loads, ended.stdout.splitlines()))
    [checked, [scored]] = [words for words in printed if words[0] != ">"]
    assert checked == [len(corpus.train), "utterances"]
    assert float(scored.partition("%")[0]) < 70
    assert any(words[-1].endswith(": 100%") for words in printed)
    assert len(list(tmp_path.glob("drafts/**/*.eaf"))) == len(corpus.test)


def test_the_recipe_in_the_manual_trains(tmp_path):
    page = (ROOT / "docs/reference/extending.md").read_text(encoding="utf-8").partition("## A recipe")[2]
    for folder in ("asrhybrid", "conf", "recipes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for language, file in [("python", "recipes/plain.py"), ("yaml", "conf/recipe/plain.yaml")]:
        (tmp_path / file).write_text(re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1])
    brief = ["demo.speakers=6", "demo.utterances=2", "train.epochs=1", "out=run"]
    subprocess.run([sys.executable, "-m", "asrhybrid", "train", "recipe=plain", *brief], cwd=tmp_path, check=True)
    assert (tmp_path / "run/decode/plain.hyp.trn").exists()
    assert (tmp_path / "run/model/model.json").exists()
    row = json.loads((tmp_path / "run/results.json").read_bytes())["systems"]["plain"]
    keys = (
        (ROOT / "docs/reference/training.md")
        .read_text(encoding="utf-8")
        .partition("has these keys:")[2]
        .split("\n\n")[1]
    )
    assert set(row) == set(re.findall(r"`(\w+)`", " ".join(line.split("|")[1] for line in keys.splitlines())))


def test_every_link_leads_to_a_page_and_a_heading():
    for page in [ROOT / "README.md", ROOT / "CHANGELOG.md", *(ROOT / "docs").rglob("*.md")]:
        for name, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings], page
