"""Correcting in a real browser, and the faults that must lose nothing. The files are read back by pympi."""

import time

import pympi
import pytest

from tests.project.conftest import hum
from tests.project.test_editing import TEXTS, corpus_says, in_elan, write_draft
from tests.web.conftest import STEP_MS

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def folder(tmp_path):
    write_draft(folder := hum(tmp_path / "project" / "a.wav").parent)
    return folder


def opened(tab, server):
    page = tab(f"{server.link}#correct")
    expect(page.locator("textarea.text")).to_be_focused()
    return page


def keys(page, *pressed):
    for key in pressed:
        page.keyboard.press(key)


def saved(page):
    expect(page.locator(".saved")).to_have_text("Saved")


def until(page, condition):
    deadline = time.monotonic() + STEP_MS / 1000
    while not page.evaluate(condition):
        assert time.monotonic() < deadline, condition
        page.wait_for_timeout(20)


def test_a_recording_is_corrected_from_the_keyboard(serve, tab, folder):
    page = opened(tab, server := serve(folder))
    text = page.locator("textarea.text")
    keys(page, "Control+,", "Control+l", "Enter")
    expect(text).to_have_value("four five")
    until(
        page,
        "sounds.some((s) => !s.paused && s.duration === 2 && s.loop && s.playbackRate === 0.8 && s.preservesPitch)",
    )
    keys(
        page,
        "Control+l",
        "ArrowUp",
        "Home",
        *["ArrowRight"] * 3,
        "Control+Enter",
        "Alt+ArrowUp",
        "ArrowDown",
        "Control+u",
    )
    saved(page)
    [(start, cut, *first), (_, _, *second), *_] = corpus_says(folder)
    assert (start, 1100 <= cut < 2200, first, second) == (950, True, ["one", True], ["two three", False])
    keys(page, "Control+j", "Control+i", "Control+d", *["Control+z"] * 3, "Control+y")
    expect(text).to_have_value("two three four five")

    keys(page, "Control+k")
    page.get_by_label("Speaker 1").fill("Rosa")
    page.get_by_role("button", name="Add a speaker").click()
    page.keyboard.type("<i>Ben")
    keys(page, "Enter")
    expect(text).to_be_focused()
    keys(page, "Control+2", "Control+e")
    page.keyboard.type("dos tres")
    keys(page, "Control+f")
    page.keyboard.type("T")
    page.get_by_label("Replace with").fill("$&")
    page.get_by_role("button", name="Replace all").click()
    keys(page, "Escape", "ArrowDown")

    page.get_by_role("button", name="Special letters").click()
    page.get_by_role("textbox", name="Special letters").fill("ŋ ɨ")
    keys(page, "Enter")
    text.fill("שלום <img src=x> ")
    keys(page, "Alt+Shift+Digit1")
    page.get_by_role("button", name="ɨ").click()
    assert text.evaluate("(area) => area.matches(':dir(rtl)')")
    devtools = page.context.new_cdp_session(page)
    devtools.send("Input.imeSetComposition", {"text": "にほ", "selectionStart": 2, "selectionEnd": 2})
    devtools.send("Input.dispatchKeyEvent", {"type": "rawKeyDown", "key": "Enter", "windowsVirtualKeyCode": 229})
    devtools.send("Input.insertText", {"text": "日本"})

    wave = page.locator("canvas.wave").bounding_box()
    page.locator("canvas.wave").hover(position={"x": 5, "y": 5})
    page.keyboard.down("Control")
    page.mouse.wheel(0, 1000)
    page.keyboard.up("Control")
    page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
    for seconds, action in ((8, page.mouse.down), (9, page.mouse.up)):  # The view spans 10.4 s, from -0.2.
        page.mouse.move(wave["x"] + wave["width"] * (seconds + 0.2) / 10.4, wave["y"] + 20)
        action()
    saved(page)
    *others, (start, end, last, _) = corpus_says(folder)
    assert others == [(950, cut, "one", True), (cut, 5000, "$&wo $&hree four five", False)]
    assert (start, end, last) == (6000, pytest.approx(9000, abs=30), "שלום <img src=x> Ŋɨ日本")
    file = pympi.Eaf(folder / "a.eaf")
    assert file.get_parameters_for_tier("phrases")["PARTICIPANT"] == "Rosa"
    assert file.get_annotation_data_for_tier("<i>Ben - translation")[0][:3] == (cut, 5000, "dos tres")

    with page.expect_response(lambda response: '"language":"es"' in (response.request.post_data or "")):
        page.get_by_label("Language").select_option("es")
        expect(page.get_by_text("la hizo un modelo")).to_be_visible()
    page.close()
    page = tab(server.link)
    expect(page.get_by_role("textbox", name="Texto, frase 3 de 3")).to_have_value(last)
    keys(page, "ArrowUp")
    expect(page.get_by_role("listitem").last).to_contain_text("<img src=x>")


