"""Scoring against a draft of which a person has corrected a part."""

import random

import pytest

from asrhybrid import InputError, score
from asrhybrid.formats import Segment, format_textgrid
from asrhybrid.formats.marks import UNCHECKED, mark_of
from asrhybrid.scoring.counts import ErrorCounts

# Each phrase has words of its own, and touches its neighbours or lies half a second from them.
DRAFT = [Segment(" ".join(f"{letter}{n}" for letter in "abcd"), 3 * n, 3 * n + 2.5 + n % 2 / 2) for n in range(121)]
CHOICES = {"first": range(42), "alternate": range(1, 84, 2), "scattered": random.Random(0).sample(range(121), 42)}
# Of the 42 corrections, a third each replace a word, add a first one, and remove the last.
ERRORS = ErrorCounts(42 * 4, substitutions=14, deletions=14, insertions=14)


def write(path, phrases, marked=()):
    path.parent.mkdir(exist_ok=True)
    path.write_text(format_textgrid({"phrases": phrases, UNCHECKED: list(map(mark_of, marked))}, 400))
    return path


def corrected(folder, numbers):
    phrases = list(DRAFT)
    for turn, number in enumerate(sorted(numbers)):
        text = phrases[number].label
        edits = [text.replace("b", "x"), f"y{number} {text}", text.rpartition(" ")[0]]
        phrases[number] = Segment(edits[turn % 3], phrases[number].start, phrases[number].end)
    return write(folder / "corrected/story.TextGrid", phrases, DRAFT)


@pytest.mark.parametrize("choice", CHOICES)
def test_the_error_is_that_of_the_checked_phrases_alone(tmp_path, choice):
    reference, draft = corrected(tmp_path, CHOICES[choice]), write(tmp_path / "draft/first.TextGrid", DRAFT, DRAFT)
    assert score(reference, draft).counts == ERRORS
    draft.rename(draft.with_stem("story"))
    (reference.parent / "story.wav").touch()
    result = score(reference.parent, draft.parent)
    assert (result.counts, result.problems) == (ERRORS, ())
    whole = score(reference.parent, draft.parent, checked="all").counts
    assert (whole.tokens, whole.errors) == (121 * 4, 42)


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("form", ["other words", "longer phrases", "no times"])
def test_another_models_words_for_unchecked_phrases_are_not_scored(tmp_path, choice, form):
    def changed(label):
        return "um " * 9 if form == "other words" else label.replace("b", "z").replace(" c", " um c")

    heard = [p if n in CHOICES[choice] else Segment(changed(p.label), p.start, p.end) for n, p in enumerate(DRAFT)]
    if form == "longer phrases":
        groups = [heard[start : start + 3] for start in range(0, 121, 3)]
        heard = [Segment(" ".join(p.label for p in group), group[0].start, group[-1].end) for group in groups]
    text = {"story": " ".join(phrase.label for phrase in heard)}
    hypothesis = text if form == "no times" else write(tmp_path / "new/story.TextGrid", heard, heard)
    result = score(corrected(tmp_path, CHOICES[choice]), hypothesis).counts
    assert (result.tokens, result.errors) == (ERRORS.tokens, ERRORS.errors)


def test_an_untouched_draft_is_no_reference(tmp_path):
    draft = write(tmp_path / "draft/story.TextGrid", DRAFT, DRAFT)
    with pytest.raises(InputError) as refusal:
        score(draft.parent, draft)
    assert [(f.kind, f.file, "--checked all" in f.remedy) for f in refusal.value.faults] == [
        ("unusable", draft.parent, True)
    ]


def test_untouched_drafts_beside_corrected_ones_are_left_out(tmp_path):
    reference = corrected(tmp_path, range(42))
    for name in ("corrected/song", "draft/song", "draft/story"):
        write(tmp_path / f"{name}.TextGrid", DRAFT, DRAFT)
    events = []
    result = score(reference.parent, tmp_path / "draft", progress=events.append)
    assert (result.counts, result.problems, events[-1].share) == (ERRORS, (), 1)


def test_a_later_draft_does_not_hide_a_persons_transcript(tmp_path):
    draft = write(tmp_path / "speech/story.TextGrid", DRAFT[:1], DRAFT[:1])
    (tmp_path / "speech/story.srt").write_text("1\n00:00:00,000 --> 00:00:02,500\na0 x0 c0 d0\n")
    assert score(draft.parent, draft).counts == ErrorCounts(4, 1)
