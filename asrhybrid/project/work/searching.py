"""Searching the sound of all the recordings for a word."""

from typing import Any

from asrhybrid.project.worker import Task


def run(task: Task) -> dict[str, Any]:
    return {"hits": []}
