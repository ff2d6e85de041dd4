"""The page's speed in a real browser: a long recording, the wait for the next phrase, and many recordings."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import soundfile
from playwright.sync_api import Browser, Page, sync_playwright

from asrhybrid.corpora import Utterance, list_corpus
from asrhybrid.features.waveform import load_utterance
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.elan_writing import format_elan
from asrhybrid.formats.annotations.tiers import AnnotationTier
from asrhybrid.formats.marks import UNCHECKED, mark_of

from .timing import print_table

RATE, PHRASES, PHRASE_SECONDS, RECORDINGS = 16000, 3000, 3.6, 2000
OPENINGS, KEYS, PAUSE_MS = 3, 30, 700

# Run in the page: the seconds from each Enter until the sound's clock starts, and until the edit is shown as saved.
_WATCH = """
window.waits = { sound: [], save: [] };
let pressed = 0;
const { play } = HTMLMediaElement.prototype;
addEventListener("keydown", (event) => { pressed = event.timeStamp; }, true);
HTMLMediaElement.prototype.play = function () {
  const since = pressed;
  const look = () => this.currentTime > 0
    ? waits.sound.push((performance.now() - since) / 1000 - this.currentTime) : this.paused || setTimeout(look, 2);
  if (since) setTimeout(look);
  return play.call(this);
};
new MutationObserver((changes) => {
  const isSaved = ({ target, oldValue }) => oldValue === "saving" && target.dataset.state === "saved";
  if (changes.some(isSaved)) waits.save.push((performance.now() - pressed) / 1000);
}).observe(document, { subtree: true, attributeFilter: ["data-state"], attributeOldValue: true });
"""
_SINCE_LOADING = "(selector) => document.querySelector(selector) && performance.now() / 1000"


class Wait(NamedTuple):
    """Seconds by the clock, and if they are known those that the server and the browser had of the processor."""

    clock: float
    processor: float | None = None


Row = tuple[str, list[Wait]]


def run(data: Path) -> None:
    """The corpus's training speech is trained on, with the quick encoder, and repeated in the long recording."""
    speech = list_corpus(data).parts["train"]
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        rows = [*_correcting(browser, Path(scratch, "long"), speech), *_listing(browser, Path(scratch, "many"), speech)]
    print_table("The page, in seconds", ["Wait", "Median", "Longest", "Processor, median"], map(_cells, rows))


def _cells(row: Row) -> list[str]:
    name, waits = row
    clock, processor = [wait.clock for wait in waits], [wait.processor for wait in waits if wait.processor]
    return [name, f"{median(clock):.3f}", f"{max(clock):.3f}", f"{median(processor):.2f}" if processor else ""]


def _correcting(browser: Browser, folder: Path, speech: Sequence[Utterance]) -> Iterator[Row]:
    folder.mkdir()
    clips = [load_utterance(utterance, RATE).numpy() for utterance in speech]
    for number, (utterance, clip) in enumerate(zip(speech, clips, strict=True)):
        soundfile.write(folder / f"{number}.wav", clip, RATE)
        (folder / f"{number}.txt").write_text(utterance.text, encoding="utf-8")
    with soundfile.SoundFile(folder / "long.wav", "w", RATE, 1) as file:
        for clip in islice(cycle(clips), PHRASES):
            file.write(np.resize(clip, round(PHRASE_SECONDS * RATE)))
    _write_draft(folder / "long.wav", [each.text for each in islice(cycle(speech), PHRASES)], PHRASE_SECONDS)

    route, openings = "#correct?recording=long.wav", []
    for _ in range(1 + OPENINGS):  # The first decodes the sound. Each has a new server, with nothing in memory.
        with _served(browser, folder, route, "textarea:focus") as (_, wait):
            openings.append(wait)
    yield "opening 3 hours with 3,000 phrases, the first time", openings[:1]
    yield "opening it again", openings[1:]
    with _served(browser, folder, "#training", "button.large:enabled") as (page, _):
        page.get_by_text("A new model, quick").click()
        page.get_by_role("button", name="Train a model").click()
        page.locator(".activity").get_by_text("listening").wait_for()
        page.evaluate("(route) => { location.hash = route; }", route)
        yield from _keys(page, ", while a model trains")
        page.locator(".activity").get_by_text("Training").click()  # It is still at work.
        page.get_by_role("button", name="Stop").click()
        page.get_by_role("dialog").get_by_role("button", name="Stop").click()
        page.get_by_text("was stopped").wait_for()
        page.evaluate("(route) => { location.hash = route; }", route)
        yield from _keys(page, "")


def _keys(page: Page, condition: str) -> Iterator[Row]:
    _shown(page, "textarea:focus")
    page.evaluate("waits.sound = []; waits.save = []")
    for _ in range(KEYS):
        page.wait_for_timeout(PAUSE_MS)
        page.keyboard.press("Enter")
        page.locator(".saved[data-state=saved]").wait_for()
    waits = page.evaluate("waits")
    yield f"from the key to the next phrase's sound{condition}", list(map(Wait, waits["sound"]))
    yield f"from the key to the disk{condition}", list(map(Wait, waits["save"]))


def _listing(browser: Browser, folder: Path, speech: Sequence[Utterance]) -> Iterator[Row]:
    folder.mkdir()
    for number, utterance in enumerate(islice(cycle(speech), RECORDINGS)):
        soundfile.write(audio := folder / f"{number}.wav", np.zeros(RATE), RATE)
        _write_draft(audio, [utterance.text], 1.0)
    with _served(browser, folder, "#recordings", "tbody tr") as (page, wait):
        yield "listing 2,000 recordings, the first time", [wait]
        while not (folder / ".asrhybrid" / "catalogue.json").exists():
            time.sleep(0.1)
        yield "until all their lengths and shares are read", [Wait(_shown(page, "tbody tr"))]
    waits = []
    for _ in range(OPENINGS):
        with _served(browser, folder, "#recordings", "tbody tr:last-child .bar") as (_, wait):
            waits.append(wait)
    yield "listing them again, with those", waits


def _write_draft(audio: Path, texts: Sequence[str], seconds: float) -> None:
    phrases = [Segment(text, seconds * number, seconds * (number + 0.95)) for number, text in enumerate(texts)]
    tiers = [AnnotationTier("phrases", phrases), AnnotationTier(UNCHECKED, list(map(mark_of, phrases)))]
    audio.with_suffix(".eaf").write_text(format_elan(tiers, audio, audio.parent), encoding="utf-8")


def _shown(page: Page, selector: str) -> float:
    """Wait for an element, and give the seconds since the page began to load."""
    while not (seconds := page.evaluate(_SINCE_LOADING, selector)):
        page.wait_for_timeout(100)
    return seconds


def _processor_seconds(browser: Browser, server: int) -> float:
    processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    ticks = Path(f"/proc/{server}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(each["cpuTime"] for each in processes) + sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


@contextmanager
def _served(browser: Browser, folder: Path, route: str, selector: str) -> Iterator[tuple[Page, Wait]]:
    """Start a server, and load its page until an element is there."""
    command = [sys.executable, "-m", "asrhybrid", "serve", str(folder), "--port=0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        assert server.stdout
        page = browser.new_page(locale="en-GB")
        page.set_default_timeout(600_000)
        page.add_init_script(_WATCH)
        try:
            link = server.stdout.readline().strip()
            before = _processor_seconds(browser, server.pid)
            page.goto(link + route)
            yield page, Wait(_shown(page, selector), _processor_seconds(browser, server.pid) - before)
        finally:
            page.close()
            server.terminate()
