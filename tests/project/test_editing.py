"""Edits are read back by pympi and by the corpus reader, neither of which shares the editor's code."""

import random
import shutil
from dataclasses import replace

import pympi
import pytest

from asrhybrid.corpora import Reading, list_corpus
from asrhybrid.formats import Segment, format_textgrid
from asrhybrid.formats.marks import mark_of
from asrhybrid.project.editing import Editor
from asrhybrid.project.phrases import Phrase, Step
from asrhybrid.project.recordings import checked_speech
from asrhybrid.project.transcript import Transcript
from asrhybrid.runtime.errors import InputError
from tests.project.conftest import hum

TEXTS = {(1000, 3000): "one two three", (3000, 5000): "four five", (6000, 8000): "six"}


def phrases(project, name="a.wav"):
    return [Phrase(**each) for each in project.editor.read(name)["phrases"]]


def edit(project, *steps, name="a.wav"):
    return project.editor.edit(name, "", [[Step(*step) for step in steps]])["outcomes"][0]


def typed(phrase, text):
    return phrase, replace(phrase, text=text, checked=True)


def corpus_says(folder):
    listing = list_corpus(folder)
    assert not listing.problems
    said = [*listing.utterances, *(utterance for _, utterance in listing.unchecked)]
    return sorted((round(1000 * u.start), round(1000 * u.end), u.text, not u.unchecked) for u in said)


def write_draft(folder):
    """A draft as `transcribe` writes it, with timed words, written by pympi."""
    file = pympi.Eaf()
    file.remove_tier("default")
    file.add_linked_file("a.wav", "./a.wav")
    for tier in ("phrases", "words", "word confidence", "unchecked"):
        file.add_tier(tier)
    for (start, end), text in TEXTS.items():
        file.add_annotation("phrases", start, end, text)
        file.add_annotation("unchecked", start, end, mark_of(Segment(text, 0, 0)).label)
        for number, word in enumerate(text.split()):
            for tier, label in (("words", word), ("word confidence", "0.50")):
                file.add_annotation(tier, start + 600 * number, start + 600 * number + 500, label)
    file.to_file(folder / "a.eaf")


def write_fieldwork(folder):
    """Text and translation below a tier of references, with glosses and more that the page does not show."""
    file = pympi.Eaf(author="Rosa")
    file.remove_tier("default")
    file.add_linked_file("a.wav", "./a.wav")
    file.add_property("place", "Otavalo")
    file.add_controlled_vocabulary("gestures")
    file.add_linguistic_type("tied", "Symbolic_Association", timealignable=False)
    file.add_linguistic_type("within", "Included_In")
    file.add_tier("ref@R", part="Rosa")
    file.add_tier("tx@R", "tied", "ref@R", part="Rosa")
    file.add_tier("ft@R", "tied", "ref@R", part="Rosa")
    file.add_tier("gloss@R", "within", "ref@R")
    file.add_tier("gesture")
    for number, ((start, end), text) in enumerate(TEXTS.items()):
        file.add_annotation("ref@R", start, end, f"story.{number}")
        file.add_ref_annotation("tx@R", "ref@R", start + 1, text)
    file.add_ref_annotation("ft@R", "ref@R", 1001, "uno dos tres")
    file.add_annotation("gloss@R", 1200, 2800, "NUM")
    file.add_annotation("gesture", 500, 7000, "points <up>")
    file.to_file(folder / "a.eaf")


def in_elan(folder, tier, time, text):
    file = pympi.Eaf(folder / "a.eaf")
    [(start, end, _)] = file.get_annotation_data_at_time(tier, time)
    file.remove_annotation(tier, time)
    file.add_annotation(tier, start, end, text)
    file.to_file(folder / "a.eaf")
    (folder / "a.bak").unlink(missing_ok=True)


