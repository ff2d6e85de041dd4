"""Searching the sound of all the recordings for a word."""

from typing import Any

from asrhybrid.project.models import Models
from asrhybrid.project.recordings import find_recordings
from asrhybrid.project.worker import Task
from asrhybrid.tasks.find import find

LEAST_SCORE, MOST_HITS = 0.05, 300


def run(task: Task) -> dict[str, Any]:
    folder, model = task.folder, Models(task.folder).path(task.options["model"])
    names = {each.audio: name for name, each in find_recordings(folder).items() if folder.holds(each.audio)}
    found = find(model, folder.root, task.options["query"], least_score=LEAST_SCORE)
    task.warn(*found.problems)
    hits = [
        {"recording": names[hit.audio], "start": round(1000 * hit.start), "end": round(1000 * hit.end)}
        | {"before": f"{hit.before} ", "match": hit.match, "after": f" {hit.after}"}
        | {"checked": hit.checked, "score": hit.score}
        for hit in found.hits
        if hit.audio in names
    ]
    return {"hits": hits[:MOST_HITS]}
