"""Taking in a colleague's model. It is loaded once, so that one which cannot draft is refused."""

from typing import Any

from asrhybrid.project.models import unpack
from asrhybrid.project.worker import Task
from asrhybrid.runtime.errors import InputError


def run(task: Task) -> dict[str, Any]:
    name, model = task.options["name"], task.scratch / "run" / "model"
    unpack(task.folder, task.scratch / "model.zip", name, model)
    from asrhybrid.corpora.fingerprints import seconds_in  # A wrong file is refused without the wait for torch.
    from asrhybrid.recognizer import Recognizer

    try:
        recognizer = Recognizer.load(model)
        recognizer.search.require_decoder()
    except InputError as error:
        raise InputError.of(error.at(name)) from error
    past = recognizer.provenance
    return {"facts": {"file": name, "seconds": seconds_in(past.speech) if past else None}}
