import itertools
from functools import partial
from types import SimpleNamespace

import pytest
import torch
from torch.testing import assert_close

from asrhybrid.corpora import Utterance
from asrhybrid.experiment.hybrid import warn_of_dead_outputs
from asrhybrid.features.augmentation import Augmentation
from asrhybrid.features.dataset import Batch, Example, FeatureReader, FeatureSet
from asrhybrid.features.feature_files import write_features
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.nets import MLP, Posteriors
from asrhybrid.runtime.parallel import World
from asrhybrid.training import CrossEntropy, SquaredError
from asrhybrid.training.checkpoints import Checkpoints
from asrhybrid.training.flat_start import FlatStart
from asrhybrid.training.loop import Trainer, TrainSettings
from asrhybrid.training.objectives import SampledFrames
from asrhybrid.training.targets import (
    FrameTargets,
    forward_backward_targets,
    frames_of_each_class,
    viterbi_targets,
    with_class_weights,
    with_transcripts,
)

LEXICON = {word: [Pronunciation((word.upper(),))] for word in "abc"}


class Given(torch.nn.Module):
    def forward(self, features, lengths):
        return features


def transcribed(folder, models, utterances):
    examples = []
    for number, (words, features) in enumerate(utterances):
        write_features(folder / f"{number}.npy", features)
        examples.append(
            Example(Utterance(f"s_{number}", "s", None, tuple(words)), folder / f"{number}.npy", len(features))
        )
    return with_transcripts(FeatureSet(examples, FeatureReader(torch.clone)), models, LEXICON, 0.1)


def test_equations_13_and_14_against_every_path(tmp_path):
    models = PhoneModels.context_free("ABC", states=1)
    scores = torch.randn(5, 4, generator=torch.manual_seed(0))
    scores[:, 3] = -1000  # no silence, which leaves the one boundary between a and b to choose
    data = transcribed(tmp_path, models, [("ab", scores), ("abc", scores[:2])])
    paths = torch.tensor([[0] * boundary + [1] * (5 - boundary) for boundary in range(1, 5)])
    chances = scores[range(5), paths].sum(dim=1).softmax(dim=0)  # with equal self loops, transitions cancel

    (soft, no_path), counts = forward_backward_targets(Given(), data, models.log_transitions(), 1.0, World())
    assert_close(soft.as_table(4), (chances[:, None, None] * torch.eye(4)[paths]).sum(dim=0))
    hard, also_none = viterbi_targets(Given(), data, None, World())
    assert hard.classes[:, 0].tolist() == paths[chances.argmax()].tolist()
    assert no_path is also_none is None

    models.reestimate(1e6 * counts)
    frames_in_a = (chances * (paths == 0).sum(dim=1)).sum().item()
    assert models.stay[0].item() == pytest.approx(1 - 1 / frames_in_a, abs=1e-4)


@pytest.mark.parametrize("loss", [CrossEntropy, SquaredError])
def test_both_losses_equal_torchs_on_soft_targets_and_skip_frames_without(tmp_path, loss):
    torch.manual_seed(0)
    target = FrameTargets(torch.tensor([[0, 2], [1, 0], [0, 0]]), torch.tensor([[0.7, 0.3], [1, 0], [0, 0]]))
    data = transcribed(tmp_path, PhoneModels.context_free("ABC", 1), [("a", torch.randn(3, 2))]).with_targets([target])
    model, batch = Posteriors(MLP(2, 3, frames=3)), data.batch([0], "cpu")
    scores, table = model(batch.features, batch.lengths)[0, :2], torch.tensor([[0.7, 0, 0.3], [0, 1, 0]])
    peer = torch.nn.CrossEntropyLoss if loss is CrossEntropy else torch.nn.MSELoss
    found = SampledFrames(loss())(model, batch)
    assert_close(found.total, peer(reduction="sum")(scores if loss is CrossEntropy else scores.exp(), table))
    assert found.weight == 2


