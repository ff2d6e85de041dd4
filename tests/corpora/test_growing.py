"""A corpus as it grows: speech keeps its part, is used once, and is never scored once it is learnt."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

import asrhybrid
from asrhybrid.corpora import Listing, Utterance, list_corpus, read_corpus
from asrhybrid.corpora.fingerprints import fingerprint, share_within, stretches_of
from asrhybrid.corpora.stable_split import History, divide_stably
from asrhybrid.runtime.errors import InputError

SPEAKERS = ["ana", "beto", "carla", "diego", "elsa", "fausto"]


def record(folder, speaker, takes):
    for take in takes:
        file = folder / speaker / f"{take}.wav"
        file.parent.mkdir(parents=True, exist_ok=True)
        noise = np.random.default_rng([take, *speaker.encode()]).integers(-9999, 9999, 800)
        soundfile.write(file, noise.astype(np.int16), 8000)
        file.with_suffix(".txt").write_text(f"take {take}")


def divided(folder, history=None):
    return read_corpus(folder, hold_out=lambda listing: divide_stably(listing, history), copies_once=True)


def sounds(utterances):
    return {fingerprint(utterance.audio) for utterance in utterances}


def stretches(utterances, *others):
    return stretches_of(((u, (u.end or 0.1) - u.start) for u in utterances), *others)


@pytest.mark.parametrize("speakers", [1, 3, 6])
@pytest.mark.parametrize("who", range(6))
def test_a_few_more_clips_move_no_speech_to_another_part(tmp_path, speakers, who):
    for speaker in SPEAKERS[:speakers]:
        record(tmp_path, speaker, range(60 // speakers))
    before = divided(tmp_path)
    record(tmp_path, SPEAKERS[who % speakers], range(100, 104))
    after = divided(tmp_path)
    assert all(sounds(getattr(before, part)) <= sounds(getattr(after, part)) for part in ("train", "dev", "test"))
    assert ({u.speaker for u in after.test} & {u.speaker for u in after.train} == set()) == (speakers == 6)


@pytest.mark.parametrize("has_record", [True, False])
@pytest.mark.parametrize("first_speakers", [2, 6])
def test_rounds_never_score_what_was_learnt_though_speakers_come_and_are_renamed(tmp_path, has_record, first_speakers):
    for speaker in SPEAKERS[:first_speakers]:
        record(tmp_path, speaker, range(12))
    corpus = divided(tmp_path)
    learnt, tested = stretches(corpus.train + corpus.dev), stretches(corpus.test)
    for round_ in range(1, 7):
        record(tmp_path, f"guest{round_}", range(10))
        record(tmp_path, SPEAKERS[round_ % first_speakers] + "_" * (round_ - 1), range(100 * round_, 100 * round_ + 9))
        for folder in sorted(tmp_path.iterdir(), reverse=True):
            folder.rename(f"{folder}_")
        corpus = divided(tmp_path, History(learnt, {"test": tested} if has_record else {}))
        assert corpus.test
        assert not sounds(corpus.test + corpus.dev) & learnt.keys()
        assert tested.keys() <= sounds(corpus.test) or not has_record
        assert len(corpus.test) <= len(corpus.utterances()) / 3
        learnt, tested = stretches(corpus.train, learnt), stretches(corpus.test)


def test_a_phrase_of_a_long_recording_stays_learnt_when_it_is_cut_otherwise(tmp_path):
    record(tmp_path, "ana", [0])
    phrases = [Utterance(str(n), "ana", tmp_path / "ana/0.wav", start=6.0 * n, end=6.0 * n + 5) for n in range(80)]
    first = divide_stably(Listing("story", {"train": phrases}))
    history = History(stretches(first.train + first.dev), {"test": stretches(first.test)})
    halves = [replace(u, id=f"{u.id}{n}", start=u.start + n, end=u.start + n + 2.6) for u in phrases for n in (0, 2.5)]
    second = divide_stably(Listing("story", {"train": halves}), history)
    assert len(second.test) == 2 * len(first.test) > 0
    assert not any(share_within(utterance, history.learnt) for utterance in second.test + second.dev)


def test_a_named_test_set_loses_what_was_learnt_and_a_corpus_with_nothing_new_is_refused(tmp_path):
    for part in ("train", "dev", "test"):
        record(tmp_path / part, f"{part}er", range(3))
    first = divided(tmp_path)
    second = divided(tmp_path, History(stretches([first.test[0]])))
    assert (second.test, second.train) == (first.test[1:], (*first.train, first.test[0]))
    with pytest.raises(InputError) as refusal:
        divided(tmp_path, History(stretches(first.utterances())))
    assert refusal.value.faults[0].kind == "unusable"


def test_a_model_without_a_record_is_not_tested_on_what_it_may_have_learnt(tmp_path):
    record(tmp_path, "ana", range(40))
    corpus = divided(tmp_path, History(suspected=lambda utterance: int(utterance.words[1]) < 36))
    assert {int(utterance.words[1]) for utterance in corpus.test + corpus.dev} <= {36, 37, 38, 39}


def test_copies_are_used_once_also_if_they_are_converted_and_are_faults_if_their_words_differ(tmp_path):
    for speaker in SPEAKERS:
        record(tmp_path, speaker, range(4))
    before = divided(tmp_path)
    for speaker in SPEAKERS:
        shutil.copytree(tmp_path / speaker, tmp_path / f"{speaker} - Copy")
    copy = tmp_path / "diego - Copy/1.wav"
    soundfile.write(copy.with_suffix(".flac"), *soundfile.read(copy, dtype="int16"))
    copy.unlink()
    after = divided(tmp_path)
    assert (after.train, after.dev, after.test) == (before.train, before.dev, before.test)
    assert any("24 utterance(s) in copies" in note for note in after.notes)

    copy.with_suffix(".txt").write_text("corrected")
    with pytest.raises(InputError) as refusal:
        divided(tmp_path)
    [fault] = refusal.value.faults
    assert (fault.kind, fault.file) == ("conflict", copy.with_suffix(".txt"))
    assert str(Path("diego/1.txt")) in fault.cause
    checked = asrhybrid.check(tmp_path)
    assert (checked.utterances, checked.problems) == (48, [])
    assert f"Training refuses {fault}" in checked.notes


@pytest.mark.parametrize(
    ("folders", "parts", "speakers"),
    [
        (["Dev", "Val Smith", "ana"], {"train": 3}, {"Dev", "Val Smith", "ana"}),
        (["Dev", "Val Smith"], {"train": 2}, {"Dev", "Val Smith"}),
        (["dev", "Test Taker", "ana"], {"train": 3}, {"dev", "Test Taker", "ana"}),
        (["train/Dev", "train/ana", "test/Val"], {"train": 2, "test": 1}, {"Dev", "ana", "Val"}),
        (["Train/ana", "Dev/ben", "Test/eva"], {"train": 1, "dev": 1, "test": 1}, {"ana", "ben", "eva"}),
        (["ana", "dev/ben", "test/eva"], {"train": 1, "dev": 1, "test": 1}, {"ana", "ben", "eva"}),
        (["ana", "dev-clean/ben"], {"train": 1, "dev": 1}, {"ana", "ben"}),
    ],
)
def test_people_called_dev_or_val_are_speakers(tmp_path, folders, parts, speakers):
    for folder in folders:
        record(tmp_path, folder, [0])
    listing = list_corpus(tmp_path)
    assert {name: len(part) for name, part in listing.parts.items() if part} == parts
    assert {utterance.speaker for utterance in listing.utterances} == speakers


def test_their_tables_are_no_dev_set_either(tmp_path):
    for name in ("Dev", "Val Smith", "Ana"):
        record(tmp_path, name, [0])
        (tmp_path / name / "0.txt").unlink()
        (tmp_path / f"{name}.csv").write_text(f"path,text\n{name}/0.wav,one\n")
    assert {name: len(part) for name, part in list_corpus(tmp_path).parts.items()} == {"train": 3}


@pytest.mark.parametrize("is_tested", [True, False])
def test_most_of_the_added_speech_is_learnt_though_one_speaker_says_it_all(tmp_path, is_tested):
    for speaker in SPEAKERS:
        record(tmp_path, speaker, range(20))
    first = divided(tmp_path)
    learnt = first.train + first.dev if is_tested else first.utterances()
    history = History(stretches(learnt), {"test": stretches(first.test)} if is_tested else {})
    record(tmp_path, first.test[0].speaker if is_tested else "gina", range(100, 120))
    second = divided(tmp_path, history)
    assert len(sounds(second.train) - sounds(first.utterances())) >= 12
    assert sounds(first.test) <= sounds(second.test) or not is_tested


def test_a_named_test_set_that_a_model_without_a_record_may_know_is_warned_of(tmp_path):
    for part in ("train", "dev", "test"):
        record(tmp_path / part, f"{part}er", range(3))
    warned = [divided(tmp_path, History(suspected=lambda _, knows=knows: knows)).notes for knows in (True, False)]
    assert [sum("keeps no record" in note for note in notes) for notes in warned] == [1, 0]
