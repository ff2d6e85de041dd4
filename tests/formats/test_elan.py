import contextlib
import re
import tempfile
from pathlib import Path, PurePosixPath, PureWindowsPath

import pympi
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.elan import read_elan, read_media_names
from asrhybrid.formats.annotations.elan_links import file_url
from asrhybrid.formats.annotations.elan_writing import format_elan
from asrhybrid.formats.annotations.tiers import AnnotationTier
from asrhybrid.runtime.errors import InputError


def aligned(name, first, last, text):
    slots = f'TIME_SLOT_REF1="ts{first}" TIME_SLOT_REF2="ts{last}"'
    value = f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>"
    return (
        f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="{name}" {slots}>{value}</ALIGNABLE_ANNOTATION></ANNOTATION>'
    )


def referring(name, parent, text, more=""):
    value = f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>"
    return (
        f'<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="{name}" ANNOTATION_REF="{parent}" {more}>{value}'
        "</REF_ANNOTATION></ANNOTATION>"
    )


STORY = f"""<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT AUTHOR="Zoë" DATE="2024-01-01T00:00:00+00:00" FORMAT="3.0" VERSION="3.0"
 xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="EAFv3.0.xsd">
<LICENSE LICENSE_URL="by">CC BY</LICENSE>
<HEADER MEDIA_FILE="" TIME_UNITS="milliseconds">
<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/old/cam.mp4" MIME_TYPE="video/mp4" TIME_ORIGIN="9000"/>
<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/old/my%20story.wav" MIME_TYPE="audio/x-wav" TIME_ORIGIN="500"/>
</HEADER>
<TIME_ORDER><TIME_SLOT TIME_SLOT_ID="ts1" TIME_VALUE="1000"/><TIME_SLOT TIME_SLOT_ID="ts2"/>
<TIME_SLOT TIME_SLOT_ID="ts3" TIME_VALUE="3000"/><TIME_SLOT TIME_SLOT_ID="ts4" TIME_VALUE="4000"/></TIME_ORDER>
<TIER TIER_ID="wd" PARENT_REF="tx" LINGUISTIC_TYPE_REF="parts">
{referring("a5", "a3", "b", 'PREVIOUS_ANNOTATION="a4"')}{referring("a4", "a3", "ñ")}</TIER>
<TIER TIER_ID="ref" PARTICIPANT="Ana" LINGUISTIC_TYPE_REF="top"><!-- checked -->
{aligned("a1", 1, 3, "s1")}{aligned("a2", 3, 4, "s2")}</TIER>
<TIER TIER_ID="tx" PARENT_REF="ref" LINGUISTIC_TYPE_REF="one">{referring("a3", "a1", "ñ &amp; b")}</TIER>
<TIER TIER_ID="cut" PARENT_REF="ref" LINGUISTIC_TYPE_REF="times">{aligned("a6", 1, 2, "x")}{aligned("a7", 2, 3, "y")}
</TIER>
<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="top" TIME_ALIGNABLE="true"/>
<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="one" CONSTRAINTS="Symbolic_Association"/>
<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="parts" CONSTRAINTS="Symbolic_Subdivision"/>
<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="times" CONSTRAINTS="Time_Subdivision"/>
<LANGUAGE LANG_ID="qvi"/>
</ANNOTATION_DOCUMENT>
"""


def entries(path, audio="my story.wav"):
    return {t.name: [(e.label, e.start, e.end) for e in t.entries] for t in read_elan(path, Path(audio)).tiers}