def test_subsampling_takes_its_share_of_what_counts_in_training_only():
    torch.manual_seed(0)
    target = FrameTargets(torch.zeros(10000, 1), torch.full((10000, 1), 0.5))
    batch = Batch([Example(None, None, 10000, target)], torch.zeros(1, 10000, 1), torch.tensor([10000]))
    objective, model = SampledFrames(share=0.25), Posteriors(MLP(1, 2, hidden_units=[]))
    assert objective(model, batch).weight.item() == pytest.approx(1250, rel=0.1)
    assert objective.eval()(model, batch).weight == 5000


def test_a_flat_start_finds_boundaries_that_it_was_never_shown(tmp_path):
    torch.manual_seed(0)
    models, truth, utterances = PhoneModels.context_free("ABC", states=1), [], []
    for words in [*itertools.permutations("abc"), *itertools.permutations("abc", 2)] * 3:
        classes = torch.tensor([3, *("abc".index(word) for word in words), 3])
        truth.append(classes.repeat_interleave(torch.randint(2, 12, classes.shape)))
        utterances.append((words, torch.eye(4)[truth[-1]] + 0.1 * torch.randn(len(truth[-1]), 4)))
    data, model = transcribed(tmp_path, models, utterances), Posteriors(MLP(4, 4, hidden_units=[], frames=1))
    torch.nn.init.zeros_(model.network.output.weight)
    settings = TrainSettings(10, 100, 0.0, 5.0, 1e9, 10**6, Augmentation(0, 0, 0))
    trainer = Trainer(World(), Checkpoints(tmp_path, World()), 0, print)
    trainer.fit("flat", model, FlatStart(models, 0.3, 0.05), partial(torch.optim.Adam, lr=0.1), data, data, settings)
    found = torch.cat([target.classes[:, 0] for target in viterbi_targets(model, data, None, World())])
    assert (found == torch.cat(truth)).float().mean() > 0.99


def test_transcripts_beyond_the_room_for_graphs_get_the_same_ones_anew(monkeypatch):
    lexicon, models = {"a": [Pronunciation(("x",))]}, PhoneModels.context_free("x", 2)
    examples = [Example(Utterance(f"s_{n}", "s", None, ("a",) * n), None, 9) for n in (1, 3)]
    whole = [
        example.target.graph for example in with_transcripts(FeatureSet(examples, None), models, lexicon, 0.1).examples
    ]
    monkeypatch.setattr("asrhybrid.training.targets.KEPT_ARCS", len(whole[0].sources))
    kept, remade = (e.target for e in with_transcripts(FeatureSet(examples, None), models, lexicon, 0.1).examples)
    assert (kept.graph is kept.graph, remade.graph is remade.graph) == (True, False)
    assert remade.graph.targets.equal(whole[1].targets)


def test_class_weights_even_out_the_frames_that_the_prior_comes_from():
    data = FeatureSet([Example(None, None, 8, FrameTargets.hard(torch.tensor([0] * 6 + [1] * 2), 2))], None)
    assert frames_of_each_class(with_class_weights(data, torch.tensor([0.5, 1.0])), 2).tolist() == [3, 2]


@pytest.mark.parametrize(("biases", "warnings"), [([0, 0, 0, -9], 0), ([0, -9, -9, 0], 1)])
def test_outputs_are_dead_if_their_classes_are_in_the_speech_and_they_stay_near_zero(tmp_path, biases, warnings):
    data = transcribed(tmp_path, PhoneModels.context_free("ABC", 1), [("a", torch.zeros(3, 2))])
    network, notes = MLP(2, 4, hidden_units=[]), []
    network.output.bias.data = torch.tensor(biases, dtype=torch.float)
    experiment, targets = SimpleNamespace(world=World(), note=notes.append), FrameTargets.hard(torch.arange(3), 4)
    warn_of_dead_outputs(experiment, "first", Posteriors(network), data.with_targets([targets]))
    assert ["2 of 3 outputs are dead" in note for note in notes] == [True] * warnings
