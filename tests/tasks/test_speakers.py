"""Drafts with a tier for each speaker, from models that hear a word in each half second of sound."""

import io
import json
from pathlib import Path

import numpy as np
import pympi
import pysubs2
import pytest
import soundfile
import torch
from praatio import textgrid as praatio

import asrhybrid
from asrhybrid import InputError, Recognizer, Transcript
from asrhybrid.corpora import list_corpus
from asrhybrid.features import FilterBank, StandardNormaliser
from asrhybrid.features.waveform import load_waveform
from asrhybrid.nets import MLP, Posteriors
from asrhybrid.recognizer.transcript import Word
from asrhybrid.search import PhoneLoop

RATE, CHANNELS = 16000, {"Rosa": 1, "Juan": "right"}
# Juan answers without a pause, and at the end both speak.
TURNS = {"Rosa": [(1, 3), (6, 8), (9, 11)], "Juan": [(3, 5), (9, 11)]}


@pytest.fixture(autouse=True)
def _models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("old", "new"):
        torch.manual_seed(ord(name[0]))
        parts = FilterBank(), StandardNormaliser(23), Posteriors(MLP(23, 2, hidden_units=[])), PhoneLoop(["a", "b"])
        Recognizer(*parts, synthetic=name == "old").save(name)

    def scripted(self, audio, *, sample_rate=None):
        halves = (audio if sample_rate else load_waveform(audio, RATE)).unfold(0, RATE // 2, RATE // 2)
        starts = (halves.abs().median(dim=1).values > 1e-3).nonzero().flatten().tolist()
        return Transcript([Word("old" if self.synthetic else "new", at / 2, at / 2 + 0.5, 0.5) for at in starts], [])

    monkeypatch.setattr(Recognizer, "transcribe", scripted)


def record(turns=TURNS, gain=1.0):
    """Each microphone gets the other speaker 12 dB lower, and Juan's has a `gain`."""
    sounds = np.zeros((12 * RATE, 2))
    for channel, own in enumerate(turns.values()):
        for start, end in own:
            noise = np.random.default_rng(start + channel).uniform(-0.1, 0.1, (end - start) * RATE)
            sounds[start * RATE : end * RATE, channel] = noise
    Path("in").mkdir(exist_ok=True)
    soundfile.write("in/talk.wav", (sounds + sounds[:, ::-1] / 4) * [1, gain], RATE)


def lines(form, **options):
    asrhybrid.transcribe("old", "in", format=form, stream=(stream := io.StringIO()), **options)
    return stream.getvalue()


def read():
    listing = list_corpus(Path("in"))
    assert not listing.problems
    parts = listing.utterances, [utterance for _, utterance in listing.unchecked]
    return [sorted((u.speaker, round(u.start), " ".join(dict.fromkeys(u.words))) for u in part) for part in parts]


@pytest.mark.parametrize("gain", [1, 5])
@pytest.mark.parametrize("turns", [TURNS, {"Rosa": [(1, 3), (6, 8)], "Juan": []}])
def test_each_microphone_gives_its_owners_words_and_not_the_others(turns, gain):
    record(turns, gain if turns["Juan"] else gain**0.3)
    found = [line.split() for line in lines("rttm", channel=CHANNELS).splitlines()]
    spans = [(line[7], round(float(line[3])), round(float(line[3]) + float(line[4]))) for line in found]
    assert sorted(spans) == sorted((name, *span) for name, own in turns.items() for span in own)


def test_json_and_subtitles_name_the_speakers():
    record()
    found = json.loads(lines("json", channel=CHANNELS))
    assert [phrase["speaker"] for phrase in found["phrases"]] == ["Rosa", "Juan", "Rosa", "Rosa", "Juan"]
    assert [word["speaker"] for word in found["words"][3:5]] == ["Rosa", "Juan"]
    assert "<v Juan>old old old old" in lines("vtt", channel=CHANNELS)
    assert pysubs2.SSAFile.from_string(lines("srt", channel=CHANNELS))[1].text == "Juan: old old old old"


@pytest.mark.parametrize("suffix", ["eaf", "TextGrid", "vtt", "srt"])
def test_a_newer_model_drafts_each_speakers_unchecked_phrases_again(suffix):
    record()
    asrhybrid.transcribe("old", "in", "in", format=suffix, channel=CHANNELS)
    others = [("Juan", 3), ("Juan", 9), ("Rosa", 6), ("Rosa", 9)]
    assert read() == [[], sorted((*each, "old") for each in [("Rosa", 1), *others])]
    path = Path(f"in/talk.{suffix}")
    path.write_text(path.read_text().replace("old old old old", "mine", 1))
    assert not asrhybrid.transcribe("new", "in", "in", format=suffix, channel=CHANNELS).problems
    assert read() == [[("Rosa", 1, "mine")], [(*each, "new") for each in others]]


def test_in_elan_a_numbered_speaker_is_named_by_the_tier_or_by_its_participant():
    record()
    asrhybrid.transcribe("old", "in", "in", format="eaf", channel={"Speaker1": 1, "Speaker2": 2})
    path = Path("in/talk.eaf")
    text = path.read_text().replace("Speaker1 - phrases", "Rosa")
    path.write_text(text.replace('PARTICIPANT="Speaker2"', 'PARTICIPANT="Juan"'))
    for model in ("old", "new"):
        assert not asrhybrid.transcribe(model, "in", "in", format="eaf").problems
        assert read()[1] == sorted((name, start, model) for name, own in TURNS.items() for start, _ in own)


def test_words_follow_a_phrase_that_was_moved_and_a_speaker_who_was_renamed():
    record({"Rosa": [(1, 3), (6, 8)], "Juan": [(3, 5)]})
    asrhybrid.transcribe("old", "in", "in", format="textgrid", channel=CHANNELS)
    grid = praatio.openTextgrid("in/talk.TextGrid", False)
    grid.getTier("Juan - phrases").insertEntry(moved := grid.getTier("Rosa - phrases").entries[1])
    grid.getTier("Rosa - phrases").deleteEntry(moved)
    grid.renameTier("Rosa - phrases", "Sisa - phrases")
    grid.save("in/talk.TextGrid", "long_textgrid", includeBlankSpaces=True)
    assert not asrhybrid.transcribe("new", "in", "in", format="textgrid").problems
    assert read() == [[], [("Juan", 3, "new"), ("Juan", 6, "new"), ("Sisa", 1, "new")]]
    tiers = praatio.openTextgrid("in/talk.TextGrid", False).tiers
    words = {tier.name: [entry.label for entry in tier.entries] for tier in tiers if tier.name.endswith("words")}
    assert words == {"Rosa - words": ["new"] * 4, "Juan - words": ["new"] * 8}


def test_a_real_conversation_gets_a_tier_for_each_voice_and_is_scored(shared):
    audio = shared / "corpora/conversations/sarawak/SM_FF_JENGKET_002.opus"
    assert not asrhybrid.transcribe("old", audio, "talk.eaf", speakers=2).problems
    file = pympi.Eaf("talk.eaf")
    names = [file.get_parameters_for_tier(f"Speaker{number} - phrases")["PARTICIPANT"] for number in (1, 2)]
    assert names == ["Speaker1", "Speaker2"]
    assert asrhybrid.score(audio.with_suffix(".rttm"), "talk.eaf", speakers=True).total.wrong_speaker < 8
    with pytest.raises(InputError, match="no checked speech"):
        asrhybrid.score("talk.eaf", "talk.eaf", speakers=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speakers": 0}, "from 1 to 20"),
        ({"speakers": "two"}, "from 1 to 20"),
        ({"speakers": 2, "channel": CHANNELS}, "--speakers or --channel"),
    ],
)
def test_senseless_numbers_of_speakers_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        lines("text", **options)


@pytest.mark.parametrize(("channel", "cause"), [(["Rosa=3"], "has 2 channel"), (["Rosa=1", "Juan=1"], "share channel")])
def test_channels_that_cannot_tell_who_speaks_are_named(channel, cause):
    record()
    [problem] = asrhybrid.transcribe("old", "in", channel=channel).problems
    assert cause in problem.cause
