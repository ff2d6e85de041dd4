import pytest
import torch

from asrhybrid.training.schedules import rate_factor


def test_the_cosine_is_torchs():
    optimizer = torch.optim.SGD([torch.zeros(1, requires_grad=True)], lr=1)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 10)
    for step in range(10):
        assert rate_factor("cosine", step / 10, warmup=0) == pytest.approx(optimizer.param_groups[0]["lr"])
        optimizer.step()
        schedule.step()


def test_halving_begins_at_the_first_small_gain_and_never_stops():
    errors = [50, 40, 39.9, 30, 20]
    assert [rate_factor("halving", 0.5, 0, errors[:done]) for done in range(6)] == [1, 1, 1, 0.5, 0.25, 0.125]
    assert rate_factor("constant", 0.9, 0, errors) == 1
