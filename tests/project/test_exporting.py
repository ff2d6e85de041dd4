"""What leaves a project and comes back is as checked as it was."""

import time

import pytest

from tests.project.conftest import hum
from tests.project.test_editing import edit, phrases, typed, write_draft


def exported(project, form):
    job, deadline = project.export(form, "a.wav"), time.monotonic() + 120
    while project.jobs.unfinished("exporting"):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return project.exported(job.id).read_text(encoding="utf-8")


@pytest.mark.parametrize("place", [".", "anna/monday"])
def test_exported_subtitles_do_not_pass_for_checked_speech(project, folder, place):
    def brought_back(name, subtitles):
        hum(folder / place / f"{name}.wav")
        (folder / place / f"{name}.srt").write_text(subtitles, encoding="utf-8")
        return [
            (each.text, each.checked)
            for each in phrases(project, (folder / place / f"{name}.wav").relative_to(folder).as_posix())
        ]

    write_draft(folder)
    edit(project, typed(phrases(project)[0], "one two tree"))
    first = exported(project, "srt")
    assert brought_back("b", first) == [("one two tree", True), ("four five", False), ("six", False)]
    corrected = first.replace("six", "sixty")
    assert brought_back("c", corrected) == [("one two tree", True), ("four five", False), ("sixty", True)]

    edit(project, typed(phrases(project)[1], "four five"), typed(phrases(project)[2], "seven"))
    assert brought_back("d", exported(project, "srt")) == [("one two tree", True), ("four five", True), ("seven", True)]
