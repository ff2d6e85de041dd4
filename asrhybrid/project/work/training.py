"""Training on a copy of the checked text, so that correcting can go on, and a run can be continued."""

import csv
import json
import os
import shutil
from pathlib import Path
from typing import Any

from asrhybrid.corpora import Listing
from asrhybrid.corpora.fingerprints import seconds_in
from asrhybrid.features.encoders.speech_encoder import encoders_in
from asrhybrid.project.folder import read_record, write_record
from asrhybrid.project.models import Models
from asrhybrid.project.recordings import checked_speech
from asrhybrid.project.work.testing import test_models
from asrhybrid.project.worker import Task
from asrhybrid.recognizer import Recognizer, model_folder
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import encodable, folder_written_atomically
from asrhybrid.runtime.memory import keep_freed_memory
from asrhybrid.tasks.train import train

QUICK_ENCODER = "openai/whisper-base"


def run(task: Task) -> dict[str, Any]:
    keep_freed_memory()
    models, corpus, number = Models(task.folder), task.scratch / "checked speech", task.options["init"]
    if not corpus.exists():
        listing = checked_speech(task.folder)
        task.warn(*listing.problems)
        _write_corpus(listing, task.folder.orthography, corpus)
    recipe, settings = "pretrained", {"faulty": "skip", **read_record(task.scratch / "settings.json")}
    if number:
        settings["init"] = models.path(number)
        recipe = recipe if _has_encoder(settings["init"]) else "modern"
    elif task.options["start"] == "quick":
        settings["encoder"] = QUICK_ENCODER
    finished = train(corpus, task.scratch / "run", recipe, settings | dict(task.settings))
    assert finished.results is not None
    is_new = not number or _weights(finished.model) != _weights(models.path(number))
    candidates = {str(each): models.path(each) for each in models.numbers()} | (
        {"new": finished.model} if is_new else {}
    )
    test = test_models(candidates, finished.results.corpus.test, str(number or models.in_use), task.folder.orthography)
    past = Recognizer.load(finished.model).provenance
    for name in ("checkpoints", "tensorboard"):
        shutil.rmtree(finished.folder / name, ignore_errors=True)
    facts = {"seconds": seconds_in(past.speech) if past else None, "init": number}
    return {"facts": facts if is_new else None, "test": test, "verdict": test["verdict"] if is_new else "rejected"}


def _write_corpus(listing: Listing, orthography: Path | None, corpus: Path) -> None:
    """Write a table for each part, and beside the folder the settings that name the project's other files."""
    if not listing.utterances:
        raise InputError("unusable", None, "no phrase is checked yet", "Type or check some, and train again.")
    files = {"lexicon": listing.lexicon, "lm": listing.language_model, "orthography": orthography}
    copies = {name: shutil.copy(path, corpus.with_name(path.name)) for name, path in files.items() if path}
    write_record(corpus.with_name("settings.json"), {name: str(path) for name, path in copies.items()})
    with folder_written_atomically(corpus) as new:
        for part in ("train", "dev", "test"):
            if said := listing.parts.get(part):
                with (new / f"{part}.csv").open("w", encoding="utf-8", newline="") as file:
                    table = csv.writer(file, quoting=csv.QUOTE_ALL)
                    table.writerow(["path", "text", "speaker", "start", "end"])
                    for each in said:
                        times = ["", ""] if each.end is None else [f"{each.start:.4f}", f"{each.end:.4f}"]
                        cells = [os.path.relpath(each.audio, corpus), each.text or " ".join(each.words), each.speaker]
                        table.writerow([*map(encodable, cells), *times])


def _has_encoder(model: Path) -> bool:
    return bool(encoders_in(Recognizer.load(model).front_end))


def _weights(model: Path) -> object:
    return json.loads((model / model_folder.DESCRIPTION).read_bytes())["weights_sha256"]