@pytest.mark.parametrize("seed", range(4))
def test_after_any_edits_the_corpus_reader_agrees_on_every_phrase_and_on_what_is_checked(project, folder, seed):
    write_draft(folder)
    other, draw = project.editor.name_speaker("a.wav", None, "Anna"), random.Random(seed)
    expected = phrases(project)
    for turn in range(25):
        old = draw.choice(expected)
        words, middle = old.text.split(), (old.start + old.end) // 2
        after = [p for p in expected if p.tier == old.tier and p.start >= old.end][:1]
        choices = [
            [typed(old, f"new{'x' * turn} <b> & words")],
            [(old, replace(old, checked=not old.checked))],
            [(old, replace(old, translation=f"turn {turn}"))],
            [(old, replace(old, start=old.start + 20, end=old.end - 20))] * (old.end - old.start > 400),
            [(old, replace(old, tier="phrases" if old.tier == other else other))],
            [
                (old, replace(old, end=middle, text=words[0])),
                (None, replace(old, start=middle, text=" ".join(words[1:]))),
            ]
            * (len(words) > 1 and old.end - old.start > 400),
        ]
        if after and not any(old.end <= p.start < after[0].start for p in expected):
            choices.append(
                [(old, replace(old, end=after[0].end, text=f"{old.text} {after[0].text}")), (after[0], None)]
            )
        steps = draw.choice(list(filter(None, choices)))
        assert edit(project, *steps) == "made"
        kept = [phrase for phrase in expected if phrase not in [before for before, _ in steps]]
        expected = sorted([*kept, *(new for _, new in steps if new)], key=lambda phrase: phrase.start)
        assert Transcript(folder / "a.eaf", folder / "a.wav", Reading()).phrases == expected == phrases(project)
        assert corpus_says(folder) == [(p.start, p.end, p.text, p.checked) for p in expected]
    anna = sorted(pympi.Eaf(folder / "a.eaf").get_annotation_data_for_tier(other))
    assert anna == [(p.start, p.end, p.text) for p in expected if p.tier == other]


def test_tiers_and_metadata_that_are_not_shown_survive(project, folder):
    write_fieldwork(folder)
    first, second, third = phrases(project)
    assert (first.translation, project.editor.read("a.wav")["speakers"]) == ("uno dos tres", [("tx@R", "Rosa")])
    assert edit(project, (first, None)) == "bound"
    assert edit(project, (first, replace(first, text="uno", start=2000, translation="1"))) == "made"
    assert (
        edit(project, (second, replace(second, end=4000)), (None, replace(second, start=4000, translation="2")))
        == "made"
    )
    assert edit(project, (third, None)) == "made"
    file = pympi.Eaf(folder / "a.eaf")
    tier = lambda name: sorted(each[:3] for each in file.get_annotation_data_for_tier(name))  # noqa: E731
    assert tier("ref@R") == [(2000, 3000, "story.0"), (3000, 4000, "story.1"), (4000, 5000, "")]
    assert [text for *_, text in tier("tx@R")] == ["uno", "four five", "four five"]
    assert tier("ft@R") == [(2000, 3000, "1"), (4000, 5000, "2")]
    assert (tier("gloss@R"), tier("gesture")) == ([(2100, 2900, "NUM")], [(500, 7000, "points <up>")])
    assert (file.adocument["AUTHOR"], list(file.controlled_vocabularies)) == ("Rosa", ["gestures"])
    assert ("place", "Otavalo") in file.properties


def test_edits_in_elan_and_in_the_page_are_both_kept(project, folder):
    write_draft(folder)
    first, second, third = phrases(project)
    in_elan(folder, "phrases", 2000, "from elan")
    in_elan(folder, "phrases", 4000, "theirs")
    assert edit(project, typed(third, "from the page")) == edit(project, (first, replace(first, end=2900))) == "made"
    assert edit(project, typed(second, "ou")) == edit(project, typed(typed(second, "ou")[1], "ours")) == "conflict"
    assert corpus_says(folder) == [
        (1000, 2900, "from elan", True),
        (3000, 5000, "theirs", True),
        (6000, 8000, "from the page", True),
    ]
    assert pympi.Eaf(folder / "a.eaf").get_annotation_data_for_tier("notes (other text)") == [(3000, 5000, "ours")]
    assert [each.rival for each in Transcript(folder / "a.eaf", folder / "a.wav", Reading()).phrases] == [
        "",
        "ours",
        "",
    ]
    assert edit(project, (second, None)) == "conflict"


