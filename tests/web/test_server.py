import http.client
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from asrhybrid.cli import launcher
from asrhybrid.web.routes import STATIC
from tests.project.conftest import hum
from tests.web.conftest import ROOT


def ask(server, path, method="GET", body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
    response = connection.getresponse()
    return response.status, response.read()


def test_only_the_link_gets_in_and_only_to_the_folder(serve, tmp_path):
    hum(tmp_path / "project" / "a.wav")
    hum(tmp_path / "beside.wav")
    server = serve(tmp_path / "project")
    token, clip = f"token={server.token}", "/api/clip?start=0&end=100&recording="
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", server.link)
    assert ask(server, f"{clip}a.wav&{token}")[1].startswith(b"RIFF")
    assert ask(server, "/api/recordings", Authorization=f"Bearer {server.token}")[0] == 200
    for path in ("/", "/api/recordings", f"{clip}a.wav", f"{clip}a.wav&token=%C3%B1"):
        assert ask(server, path)[0] == 403
    for header in ({"Host": f"other.invalid:{server.port}"}, {"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}):
        assert ask(server, f"/api/recordings?{token}", **header)[0] == 403
    for path in (f"{clip}../beside.wav", f"{clip}{tmp_path}/beside.wav", "/static/../routes.py?"):
        assert ask(server, f"{path}&{token}")[0] == 404
    status, answer = ask(server, f"/api/files?name=b.wav&{token}", "PUT", Content_Length=str(2**40))
    assert (status, json.loads(answer)["faults"][0]["cause"]) == (
        413,
        "is larger than the 20 GiB that a recording may be",
    )
    assert ask(server, f"/api/edits?{token}", "POST", "[]", Content_Type="application/json")[0] == 400

    again = subprocess.run(server.command, capture_output=True, text=True, cwd=ROOT)
    assert (again.returncode, again.stdout.strip()) == (0, server.link)
    ask(server, f"/api/quit?{token}", "POST")
    assert server.process.wait(60) == 0


def test_a_file_is_refused_as_a_folder(asrhybrid):
    Path("notes.txt").touch()
    refused = asrhybrid("serve", "notes.txt", "--no-browser", "--port=0")
    assert (refused.status, "notes.txt: is a file" in refused.err) == (2, True)


@pytest.mark.parametrize("answer", ["chosen", ""])
def test_the_launcher_serves_the_folder_that_it_asks_for(monkeypatch, answer):
    served = []
    monkeypatch.setattr(sys, "argv", ["asrhybrid-app"])
    monkeypatch.setattr(launcher, "_ask_for_folder", lambda: answer)
    monkeypatch.setattr("asrhybrid.web.server.serve", lambda folder, announce: served.append(folder))
    assert (launcher.main(), served) == (0, [answer] * bool(answer))
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["gui-scripts"]
    assert scripts == {"asrhybrid-app": f"{launcher.__name__}:main"}


def test_every_language_has_every_sentence_that_the_page_uses():
    def names(entry):
        return set(re.findall(r"\{\w+\}", entry if isinstance(entry, str) else entry["other"]))

    languages = {file.stem: json.loads(file.read_bytes()) for file in STATIC.glob("locales/*.json")}
    used = {key for file in STATIC.rglob("*.js") for key in re.findall(r'\bt\("([^"]+)"', file.read_text("utf-8"))}
    assert len(used) > 100
    assert used <= languages["en"].keys()
    for words in languages.values():
        assert {key: names(each) for key, each in words.items()} == {k: names(e) for k, e in languages["en"].items()}
