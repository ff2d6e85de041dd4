import pytest
import torch
from torch.testing import assert_close

from asrhybrid.nets import MLP, RecurrentNet
from asrhybrid.nets.recurrent import GAIN


def as_in_the_report(net, features):
    """One matrix takes [input, state, 1] to the next state and the outputs, a frame at a time."""
    from_input, from_state = net.from_input.weight, GAIN * net.from_state.weight
    bias = net.from_input.bias - from_state.sum(dim=1) / 2
    matrix = torch.cat([from_input, from_state, bias[:, None]], dim=1)
    state, outputs = features.new_full([from_state.shape[1]], 0.5), []
    for frame in torch.cat([features, features.new_zeros(net.delay, features.shape[1])]):
        summed = matrix @ torch.cat([frame, state, state.new_ones(1)])
        outputs.append(summed[len(state) :])
        state = summed[: len(state)].sigmoid()
    return torch.stack(outputs[net.delay :])


@pytest.mark.parametrize(("frames", "delay"), [(9, 4), (600, 0), (1, 0), (1, 4)])
def test_the_recurrent_net_and_its_gradients_equal_the_plain_recursion(frames, delay):
    torch.manual_seed(0)
    net = RecurrentNet(3, 4, state_units=5, delay=delay).double()
    features = torch.randn(2, frames, 3, dtype=torch.double, requires_grad=True)
    got, expected = net(features, torch.tensor([frames] * 2)), torch.stack([as_in_the_report(net, f) for f in features])
    assert_close(got, expected)
    direction, inputs = torch.randn_like(got), [features, *net.parameters()]
    assert_close(torch.autograd.grad(got, inputs, direction), torch.autograd.grad(expected, inputs, direction))


def test_in_bfloat16_the_gradients_are_near_the_exact_ones_and_recognition_is_exact(monkeypatch):
    monkeypatch.setattr("asrhybrid.nets.recurrent.has_bfloat16", lambda device: True)
    torch.manual_seed(0)
    net = RecurrentNet(3, 4, state_units=16, bfloat16=True)
    features, direction = torch.randn(1, 40, 3), torch.randn(1, 40, 4)
    got, expected = net(features, torch.tensor([40])), as_in_the_report(net, features[0])[None]
    assert 1e-5 < (got - expected).abs().max() < 0.05
    gradients = [torch.autograd.grad(each, net.from_state.weight, direction)[0] for each in (got, expected)]
    assert (gradients[0] - gradients[1]).norm() < 0.05 * gradients[1].norm()
    assert_close(net.eval()(features, torch.tensor([40])), expected)


def test_the_recurrent_net_passes_gradcheck():
    net = RecurrentNet(2, 3, state_units=4).double()
    features = torch.randn(2, 5, 2, dtype=torch.double, requires_grad=True)
    assert torch.autograd.gradcheck(lambda values: net(values, torch.tensor([5, 3])), features)


@pytest.mark.parametrize(
    ("net", "seen"),
    [(RecurrentNet(3, 4, delay=4), list(range(15))), (MLP(3, 4, frames=3, spacing=2), [8, 10, 12])],
)
def test_which_frames_an_output_sees(net, seen):
    features = torch.randn(1, 20, 3, requires_grad=True)
    net(features, torch.tensor([20]))[0, 10].sum().backward()
    assert features.grad[0].any(dim=1).nonzero().flatten().tolist() == seen


@pytest.mark.parametrize("net", [RecurrentNet(3, 4), MLP(3, 4, spacing=2)])
def test_padding_changes_nothing(net):
    features = torch.randn(2, 12, 3)
    alone = net.eval()(features[1:, :7], torch.tensor([7]))
    features[1, 7:] = torch.nan
    assert_close(net(features, torch.tensor([12, 7]))[1:, :7], alone)