def test_a_change_that_is_sent_twice_is_made_once(project, folder):
    write_draft(folder)
    first = phrases(project)[0]
    halves = [(first, replace(first, end=1550, text="one")), (None, replace(first, start=1550, text="two three"))]
    edit(project, *halves)
    once = phrases(project)
    assert (edit(project, *halves), phrases(project), len(once)) == ("made", once, 4)


def test_a_draft_replaces_no_phrase_that_is_checked_or_entered_and_gives_way_to_a_late_edit(project, folder):
    write_draft(folder)
    seen = first, second, third = phrases(project)
    edit(project, typed(first, "checked"))
    project.editor.attend("a tab", "a.wav", second.start)
    whole = [("", Phrase("", 0, 1500, "over the first")), ("", Phrase("", 8500, 9000, "in a gap"))]
    project.editor.draft("a.wav", [*(("", replace(each, text="newer", error=0.25)) for each in seen), *whole])
    assert [(p.text, p.error) for p in phrases(project)] == [
        ("checked", None),
        ("four five", None),
        ("newer", 0.25),
        ("in a gap", None),
    ]
    assert edit(project, (third, replace(third, checked=True))) == "made"
    assert corpus_says(folder)[2] == (6000, 8000, "six", True)


def test_a_new_draft_has_its_speakers_and_makes_way_for_a_transcript_until_it_is_edited(project, folder, tmp_path):
    said = [
        ("Anna", Phrase("", 0, 2000, "one")),
        ("Ben", Phrase("", 1500, 3000, "two")),
        ("Anna", Phrase("", 4000, 5000, "three")),
    ]
    project.editor.draft("a.wav", said)
    assert sorted((u.start, u.speaker) for _, u in list_corpus(folder).unchecked) == [
        (0, "Anna"),
        (1.5, "Ben"),
        (4, "Anna"),
    ]
    (received := tmp_path / "upload.txt").write_text("mine")
    project.add_file(received, "a.txt")
    project.catalogue.listing()
    assert [each.text for each in phrases(project)] == ["mine"]
    edit(project, typed(phrases(project)[0], "edited"))
    received.write_text("another")
    with pytest.raises(InputError, match=r"has a\.eaf already"):
        project.add_file(received, "a.txt")


def test_corrections_that_elan_saved_its_old_copy_over_can_be_brought_back(project, folder):
    write_draft(folder)
    opened_in_elan = (folder / "a.eaf").read_bytes()
    edit(project, typed(phrases(project)[0], "ours"))
    (folder / "a.eaf").write_bytes(opened_in_elan)
    in_elan(folder, "phrases", 4000, "theirs")
    [lost] = project.editor.read("a.wav")["lost"]
    edit(project, [Phrase(**each) for each in lost])
    assert [text for *_, text, checked in corpus_says(folder) if checked] == ["ours", "theirs"]


def test_they_are_still_offered_after_a_new_draft_another_edit_and_a_restart(project, folder):
    write_draft(folder)
    opened_in_elan, (first, second, third) = (folder / "a.eaf").read_bytes(), phrases(project)
    edit(project, typed(first, "ours"), typed(second, "given up"))
    (folder / "a.eaf").write_bytes(opened_in_elan)
    project.editor.draft("a.wav", [("", replace(first, text="drafted anew"))])
    edit(project, typed(second, "typed again"), typed(third, "later"))
    [lost] = Editor(project.folder, project.catalogue).read("a.wav")["lost"]
    assert [each["text"] for each in lost] == ["drafted anew", "ours"]
    edit(project, [Phrase(**each) for each in lost])
    assert [text for *_, text, checked in corpus_says(folder) if checked] == ["ours", "typed again", "later"]
    assert not project.editor.read("a.wav")["lost"]


