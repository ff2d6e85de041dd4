"""Which phrases of a draft count as checked, after other programs have changed it and saved it elsewhere."""

import pympi
import pytest
from praatio import textgrid as praatio

from asrhybrid.corpora import Reading, list_corpus, read_corpus
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.tiers import AnnotationTier
from asrhybrid.formats.marks import find_unchecked, mark_of, marks_tier
from asrhybrid.runtime.errors import InputError

ONE, TWO, THREE = (1, 3, "shuk warmi kan"), (3, 5, "ñuka wasi"), (7, 8, "ari")
WORDS = [(1, 1.5, "shuk"), (1.5, 2, "warmi"), (2, 3, "kan"), (3, 4, "ñuka"), (4, 5, "wasi"), THREE]
MARKS = [(start, end, mark_of(Segment(text, start, end)).label) for start, end, text in (ONE, TWO, THREE)]
DRAFT = {"phrases": [ONE, TWO, THREE], "unchecked": MARKS, "words": WORDS, "word confidence": []}


def save(path, tiers):
    if path.suffix == ".eaf":
        file = pympi.Eaf()
        for name, entries in tiers.items():
            file.add_tier(name)
            for start, end, text in entries:
                file.add_annotation(name, round(1000 * start), round(1000 * end), text)
        file.to_file(path)
    else:
        grid = praatio.Textgrid()
        for name, entries in tiers.items():
            grid.addTier(praatio.IntervalTier(name, entries, 0, 10))
        grid.save(str(path), "short_textgrid", includeBlankSpaces=True)


@pytest.fixture(params=[".TextGrid", ".eaf"])
def listed(request, tree):
    def read(changes, **choices):
        save(tree({"a.wav": ""}) / f"a{request.param}", {k: v for k, v in (DRAFT | changes).items() if v is not None})
        return list_corpus(tree({}), Reading(**choices))

    return read


CASES = {
    "untouched": ({}, []),
    "edited": ({"phrases": [(1, 3, "shuk warmi can"), TWO, THREE]}, ["shuk warmi can"]),
    "punctuated": ({"phrases": [ONE, TWO, (7, 8, "Ari.")]}, ["Ari."]),
    "words joined": ({"phrases": [ONE, (3, 5, "ñukawasi"), THREE]}, ["ñukawasi"]),
    "first word deleted": ({"phrases": [ONE, (3, 5, "wasi"), THREE]}, ["wasi"]),
    "last word deleted": ({"phrases": [(1, 3, "shuk warmi"), TWO, THREE]}, ["shuk warmi"]),
    "only spaces and encoding": ({"phrases": [ONE, (3, 5, " n\u0303uka  wasi "), THREE]}, []),
    "mark deleted": ({"unchecked": MARKS[1:]}, [ONE[2]]),
    "mark overwritten": ({"unchecked": [MARKS[0], (3, 5, "ok"), MARKS[2]]}, [TWO[2]]),
    "all marks overwritten": ({"unchecked": [(1, 8, "ok")]}, [ONE[2], TWO[2], "ari"]),
    "tier of marks deleted": ({"unchecked": None}, [ONE[2], TWO[2], "ari"]),
    "tier of marks renamed": ({"unchecked": None, "to do": MARKS}, []),
    "word tiers deleted": ({"words": None, "word confidence": None}, []),
    "boundaries moved": ({"phrases": [(0.5, 3.4, ONE[2]), (3.4, 4.5, TWO[2]), (7.8, 9, "ari")]}, []),
    "split": ({"phrases": [(1, 2, "shuk warmi"), (2, 3, "kan"), TWO, THREE]}, []),
    "split, and the pause trimmed": ({"phrases": [(1, 1.3, "shuk"), (2, 3, "warmi kan"), TWO, THREE]}, []),
    "split with the text in both": ({"phrases": [(1, 2, ONE[2]), (2, 3, ONE[2]), TWO, THREE]}, []),
    "split, and half edited": ({"phrases": [(1, 2, "shuk warmi"), (2, 3, "can"), TWO, THREE]}, ["can"]),
    "joined": ({"phrases": [(1, 5, "shuk warmi kan ñuka wasi"), THREE]}, []),
    "joined as Praat does": ({"phrases": [(1, 8, "shuk warmi kanñuka wasiari")]}, []),
    "a word moved to the next": ({"phrases": [(1, 2, "shuk warmi"), (2, 5, "kan ñuka wasi"), THREE]}, []),
    "deleted": ({"phrases": [ONE, THREE]}, []),
    "given to another speaker": ({"phrases": [ONE, THREE], "Ben": [TWO]}, []),
    "the same word typed nearby": ({"phrases": [ONE, TWO, (7, 7.9, "ari"), (7.9, 9, "ari")]}, ["ari"]),
}


@pytest.mark.parametrize(("changes", "checked"), CASES.values(), ids=CASES)
def test_a_phrase_is_checked_by_an_edit_or_by_removing_its_mark(listed, changes, checked):
    listing = listed(changes)
    assert ([u.text for u in listing.utterances], listing.problems, listing.wordless) == (checked, (), [])
    phrases = len((DRAFT | changes)["phrases"]) + len(changes.get("Ben", ()))
    assert len(listing.unchecked) == phrases - len(checked)
    assert any("still have a model's text" in note for note in listing.notes) == bool(listing.unchecked)


