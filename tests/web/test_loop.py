"""The whole loop in a real browser, on synthetic speech and with a tiny random encoder."""

import json
import re
import shutil
import zipfile

import praatio.textgrid
import pytest

import asrhybrid
from asrhybrid.corpora import list_corpus
from tests.project.conftest import hum
from tests.recipes.test_pretrained import SMALL
from tests.web.conftest import PATIENCE_MS, spoken_digits
from tests.web.test_correcting import saved, until

expect = pytest.importorskip("playwright.sync_api").expect


def add(page, *files):
    page.get_by_role("link", name="Recordings").first.click()
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Add recordings").click()
    chooser.value.set_files(files)


def appears(page, text):
    """Wait for the end of a job, and no longer if it fails."""
    found = page.get_by_text(text).first
    expect(found.or_(page.get_by_text("has failed")).first).to_be_visible(timeout=PATIENCE_MS)
    assert found.is_visible(), page.locator("main").inner_text()


def exported(page, label, folder):
    with page.expect_download(timeout=PATIENCE_MS) as download:
        page.get_by_role("button", name=label).click()
    download.value.save_as(file := folder / download.value.suggested_filename)
    return file


def test_from_an_empty_folder_to_exported_files(serve, tab, random_encoder, tmp_path):
    said, unheard = (
        spoken_digits(tmp_path / "first.wav", 40, pause=1),
        spoken_digits(tmp_path / "second.flac", 8, first=40),
    )
    untyped = spoken_digits(tmp_path / "third.wav", 8, first=8)
    (tmp_path / "broken.mp4").write_bytes(b"\0\0\0\x18ftypmp42")
    settings = [*SMALL[1:], f"encoder={random_encoder('Whisper')[0]}"]
    server = serve(folder := tmp_path / "project", *(f"--set={each}" for each in settings))
    page = tab(server.link)
    add(page, tmp_path / "first.wav", tmp_path / "broken.mp4")
    expect(page.get_by_text("broken.mp4: is damaged")).to_be_visible()
    appears(page, "100% to type")
    expect(page.get_by_text("0 s of the 10 min")).to_be_visible()

    page.get_by_role("link", name="first.wav").click()
    expect(page.locator("textarea.text")).to_be_focused()
    expect(page.get_by_text("0 of 40 checked")).to_be_visible()
    for phrase in said:
        page.keyboard.insert_text(phrase.label)
        page.keyboard.press("Enter")
    saved(page)
    for typed, phrase in zip(list_corpus(folder).utterances, said, strict=True):
        assert (typed.text, typed.start < (phrase.start + phrase.end) / 2 < typed.end) == (phrase.label, True)

    # Correcting goes on meanwhile, and the training outlasts the server.
    (tmp_path / "second.flac").rename(folder / "second.flac")
    page.get_by_role("link", name="Train").click()
    page.get_by_role("button", name="Train a model").click()
    appears(page, re.compile("matching letters|learning|testing|is ready"))
    server.kill()
    server.start()
    page.close()
    page = tab(server.link)
    page.locator("textarea.text").fill(f"{said[-1].label}.")
    saved(page)
    page.get_by_role("link", name="Train", exact=True).click()
    appears(page, "Model 1 is ready")
    shown = int(re.search(r"About (\d+) letters?", page.locator(".models").inner_text())[1])
    row = json.loads((folder / "asrhybrid-models/1/results.json").read_bytes())["systems"]["pretrained"]
    assert shown == pytest.approx(row["characters"]["error_rate"], abs=7)  # two letters of so small a test
    page.get_by_role("link", name="Recordings").click()
    appears(page, "100% drafted")
    listing = list_corpus(folder)
    assert (len(listing.utterances), listing.utterances[-1].text[-1], listing.problems) == (40, ".", ())
    drafts = [utterance for _, utterance in listing.unchecked]
    heard = " ".join(utterance.text for utterance in drafts)
    assert asrhybrid.score({"a": " ".join(each.label for each in unheard)}, {"a": heard}).characters.error_rate < 60

    # A word is found in the typed text, and in the sound of a recording that has none.
    shutil.copy(tmp_path / "third.wav", folder)
    page.get_by_role("link", name="Search").click()
    page.get_by_role("searchbox").fill("Nine")
    page.keyboard.press("Enter")
    expect(
        page.get_by_text(
            f"In the transcripts: {sum('nine' in each.text.split() for each in [*listing.utterances, *drafts])}"
        )
    ).to_be_visible()
    appears(page, "Heard elsewhere")
    hit = page.get_by_role("listitem").filter(has_text="third.wav").first
    hit.get_by_role("button", name="Listen").click()
    until(page, "sounds.some((sound) => !sound.paused)")
    link = hit.get_by_role("link", name="Open").get_attribute("href")
    assert any(each.start < int(link.partition("at=")[2]) / 1000 < each.end for each in untyped if "nine" in each.label)
    (folder / "third.wav").unlink()

    page.get_by_role("link", name="Export").click()
    with zipfile.ZipFile(exported(page, "Plain text", tmp_path)) as texts:
        assert texts.read("first.txt").decode().splitlines()[:-1] == [phrase.label for phrase in said[:-1]]
        assert "[unchecked" in texts.read("second.txt").decode()
    page.get_by_label("What to export").select_option("first.wav")
    grid = praatio.textgrid.openTextgrid(exported(page, "Praat TextGrid", tmp_path), includeEmptyIntervals=False)
    words = grid.getTier("words").entries
    assert [word.label.strip(".") for word in words] == " ".join(phrase.label for phrase in said).split()
    assert len(grid.getTier("phones").entries) > 3 * len(words)

    # Another project takes the model in, and a job that fails says why.
    with zipfile.ZipFile(tmp_path / "photos.zip", "w") as photos:
        photos.write(hum(tmp_path / "hum.wav", 1))
    model, other = exported(page, "The model", tmp_path), serve(tmp_path / "other")
    page.close()
    page = tab(other.link)
    add(page, tmp_path / "photos.zip", model)
    expect(page.get_by_role("main").get_by_text("Model 1 has been added")).to_be_visible(timeout=PATIENCE_MS)
    expect(page.get_by_text("photos.zip: does not hold one model")).to_be_visible()
    weights = [
        (each / "asrhybrid-models/1/model/weights.safetensors").read_bytes() for each in (folder, tmp_path / "other")
    ]
    assert weights[0] == weights[1]
    shutil.copytree(tmp_path / "other/asrhybrid-models/1", tmp_path / "other/asrhybrid-models/2")
    page.get_by_role("link", name="Train", exact=True).click()
    page.get_by_role("button", name="Use this one").click()
    expect(page.get_by_role("listitem").filter(has_text="Model 2")).to_contain_text("In use")
    page.close()
    other.kill()

    # A training can be stopped. The next goes on from the first model, and is kept only if it is no worse.
    server.kill()
    server.command.append("--set=train.epochs=2")
    server.start()
    page = tab(f"{server.link}#training")
    page.get_by_role("button", name="Train a model").click()
    page.get_by_role("button", name="Stop").click()
    page.get_by_role("dialog").get_by_role("button", name="Stop").click()
    expect(page.get_by_text("Training was stopped")).to_be_visible()
    page.get_by_role("button", name="Train a model").click()
    appears(page, re.compile("Model 2|was not kept"))
    count = 2 - page.get_by_role("main").get_by_text("was not kept").count()
    expect(page.get_by_text(re.compile(r"Letters [\d.]+% \([\d.]+% to [\d.]+%\)"))).to_have_count(count)
    assert len(list(folder.glob("asrhybrid-models/*/model"))) == count