def test_so_can_an_edit_of_a_checked_phrase_and_a_translation(project, folder):
    write_fieldwork(folder)
    opened_in_elan, first = (folder / "a.eaf").read_bytes(), phrases(project)[0]
    edit(project, step := (first, replace(first, text="ours", translation="nuestro")))
    (folder / "a.eaf").write_bytes(opened_in_elan)
    assert project.editor.read("a.wav")["lost"] == [list(map(vars, step))]


def test_a_new_draft_spares_a_phrase_that_was_corrected_in_its_tier_of_words(project, folder):
    write_draft(folder)
    in_elan(folder, "words", 1200, "won")
    project.editor.draft("a.wav", [("", replace(each, text="anew")) for each in phrases(project)])
    assert [each.text for each in phrases(project)] == ["one two three", "anew", "anew"]
    words = pympi.Eaf(folder / "a.eaf").get_annotation_data_for_tier("words")
    assert [text for *_, text in sorted(words)] == ["won", "two", "three"]


def test_an_earlier_version_comes_back_byte_for_byte_even_over_a_damaged_file(project, folder):
    write_fieldwork(folder)
    original, history = (folder / "a.eaf").read_bytes(), project.editor.history("a.wav")
    edit(project, typed(phrases(project)[0], "changed"))
    (folder / "a.eaf").write_text("<ANNOTATION_DOC")
    with pytest.raises(InputError, match="damaged"):
        edit(project, (None, Phrase("tx@R", 9000, 9500, "more", True)))
    project.editor.restore("a.wav", history.versions()[-1].time)
    assert (folder / "a.eaf").read_bytes() == original
    kept = [history.content(version.time) for version in history.versions()]
    assert (kept[1], b"changed" in kept[2], len(kept)) == (b"<ANNOTATION_DOC", True, 4)


@pytest.mark.parametrize("name", ["a.txt", "a.TextGrid", "a.srt"])
def test_another_kind_of_transcript_moves_to_an_elan_file_with_the_first_edit_and_is_kept(project, folder, name):
    grid = {"Anna": [Segment("Old words.", 0, 10)], "translation": [Segment("Viejas.", 0, 10)]}
    contents = {"a.txt": "Old words.\r\n", "a.srt": "1\n00:00:00,000 --> 00:00:10,000\nOld words.\n"}
    (folder / name).write_bytes(content := contents.get(name, format_textgrid(grid, 10)).encode())
    [phrase] = phrases(project)
    assert (phrase.text, phrase.translation, (folder / "a.eaf").exists()) == (
        "Old words.",
        "Viejas." * ("Grid" in name),
        False,
    )
    edit(project, typed(phrase, "New words."))
    assert corpus_says(folder) == [(0, 10000, "New words.", True)]
    assert (folder / f"{name}.original").read_bytes() == content


def test_a_corpus_with_a_table_is_shown_and_trained_on_with_the_corrections(project, folder):
    hum(folder / "b.wav", 2)
    (folder / "train.csv").write_text(table := "path,text,speaker\na.wav,first,Anna\nb.wav,second,Ben\n")
    edit(project, typed(phrases(project)[0], "corrected"))
    assert sorted((u.text, u.speaker) for u in checked_speech(project.folder).utterances) == [
        ("corrected", "Anna"),
        ("second", "Ben"),
    ]
    assert (folder / "train.csv").read_text() == table


def test_words_without_times_are_shown_but_left_to_elan(project, folder, shared):
    shutil.copy(shared / "cases/words-below-phrases/a.eaf", folder)
    assert [each.text for each in phrases(project)] == ["one three seven", "two two six", "twelve thirty three"]
    assert edit(project, typed(phrases(project)[0], "no")) == "bound"
    assert (folder / "a.eaf").read_bytes() == (shared / "cases/words-below-phrases/a.eaf").read_bytes()