@pytest.fixture
def story(tmp_path):
    (tmp_path / "a.eaf").write_text(STORY, encoding="utf-8")
    return tmp_path / "a.eaf"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_dependent_tiers_get_their_parents_times_from_the_recordings_origin(story, encoding):
    story.write_bytes(("\n" + STORY).replace("\n", "\r\n").encode(encoding))
    assert entries(story) == {
        "wd": [("ñ", 1.5, 2.5), ("b", 2.5, 3.5)],
        "ref": [("s1", 1.5, 3.5), ("s2", 3.5, 4.5)],
        "tx": [("ñ & b", 1.5, 3.5), ("", 3.5, 4.5)],
        "cut": [("x", 1.5, 2.5), ("y", 2.5, 3.5)],
    }
    assert entries(story, "cam.wav")["ref"][0] == ("s1", 10, 12)
    assert {tier.participant for tier in read_elan(story).tiers} == {"Ana"}
    assert read_media_names(story) == ["my%20story.wav", "my story.wav", "cam.mp4"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<ANNOTATION_DOCUMENT ", '<!DOCTYPE a [<!ENTITY e "x">]><ANNOTATION_DOCUMENT ', ":2: has a DOCTYPE"),
        ("&amp;", "&e;", ":15: is damaged"),
        ("</ANNOTATION_DOCUMENT>", "", "is damaged"),
        ('"4000"', '"4 s"', ":10: has '4 s' where a time"),
        (' TIME_VALUE="4000"', "", ":14: has an annotation without times"),
        ('_ID="ts4"', '_ID="ts9"', ":14: has an annotation whose time slot is missing"),
        ('_REF="a1"', '_REF="a9"', ":15: has an annotation that refers"),
        ('TIER_ID="ref"', 'TIER_ID="ref" PARENT_REF="wd"', "is missing or depends on it"),
        ('TIER_ID="cut"', 'TIER_ID="tx"', ":16: has a TIER without a TIER_ID of its own"),
        ('"milliseconds"', '"PAL-frames"', "counts time in PAL-frames"),
        ("ANNOTATION_DOCUMENT", "Trans", "not an ELAN file"),
    ],
)
def test_faults_are_placed(story, old, new, message):
    story.write_text(STORY.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_elan(story)


def test_adding_to_a_file_loses_nothing(story, tmp_path):
    audio, tier = tmp_path / "my story.wav", AnnotationTier("cut", [Segment("<new>", 2, 3)])
    text = format_elan([tier], audio, tmp_path / "out", read_elan(story, audio), {("tx", 1): "c"}, {"cut": "old"})
    (tmp_path / "b.eaf").write_text(text, encoding="utf-8")
    before, after = pympi.Eaf(story), pympi.Eaf(tmp_path / "b.eaf")
    assert list(after.tiers) == ["wd", "ref", "tx", "old", "cut"]
    assert [after.tiers[name][:2] for name in ("wd", "ref", "old")] == [
        before.tiers[name][:2] for name in ("wd", "ref", "cut")
    ]
    assert before.timeslots.items() <= after.timeslots.items()
    assert (after.licenses, after.languages, after.adocument) == (before.licenses, before.languages, before.adocument)
    assert after.get_annotation_data_for_tier("cut") == [(1500, 2500, "<new>")]
    assert after.get_annotation_data_for_tier("tx")[1][:3] == (3000, 4000, "c")
    assert after.media_descriptors[1] == before.media_descriptors[1] | {"RELATIVE_MEDIA_URL": "../my story.wav"}
    assert "<!-- checked -->" in text


@given(st.lists(st.text(st.characters() | st.sampled_from('<&"\r\n\x00\udce9'), max_size=12), max_size=5))
def test_any_text_stays_text(labels):
    segments = [Segment(label, index, index + 0.5) for index, label in enumerate(labels)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.eaf")
        text = format_elan([AnnotationTier('<"&', segments)], Path("caf\udce9.wav"), Path(folder))
        path.write_bytes(text.encode())
        theirs, ours = pympi.Eaf(path).get_annotation_data_for_tier('<"&'), entries(path)['<"&']
        assert "caf\udce9.wav" in read_media_names(path)
    assert theirs == [(1000 * start, 1000 * end, label) for label, start, end in ours]
    for label, (found, _, _) in zip(labels, ours, strict=True):
        assert found == label or not label.replace("\r", "").replace("\n", "").isprintable()


@given(st.integers(0, len(STORY)), st.integers(0, 40), st.sampled_from(["", '"', "<", "ts2", "a3", "-", "tx"]))
def test_a_damaged_file_is_read_or_explained(place, length, instead):
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(InputError):
        Path(folder, "a.eaf").write_text(STORY[:place] + instead + STORY[place + length :], encoding="utf-8")
        entries(Path(folder, "a.eaf"))


def test_time_slots_are_in_order_and_those_without_a_time_follow_their_start(story, tmp_path):
    new = AnnotationTier("new", [Segment("a", 0.6, 1.5), Segment("b", 2, 3.5)])
    audio = tmp_path / "my story.wav"
    story.write_text(format_elan([new], audio, tmp_path, read_elan(story, audio)), encoding="utf-8")
    slots = read_elan(story).root.findall("TIME_ORDER/TIME_SLOT")
    times = [slot.get("TIME_VALUE") for slot in slots]
    assert times == ["100", "1000", None, "1000", "1500", "3000", "3000", "4000"]
    assert [slot.get("TIME_SLOT_ID") for slot in slots[1:3]] == ["ts1", "ts2"]


def links_after_moving(tmp_path, links, audio):
    """Write the story with these links from `old` to `new/deep`, and give what pympi reads of them."""
    header = re.search(r"<MEDIA_DESCRIPTOR.*(?=</HEADER>)", STORY, re.DOTALL)[0]
    (old := tmp_path / "old/story.eaf").parent.mkdir(exist_ok=True)
    old.write_text(STORY.replace(header, links), encoding="utf-8")
    text = format_elan([], audio, tmp_path / "new/deep", read_elan(old, audio))
    (tmp_path / "moved.eaf").write_text(text, encoding="utf-8")
    moved = pympi.Eaf(tmp_path / "moved.eaf")
    return moved.media_descriptors, moved.linked_file_descriptors


def test_every_link_holds_from_the_new_folder(tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old/side.mov").touch()
    links = """
    <MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/a/front.mp4" MIME_TYPE="video/mp4" RELATIVE_MEDIA_URL="../v/front.mp4"/>
    <MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/a/side.mov" MIME_TYPE="video/quicktime" RELATIVE_MEDIA_URL="x/side.mov"/>
    <MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/a/story.wav" MIME_TYPE="audio/x-wav"/>
    <MEDIA_DESCRIPTOR MEDIA_URL="file:///D:/far.mp4" MIME_TYPE="video/mp4"/>
    <LINKED_FILE_DESCRIPTOR LINK_URL="file:///C:/a/f0.csv" MIME_TYPE="text/plain" RELATIVE_LINK_URL="./f0.csv"/>"""
    media, [other] = links_after_moving(tmp_path, links, tmp_path / "old/story.wav")
    expected = ["../../v/front.mp4", "../../old/side.mov", "../../old/story.wav", None]
    assert [each.get("RELATIVE_MEDIA_URL") for each in media] == expected
    assert other["RELATIVE_LINK_URL"] == "../../old/f0.csv"


def test_a_link_to_a_video_stays_and_its_sound_is_added(tmp_path):
    link = 'MEDIA_URL="file:///C:/story.mp4" MIME_TYPE="video/mp4" RELATIVE_MEDIA_URL="./story.mp4" TIME_ORIGIN="70"'
    (video, sound), _ = links_after_moving(tmp_path, f"<MEDIA_DESCRIPTOR {link}/>", tmp_path / "old/story.wav")
    assert (video["MEDIA_URL"], video["RELATIVE_MEDIA_URL"]) == ("file:///C:/story.mp4", "../../old/story.mp4")
    assert (sound["RELATIVE_MEDIA_URL"], sound["MIME_TYPE"]) == ("../../old/story.wav", "audio/x-wav")
    assert (sound["EXTRACTED_FROM"], sound["TIME_ORIGIN"]) == (video["MEDIA_URL"], "70")


@pytest.mark.parametrize(
    ("name", "kind"), [("a.MTS", "video/*"), ("a.3gp", "video/*"), ("a.mpeg", "video/mpeg"), ("a.m4a", "audio/*")]
)
def test_a_new_link_has_the_kind_of_its_file(name, kind):
    assert f'MIME_TYPE="{kind}"' in format_elan([], Path(name), Path())


def test_a_network_share_is_linked_by_its_server():
    for path in (PureWindowsPath(r"\\nas\speech\a.wav"), PureWindowsPath(r"C:\a.wav"), PurePosixPath("/data/a.wav")):
        assert file_url(path) == path.as_uri()
