import itertools

import numpy as np
import pytest
from scipy import optimize, special

from asrhybrid.keywords.hits import rarity, with_odds_times
from asrhybrid.keywords.posteriorgram import KEPT_UNITS, STEPS_A_NAT, Units, joined
from asrhybrid.keywords.spotter import BRIEF_COST, Searchable, Spotter
from asrhybrid.scoring.logistic import fit_logistic, probabilities

UNITS = Units(range(5), [], {"a": [0, 1], "b": [2, 3]}, ["b"], 4)


@pytest.mark.parametrize("seed", range(5))
def test_each_frame_gets_the_cheapest_of_all_paths_that_end_there(seed):
    posteriors = np.random.default_rng(seed).dirichlet(np.full(5, 0.3), 9).astype(np.float32).clip(1e-6)
    costs = np.rint(STEPS_A_NAT * np.log(posteriors.max(axis=1, keepdims=True) / posteriors))
    brief = BRIEF_COST * STEPS_A_NAT
    readings = [
        ([2, *second, *pause, 0, 1, 2, *last], brief * (2 - len(second) - len(last)))
        for second, pause, last in itertools.product([[], [3]], [[], [4]], [[], [3]])
    ]
    expected = np.full(9, np.inf)
    for units, extra in readings:
        for edges in itertools.combinations(range(10), len(units) + 1):
            cost = sum(costs[a:b, unit].sum() for unit, (a, b) in zip(units, itertools.pairwise(edges), strict=True))
            expected[edges[-1] - 1] = min(expected[edges[-1] - 1], cost + extra)
    speech = Searchable(joined([UNITS.posteriorgram(posteriors, 0.0, 0.02)], 0.02), UNITS)
    found, _ = speech.best_paths(Spotter(UNITS, 0.02, {}, 1.0).chains([[["b"]], [["a", "b"]]]))
    assert np.array_equal(np.where(found < 10_000, found, np.inf), expected)


def test_a_frame_keeps_its_likeliest_units_and_a_bound_on_the_rest():
    units, posteriors = Units(range(300), [], {}, [], 0), np.random.default_rng(0).dirichlet(np.full(300, 0.2), 50)
    frames = units.posteriorgram(posteriors.astype(np.float32), 0.0, 0.02)
    exact = STEPS_A_NAT * np.log(posteriors.max(axis=1, keepdims=True) / posteriors)
    bounded = np.minimum(exact, np.sort(exact, axis=1)[:, KEPT_UNITS, None])
    assert np.abs(Searchable(frames, units).costs[:, :-1] - bounded).max() <= 0.501
    assert frames.nbytes * 3600 < 25e6  # for a second of speech


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_the_rarity_of_a_query_is_recovered_from_its_scores(share):
    random, assumed, spots = np.random.default_rng(0), 2000, 400_000
    is_said = random.random(spots) < share * assumed / spots
    evidence = random.normal(4.0 * is_said)
    scores = special.expit(4 * evidence - 8 + np.log(assumed / spots))
    assert rarity(scores, assumed) == pytest.approx(share, rel=0.15)
    scaled = with_odds_times(scores, rarity(scores, assumed))
    assert scaled[scaled > 0.3].mean() == pytest.approx(is_said[scaled > 0.3].mean(), abs=0.05)


def test_the_regression_finds_the_optimum_that_scipy_does_and_keeps_its_prior_without_cases():
    random, prior = np.random.default_rng(0), {"bias": 8.0, "x": -5.0}
    x, trials = random.normal(size=200), random.integers(1, 9, 200)
    successes = random.binomial(trials, special.expit(2 * x - 1))

    def loss(w):
        logits = w[0] + w[1] * x
        return (trials * np.logaddexp(0, logits) - successes * logits).sum() + 0.1 * (w[0] - 8) ** 2 + (w[1] + 5) ** 2

    weights = fit_logistic({"x": x}, successes, prior, 2.0, trials)
    assert list(weights.values()) == pytest.approx(optimize.minimize(loss, [0, 0]).x, abs=1e-3)
    assert probabilities({"x": x}, weights) == pytest.approx(special.expit(weights["bias"] + weights["x"] * x))
    assert fit_logistic({"x": x[:0]}, x[:0], prior, 2.0) == prior