def test_the_worst_phrases_can_come_first_and_tab_can_leave_the_text(serve, tab, folder):
    file = pympi.Eaf(folder / "a.eaf")
    file.add_tier("expected error")
    for (start, end), error in zip(TEXTS, ["20%", "5%", "40%"], strict=True):
        file.add_annotation("expected error", start, end, error)
    file.to_file(folder / "a.eaf")
    page = opened(tab, serve(folder))
    page.get_by_label("Order").select_option("worst")
    for text in ("six", "one two three", "four five"):
        expect(page.locator("textarea.text")).to_have_value(text)
        keys(page, "Tab", "Enter")
    expect(page.get_by_text("Every phrase of this recording is checked")).to_be_visible()
    keys(page, "Escape", "Tab")
    expect(page.get_by_role("button", name="Special letters")).to_be_focused()


def test_neither_a_second_tab_nor_elan_is_overwritten_and_a_version_is_restored(serve, tab, folder):
    original, server = (folder / "a.eaf").read_bytes(), serve(folder)
    one, two = opened(tab, server), opened(tab, server)
    two.route("**/api/edits*", lambda route: route.abort())
    two.locator("textarea.text").fill("second tab")
    one.locator("textarea.text").fill("first tab")
    saved(one)
    in_elan(folder, "phrases", 7000, "from elan")
    two.unroute("**/api/edits*")
    for page in (two, one):
        expect(page.locator(".rival")).to_contain_text("second tab")
        expect(page.locator("textarea.text")).to_have_value("first tab")
        expect(page.get_by_role("listitem").last).to_contain_text("from elan")
    one.get_by_role("button", name="Use this").click()
    saved(one)
    assert [text for *_, text, checked in corpus_says(folder) if checked] == ["second tab", "from elan"]

    one.get_by_role("button", name="Earlier versions").click()
    one.get_by_role("button", name="Restore").last.click()
    expect(two.locator("textarea.text")).to_have_value("one two three")
    assert (folder / "a.eaf").read_bytes() == original


def test_a_failed_save_is_plain_and_the_text_outlasts_it_and_a_killed_server(serve, tab, folder):
    page = opened(tab, server := serve(folder))
    text = page.locator("textarea.text")
    (folder / ".asrhybrid" / "history").write_text("a file, where a folder is needed")
    text.fill("kept")
    expect(page.get_by_role("alert")).to_contain_text("a.wav are not saved")
    expect(page.locator(".saved")).to_have_text("Not saved")
    (folder / ".asrhybrid" / "history").unlink()
    saved(page)
    server.kill()
    assert corpus_says(folder)[0] == (1000, 3000, "kept", True)

    text.fill("kept again")
    expect(page.get_by_role("alert")).to_contain_text("asrhybrid is not running")
    server.start()
    expect(page.get_by_role("alert")).to_contain_text("Open its new link")
    other = opened(tab, server)
    saved(page)
    expect(page.get_by_role("alert")).to_be_empty()
    text.fill("typed just before closing")
    page.on("dialog", lambda dialog: dialog.accept())
    page.close(run_before_unload=True)
    expect(other.locator("textarea.text")).to_have_value("typed just before closing")
