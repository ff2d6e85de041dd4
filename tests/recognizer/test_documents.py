"""What Praat shows of the TextGrids that we write."""

from pathlib import Path

import numpy as np
import pympi
import pytest
import soundfile
from praatio import textgrid as praatio

from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import read_annotations
from asrhybrid.formats.annotations.tiers import AnnotationTier
from asrhybrid.formats.audio.reading import read_audio
from asrhybrid.recognizer.documents import Document


def saved(document, path):
    path.write_text(document.format("textgrid", path.parent), encoding="utf-8")
    return {tier.name: [tuple(e) for e in tier.entries] for tier in praatio.openTextgrid(path, False).tiers}


@pytest.mark.parametrize("rate", [16_000, 44_100])
@pytest.mark.parametrize("kind", ["LAME", "another delay", "no tag", "ID3", "WAV"])
def test_a_textgrid_fits_an_mp3_as_praat_decodes_it_and_is_read_back_as_it_was(tmp_path, rate, kind):
    parselmouth = pytest.importorskip("parselmouth")
    audio, click = tmp_path / "a.mp3", np.pad([0.9], (rate // 2, rate // 2))
    soundfile.write(audio, click, rate, format="WAV" if kind == "WAV" else "MP3")
    content = bytearray(audio.read_bytes())
    if kind == "another delay":
        content[content.index(b"LAME") + 21] = 0x50
    elif kind == "no tag":
        del content[: content.index(content[:2], 4)]
    audio.write_bytes((b"ID3\3\0\0\0\0\0\x20" + bytes(32)) * (kind == "ID3") + content)
    ours, praats = read_audio(audio).samples.argmax() / rate, parselmouth.Sound(str(audio)).values.argmax() / rate
    words = [AnnotationTier("words", [Segment("click", ours, ours + 0.1)])]
    [(start, _, _)] = saved(Document(audio, 1.0, words, []), tmp_path / "a.TextGrid")["words"]
    assert start == pytest.approx(praats, abs=1e-6)
    assert read_annotations(tmp_path / "a.TextGrid", audio).tiers[0].entries[1].start == pytest.approx(ours, abs=1e-6)

    own = praatio.Textgrid()
    own.addTier(praatio.IntervalTier("text", [(0, 0.01, "a"), (0.01, 0.75, "b")], 0, 1))
    own.save(str(tmp_path / "own.TextGrid"), "long_textgrid", True)
    again = Document(audio, 1.0, words, [], read_annotations(tmp_path / "own.TextGrid", audio))
    assert saved(again, tmp_path / "b.TextGrid")["text"] == [(0, 0.01, "a"), (0.01, 0.75, "b")]


def interlinear(path, phrases):
    """Forms and parts of speech divide each phrase of four seconds, and lemmas and morphs hang below the forms."""
    file = pympi.Eaf()
    file.add_linguistic_type("parts", "Symbolic_Subdivision", False)
    file.add_linguistic_type("one", "Symbolic_Association", False)
    kinds = {"form": "parts default", "pos": "parts default", "lemma": "one form", "morph": "parts form"}
    for name, kind in (kinds | {"free": "one default"}).items():
        file.add_tier(name, *kind.split())

    def divide(tier, parent, labels):
        names = [None]
        for label in labels:
            names.append(file.generate_annotation_id())
            file.tiers[tier][1][names[-1]] = (parent, label, names[-2], None)
        return names[1:]

    for number, phrase in enumerate(phrases):
        file.add_annotation("default", 4000 * number, 4000 * number + 4000, phrase)
        top, forms = list(file.tiers["default"][0])[-1], phrase.split()
        divide("pos", top, [f"pos of {form}" for form in forms])
        divide("free", top, ["a translation"])
        for name, form in zip(divide("form", top, forms), forms, strict=True):
            divide("lemma", name, [form.upper()])
            divide("morph", name, [form[:2], form[2:]] if len(form) > 4 else [form])
    file.to_file(path)
    return read_annotations(path)


def test_elans_untimed_word_tiers_take_the_times_of_the_words_that_they_match(tmp_path):
    source = interlinear(tmp_path / "a.eaf", ["¿ Ari , wasi man shamuy !", "mana", "nothing like it", "kay 2 runa"])
    said = [("¿Ari,", 0, 0.4), ("wasiman", 0.4, 1.1), ("shamuy!", 2, 4), ("Mana.", 5, 6), ("shuk", 9, 10)]
    said += [("kay", 12.5, 13), ("ishkay", 13, 13.2), ("runa", 14, 15)]
    speakers = {"Ben - words": [("kay", 1, 3)], "Ana - words": said}
    words = [AnnotationTier(name, [Segment(*each) for each in own]) for name, own in speakers.items()]
    tiers = saved(Document(Path("a.wav"), 16.0, words, [], source), tmp_path / "a.TextGrid")
    times = {name: np.array([entry[:2] for entry in own]) for name, own in tiers.items()}
    first = [(0, 0), (0, 0.4), (0.4, 0.4), (0.4, 0.8), (0.8, 1.1), (2, 4), (4, 4)]
    expected = [*first, (5, 6), (8, 9.333), (9.333, 10.667), (10.667, 12), (12.5, 13), (13, 13.2), (14, 15)]
    for name in ("form", "pos", "lemma"):
        np.testing.assert_allclose(times[name], expected, atol=0.0011)
    assert [label for start, end, label in tiers["morph"] if 2 <= start < end < 4] == ["sh", "amuy"]
    assert times["default"].tolist() == times["free"].tolist() == [[0, 4], [4, 8], [8, 12], [12, 16]]
