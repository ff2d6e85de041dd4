import os

import numpy as np
import pytest
import soundfile
import torch

from asrhybrid import InputError
from asrhybrid.corpora import Utterance
from asrhybrid.features import FilterBank
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.dataset import Example, FeatureSet
from asrhybrid.features.noise import Noise
from asrhybrid.formats import Segment


def record(path, seed):
    soundfile.write(path, np.random.default_rng(seed).uniform(-0.5, 0.5, 16000), 16000)
    return Utterance("a_1", "a", path, phones=(Segment("s", 0.0, 1.0),))


def test_the_key_is_the_content_and_not_the_name_or_date(tmp_path):
    cache = FeatureCache(tmp_path / "cache", FilterBank())
    first = cache.example(record(tmp_path / "a.wav", 0))
    assert cache.example(record(tmp_path / "b.wav", 0)).path == first.path

    date = (tmp_path / "a.wav").stat()
    changed = record(tmp_path / "a.wav", 1)
    os.utime(changed.audio, ns=(date.st_atime_ns, date.st_mtime_ns))
    assert not torch.equal(cache.example(changed).load(), first.load())


def test_every_setting_and_condition_has_its_own_entry(tmp_path):
    utterance = record(tmp_path / "a.wav", 0)
    cache = FeatureCache(tmp_path, FilterBank())
    examples = [
        cache.example(utterance),
        cache.example(utterance, speed=0.8),
        cache.example(utterance, channel=Noise(10, 16000, seed=0)),
        cache.example(utterance, channel=Noise(10, 16000, seed=1)),
        cache.example(utterance, channel=Noise(20, 16000, seed=0)),
        FeatureCache(tmp_path, FilterBank(window=0.025)).example(utterance),
    ]
    assert len({example.path for example in examples}) == len(examples)
    assert examples[1].utterance.phones[0].end == 1.25
    assert examples[1].frames == int(1.25 / 0.016)


@pytest.mark.parametrize("kept", [0, 50, 500])
def test_an_entry_that_was_cut_short_is_computed_again(tmp_path, kept):
    cache, utterance = FeatureCache(tmp_path, FilterBank()), record(tmp_path / "a.wav", 0)
    entry = cache.example(utterance).path
    whole = entry.read_bytes()
    entry.write_bytes(whole[:kept])
    assert cache.example(utterance).path.read_bytes() == whole


def test_a_plan_holds_each_example_once_in_batches_near_the_size():
    lengths = torch.randint(50, 300, (200,), generator=torch.manual_seed(0))
    plan = FeatureSet([Example(None, None, int(n)) for n in lengths], None).plan_batches(2000, torch.manual_seed(1))
    assert sorted(index for batch in plan for index in batch) == list(range(200))
    assert sum(abs(lengths[batch].sum() - 2000) > 150 for batch in plan) <= 1


def test_damage_that_keeps_the_length_is_refused_in_a_run_and_mended_before_the_next(tmp_path):
    cache, utterance = FeatureCache(tmp_path, FilterBank()), record(tmp_path / "a.wav", 0)
    example = cache.example(utterance)
    whole = example.path.read_bytes()
    example.path.write_bytes(whole[:1000] + bytes([whole[1000] ^ 1]) + whole[1001:])
    with pytest.raises(InputError) as refusal:
        example.load()
    assert [(fault.kind, fault.file) for fault in refusal.value.faults] == [("damaged", example.path)]
    assert cache.example(utterance).path.read_bytes() == whole


def test_a_changed_digit_in_the_stored_pieces_changes_no_piece(tmp_path):
    cache, utterance = FeatureCache(tmp_path, FilterBank()), record(tmp_path / "a.wav", 0)
    pieces = cache.example(utterance, in_pieces=True).pieces
    [file] = (tmp_path / "pieces").iterdir()
    assert b"16000]" in file.read_bytes()
    file.write_bytes(file.read_bytes().replace(b"16000]", b"11000]"))
    assert cache.example(utterance, in_pieces=True).pieces == pieces
