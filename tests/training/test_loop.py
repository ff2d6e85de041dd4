import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import safetensors.torch
import torch
from torch.testing import assert_close

from asrhybrid import InputError
from asrhybrid.corpora import Utterance
from asrhybrid.features.augmentation import Augmentation
from asrhybrid.features.dataset import Example, FeatureReader, FeatureSet
from asrhybrid.features.feature_files import write_features
from asrhybrid.graphs.segmentation import Segmentation
from asrhybrid.nets import ConvNet, Posteriors, RecurrentNet
from asrhybrid.runtime.parallel import World
from asrhybrid.training import PerWeightSteps
from asrhybrid.training.checkpoints import Checkpoints
from asrhybrid.training.history import Epoch, Step
from asrhybrid.training.inference import mean_loss
from asrhybrid.training.loop import Trainer, TrainSettings
from asrhybrid.training.objectives import FrameCrossEntropy

SETTINGS = TrainSettings(
    epochs=4,
    batch_frames=40,
    warmup=0.1,
    clip=1,
    checkpoint_seconds=0,
    small_corpus_frames=10**6,
    augment=Augmentation(0.1, 0.1, 0.1),
)


def separable(folder, flipped=False):
    examples = []
    for number in range(6):
        target = Segmentation(torch.tensor([0, 1]), torch.tensor([5 + number, 10]))
        write_features(folder / f"{number}.npy", torch.eye(2)[target.frame_classes()])
        target = target._replace(classes=1 - target.classes) if flipped else target
        examples.append(Example(Utterance(f"s_{number}", "s", None), folder / f"{number}.npy", 15 + number, target))
    return FeatureSet(examples, FeatureReader(torch.clone))


class Interrupting(FrameCrossEntropy):
    def __init__(self, after):
        super().__init__()
        self.after, self.calls = after, 0

    def forward(self, model, batch):
        self.calls += 1
        if self.calls == self.after:
            raise KeyboardInterrupt
        return super().forward(model, batch)


def fit(folder, train, dev, objective=None, optimizer=torch.optim.AdamW, rate=0.05, kinds=(Epoch, Step)):
    torch.manual_seed(0)
    model, entries = Posteriors(RecurrentNet(2, 2, state_units=4, delay=0)), []
    trainer = Trainer(World(), Checkpoints(folder, World()), 0, lambda _, entry: entries.append(entry))
    trainer.fit("stage", model, objective or FrameCrossEntropy(), partial(optimizer, lr=rate), train, dev, SETTINGS)
    return model, [entry for kind in kinds for entry in entries if isinstance(entry, kind)]


def test_the_epoch_that_is_best_on_dev_is_kept(tmp_path):
    dev = separable(tmp_path, flipped=True)
    model, epochs = fit(tmp_path, separable(tmp_path), dev, rate=0.01, kinds=[Epoch])
    assert epochs[-1].train_error < epochs[0].train_error
    assert (
        mean_loss(model, FrameCrossEntropy(), dev, World())[1]
        == min(e.dev_error for e in epochs)
        < epochs[-1].dev_error
    )


@pytest.mark.parametrize("optimizer", [torch.optim.AdamW, PerWeightSteps])
def test_a_stop_at_any_step_changes_nothing_and_repeats_nothing(tmp_path, optimizer):
    data, counting = separable(tmp_path), Interrupting(None)
    model, epochs = fit(tmp_path / "unbroken", data, data, counting, optimizer)
    for stop in range(1, counting.calls + 1):
        with pytest.raises(KeyboardInterrupt):
            fit(tmp_path / f"stop{stop}", data, data, Interrupting(stop), optimizer)
        rest = Interrupting(None)
        resumed, resumed_epochs = fit(tmp_path / f"stop{stop}", data, data, rest, optimizer)
        assert_close(resumed.state_dict(), model.state_dict(), rtol=0, atol=0)
        assert resumed_epochs == epochs
        assert rest.calls <= counting.calls - stop + 2
    assert fit(tmp_path / "unbroken", data, data, Interrupting(1), optimizer)[1] == epochs


