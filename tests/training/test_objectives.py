import math

import pytest
import torch
from torch.testing import assert_close

from asrhybrid.corpora import Utterance
from asrhybrid.features.dataset import Batch, Example
from asrhybrid.graphs.segmentation import Segmentation
from asrhybrid.nets import Posteriors
from asrhybrid.training.objectives import FrameCrossEntropy, SampledFrames
from asrhybrid.training.targets import FrameTargets


@pytest.mark.parametrize("softmax", [True, False])
@pytest.mark.parametrize("per_segment", [True, False])
def test_the_gradient_is_output_minus_target_over_the_phone_length(softmax, per_segment):
    targets = [Segmentation(*torch.tensor([[2, 0], [1, 3]])), Segmentation(*torch.tensor([[1], [2]]))]
    logits = torch.randn(2, 4, 3, generator=torch.manual_seed(0), requires_grad=True)
    batch = Batch([Example(None, None, 0, target) for target in targets], logits, torch.tensor([4, 2]))
    loss = FrameCrossEntropy(per_segment, independent=not softmax)(
        Posteriors(lambda features, _: features, softmax), batch
    )
    loss.total.backward()

    classes = torch.tensor([[2, 0, 0, 0], [1, 1, 0, 0]])
    weights = torch.tensor([[1, 1 / 3, 1 / 3, 1 / 3], [1 / 2, 1 / 2, 0, 0]])
    weights = weights if per_segment else weights.ceil()
    outputs = logits.softmax(-1) if softmax else (logits - math.log(3)).sigmoid()
    assert_close(logits.grad, weights[..., None] * (outputs - torch.eye(3)[classes]))
    assert_close(loss.weight, weights.sum())
    assert_close(loss.errors, weights[logits.argmax(-1) != classes].sum())


def test_a_fixed_subsample_is_the_same_frames_in_every_epoch():
    target = FrameTargets.hard(torch.zeros(400, dtype=torch.long), 2)
    batch = Batch(
        [Example(Utterance("s_1", "s", None), None, 400, target)], torch.zeros(1, 400, 2), torch.tensor([400])
    )

    def drawn(fixed):
        masks = []

        def model(features, lengths, chosen):
            masks.append(chosen)
            return features[chosen]

        for _ in range(2):
            SampledFrames(share=0.25, fixed=fixed)(model, batch)
        assert 70 < masks[0].sum() < 130
        return masks[0].equal(masks[1])

    torch.manual_seed(0)
    assert (drawn(True), drawn(False)) == (True, False)
