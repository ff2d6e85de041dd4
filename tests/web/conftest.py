import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile

from asrhybrid.corpora import synthesise
from asrhybrid.formats import Segment

ROOT = Path(__file__).parents[2]
PATIENCE_MS, STEP_MS = 900_000, 180_000  # for a job and for anything else, on a slow and busy machine


def spoken_digits(path, count=48, pause=0.8, first=0):
    """Write one recording of synthetic strings of digits, and give what is said when."""
    corpus, pieces, said, time = synthesise("digits", Path(os.environ["ASRHYBRID_CACHE"]), 8, 6), [], [], 0.0
    for utterance in list(corpus.utterances())[first : first + count]:
        samples, rate = soundfile.read(utterance.audio)
        said.append(Segment(" ".join(utterance.words), time, time + len(samples) / rate))
        pieces += [samples, np.random.default_rng(0).normal(0, 1e-3, round(pause * rate))]
        time = said[-1].end + pause
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.concatenate(pieces), rate)
    return said


class Server:
    """The command `asrhybrid serve`, in a process of its own."""

    def __init__(self, folder, *options, port=0):
        self.command = [sys.executable, "-m", "asrhybrid", "serve", str(folder), "--no-browser", *options]
        self.start(port)

    def start(self, port=None):
        command = [*self.command, f"--port={self.port if port is None else port}"]
        environment = os.environ | {"PYTHONPATH": str(ROOT), "HF_HUB_OFFLINE": "1"}
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
        self.link = self.process.stdout.readline().strip()
        self.port, self.token = urlsplit(self.link).port, self.link.partition("token=")[2]

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()


@pytest.fixture
def serve():
    servers = []

    def start(folder, *options):
        servers.append(Server(folder, *options))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs Chromium")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=STEP_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def tab(browser):
    """Opens tabs of one browser. None may raise an error, or ask another host for anything."""
    context, faults = (
        browser.new_context(viewport={"width": 1280, "height": 720}, locale="en-GB", reduced_motion="reduce"),
        [],
    )
    context.set_default_timeout(STEP_MS)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on(
        "console", lambda line: line.type == "error" and "Failed to load" not in line.text and faults.append(line.text)
    )
    context.on("request", lambda request: "://127.0.0.1:" in request.url or faults.append(request.url))
    # The sounds that have been started, for the tests to ask about.
    context.add_init_script(
        """const { play } = HTMLMediaElement.prototype;
        window.sounds = [];
        HTMLMediaElement.prototype.play = function () { return play.call(this).then(() => sounds.push(this)); };"""
    )

    def open_tab(link):
        page = context.new_page()
        page.goto(link)
        return page

    yield open_tab
    context.close()
    assert faults == []
