"""The plan for a time limit, on a clock of the test's own."""

from types import SimpleNamespace

import pytest

from asrhybrid.features.augmentation import Augmentation
from asrhybrid.runtime.parallel import World
from asrhybrid.tasks.bundled import attach_recipes
from asrhybrid.training.checkpoints import Checkpoints

EPOCH, DEV, DECODED = 500_000, 20_000, 300_000


@pytest.mark.parametrize("slowdown", [1.0, 1.6])
def test_a_time_limit_is_kept_though_the_first_steps_were_faster_than_the_rest(tmp_path, slowdown):
    attach_recipes()
    from asrhybrid.recipes.modern.budget import Budget, BudgetSettings, Pace, Scoring

    checkpoints, said = Checkpoints(tmp_path, World()), []
    experiment = SimpleNamespace(
        checkpoints=checkpoints, once=checkpoints.once, world=World(), seconds=240.0, training_hours=lambda: 5.0,
        say=lambda message, seconds_left=None: said.append(message), note=said.append,
    )  # fmt: skip
    settings = BudgetSettings(40, 2500, 0.05, 1, 10, 10**6, Augmentation(0, 0, 0), passes=45, minutes=30)
    budget = Budget(experiment, settings, 0.03, EPOCH, DEV, 0.2, 0.2, 1, Pace(2e-4, 3e-4, 1e-4), Scoring(DECODED, 0))

    def spend(schedule, seconds_a_frame):
        experiment.seconds += slowdown * seconds_a_frame * schedule.epochs * (schedule.epoch_share * EPOCH + DEV / 3)

    with budget.first_stage() as first:
        spend(first, 2e-4)
    budget.decoded(5e-4)
    for schedule in budget.later_schedules():
        spend(schedule, 3e-4)
    assert experiment.seconds + 5e-4 * DECODED == pytest.approx(30 * 60, rel=0.02)
    assert "after 30.0 in all" in said[-1]
