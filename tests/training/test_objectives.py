import math

import pytest
import torch
from torch.testing import assert_close

from asrhybrid.features.dataset import Batch, Example
from asrhybrid.graphs.segmentation import Segmentation
from asrhybrid.nets import Posteriors
from asrhybrid.training.objectives import FrameCrossEntropy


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