def test_fused_adam_resumes_a_channels_last_net_as_if_unbroken(tmp_path):
    data = FeatureSet(separable(tmp_path).examples, FeatureReader(lambda frames: frames.repeat(1, 4)))

    def weights(folder, stop):
        torch.manual_seed(0)
        model = Posteriors(ConvNet(8, 2, stack=1, maps=3, width=4, blocks=1))
        trainer = Trainer(World(), Checkpoints(tmp_path / folder, World()), 0, lambda *_: None)
        adam = partial(torch.optim.AdamW, lr=0.05, fused=True)
        trainer.fit("stage", model, Interrupting(stop), adam, data, data, replace(SETTINGS, averaged_epochs=1))
        return model.state_dict()

    with pytest.raises(KeyboardInterrupt):
        weights("broken", 6)
    assert_close(weights("broken", None), weights("unbroken", None), rtol=0, atol=0)


def test_a_nan_stops_the_run_and_names_the_batch(tmp_path):
    data = separable(tmp_path)
    write_features(tmp_path / "3.npy", torch.from_numpy(np.full((18, 2), np.nan, "f4")))
    with pytest.raises(InputError, match=r"NaN or infinite in epoch 1, batch \d \(.*s_3"):
        fit(tmp_path, data, data)


def test_a_checkpoint_of_format_1_opens(tmp_path):
    state = {"dict": [[0, {"tuple": [0.9, None]}], ["weights", [{"tensor": "0"}]]]}
    header = json.dumps({"format_version": 1, "seconds": 100.0, "state": state})
    safetensors.torch.save_file({"0": torch.tensor(3)}, tmp_path / "stage.safetensors", {"asrhybrid": header})
    checkpoints = Checkpoints(tmp_path, World())
    assert checkpoints.load("stage") == {0: (0.9, None), "weights": [3]}
    assert checkpoints.seconds >= 100


def test_reading_a_checkpoint_again_does_not_count_its_time_twice(tmp_path, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    first = Checkpoints(tmp_path, World())
    now[0] = 60.0
    first.save("stage", 1)
    assert (first.load("stage"), first.seconds) == (1, 60)

    second = Checkpoints(tmp_path, World())
    second.load("stage")
    now[0] = 70.0
    second.save("stage", 2)
    assert (second.load("stage"), second.seconds) == (2, 70)


def test_a_damaged_checkpoint_is_named(tmp_path):
    (tmp_path / "stage.safetensors").write_bytes(b"half a file")
    with pytest.raises(InputError, match=r"stage\.safetensors: the checkpoint is damaged"):
        Checkpoints(tmp_path, World()).load("stage")


def test_a_checkpoints_header_does_not_grow_and_any_changed_byte_is_noticed(tmp_path):
    checkpoints, file = Checkpoints(tmp_path, World()), tmp_path / "stage.safetensors"
    odd = [torch.tensor(True), torch.ones(0, 3), torch.arange(3, dtype=torch.int16), torch.eye(3).bfloat16().T[:1]]
    checkpoints.save("stage", {"odd": odd, "many": [(f"phone{n}", torch.tensor([n])) for n in range(5000)]})
    assert int.from_bytes(file.read_bytes()[:8], "little") < 400
    assert_close(checkpoints.load("stage")["odd"], odd)
    assert checkpoints.load("stage")["many"][-1] == ("phone4999", 4999)

    checkpoints.save("stage", {"weights": torch.arange(5.0), "step": 7})
    whole = file.read_bytes()
    for place in range(len(whole)):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(InputError, match=r"damaged|newer release"):
            Checkpoints(tmp_path, World()).load("stage")


def test_batches_give_every_process_as_many_examples():
    examples = [Example(None, None, frames) for frames in range(400, 1500, 10)]
    plan = FeatureSet(examples, None).plan_batches(2000, shares=4)
    assert sorted(index for batch in plan for index in batch) == list(range(len(examples)))
    assert all(len(batch) % 4 == 0 for batch in plan[:-1])