def test_training_on_nothing_but_drafts_is_refused(listed, tree):
    listed({})
    with pytest.raises(InputError, match="nothing is checked"):
        read_corpus(tree({}))


def test_all_can_be_taken_as_checked(listed):
    listing = listed({}, checked="all")
    assert ([u.unchecked for u in listing.utterances], listing.unchecked) == ([False] * 3, ())


def test_a_phrase_can_be_checked_and_unchecked_again():
    phrases = [Segment(text, start, end) for start, end, text in (ONE, TWO, THREE)]
    tier = marks_tier([AnnotationTier("unchecked", [Segment("a remark", 9, 10)])], {}, phrases)
    for wanted in (phrases[:1], phrases[1:], []):
        tier = marks_tier([tier], find_unchecked(phrases, tier.entries), wanted)
        assert list(find_unchecked(phrases, tier.entries)) == wanted
    assert [entry.label for entry in tier.entries] == ["a remark"]


def test_the_marks_of_the_first_version_are_read_and_a_later_ones_refused(listed):
    assert len(listed({"unchecked": [(7, 8, "unchecked v1:2lx")]}).unchecked) == 1
    assert [fault.kind for fault in listed({"unchecked": [(7, 8, "unchecked v2:abc")]}).problems] == ["unusable"]


@pytest.mark.parametrize(
    "changes",
    [
        {"words": [*WORDS[:4], (4, 5, "wasipi"), THREE]},
        {"words": [*WORDS[:4], THREE]},
        {"words": [*WORDS[:4], (4, 5, "wasipi"), THREE], "phrases": [ONE, (3, 5, "ñukanchik wasi"), THREE]},
    ],
)
def test_a_correction_in_the_words_alone_is_refused(listed, changes):
    [fault] = listed(changes).problems
    assert (fault.kind, fault.line > 1, "at 3.00 s" in fault.cause) == ("conflict", True, True)


def test_a_correction_in_the_words_is_read_with_the_phrase_or_if_their_tier_is_named(listed):
    words = {"words": [*WORDS[:4], (4, 5, "wasipi"), THREE]}
    for listing in (listed(words | {"phrases": [ONE, (3, 5, "Ñuka wasipi."), THREE]}), listed(words, tiers=("words",))):
        assert ([u.words for u in listing.utterances], len(listing.unchecked)) == ([("ñuka", "wasipi")], 2)


@pytest.mark.parametrize("checked", ["marked", "all"])
@pytest.mark.parametrize(("draft", "corrected"), [("a.TextGrid", "a.eaf"), ("a.eaf", "a.TextGrid")])
def test_a_draft_hides_no_corrections_and_two_corrections_must_agree(tree, draft, corrected, checked):
    folder = tree({"a.wav": ""})
    save(folder / draft, DRAFT)
    save(folder / corrected, DRAFT | {"phrases": [ONE, TWO, (7, 8, "mana")], "unchecked": MARKS[1:]})
    assert {u.source.name for u in list_corpus(folder, Reading(checked=checked)).utterances} == {corrected}
    save(folder / draft, DRAFT | {"unchecked": MARKS[1:]})
    assert [u.text for u in list_corpus(folder).utterances] == [ONE[2], "mana"]
    save(folder / draft, DRAFT | {"phrases": [ONE, TWO, (7, 8, "ama")]})
    [fault] = list_corpus(folder, Reading(checked=checked)).problems
    assert (fault.kind, fault.file.name, corrected in fault.cause) == ("conflict", draft, True)


def test_a_catalogue_does_not_replace_the_transcripts(tree):
    rows = "File name,Speaker,Date,Transcription\na.wav,Ann,2020,done\nb.wav,Ann,2020,Two."
    folder = tree({"a.wav": "", "a.txt": "one", "b.wav": "", "b.txt": "two", "catalogue.csv": rows})
    listing = list_corpus(folder)
    [fault] = listing.problems
    assert (fault.kind, fault.file.name, fault.line, "a.txt" in fault.cause) == ("conflict", "catalogue.csv", 2, True)
    assert [u.text for u in listing.utterances] == ["Two."]
    assert [u.text for u in list_corpus(folder, Reading(suffix=".txt")).utterances] == ["one", "two"]
    assert [u.text for u in list_corpus(folder, Reading(suffix=".csv")).utterances] == ["done", "Two."]


def test_a_corrected_draft_is_read_beside_a_table_of_other_recordings(tree):
    folder = tree({"a.wav": "", "b.wav": "", "list.csv": "path,text\nb.wav,two"})
    save(folder / "a.eaf", DRAFT | {"unchecked": MARKS[:2]})
    save(folder / "b.eaf", DRAFT)
    listing = list_corpus(folder)
    assert ([u.text for u in listing.utterances], len(listing.unchecked), listing.problems) == (["two", "ari"], 2, ())


@pytest.mark.parametrize("line", ["story\tone two", "day/Story\tone two\r\n"])
def test_the_id_of_a_printed_line_is_no_word(tree, line):
    assert list_corpus(tree({"story.wav": "", "story.txt": line})).utterances[0].words == ("one", "two")
