"""Logistic regression on a few named features, which turns scores into probabilities."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Features = Mapping[str, Values]  # each [N]
Weights = Mapping[str, float]  # by the features' names, and `bias`

_NEWTON_STEPS, _MOST_STEP = 50, 1.0


def probabilities(features: Features, weights: Weights) -> Values:
    """The probability of each of the N cases. A feature without a weight counts for nothing."""
    return _sigmoid(_design(features) @ _vector(features, weights))


def fit_logistic(
    features: Features, successes: Values, prior: Weights, strength: float, trials: Values | float = 1.0
) -> dict[str, float]:
    """The likeliest weights for so many `successes` in `trials`, under a Gaussian prior of precision `strength`.

    With few cases they stay near the `prior`, and with none they are the prior. The bias is held a tenth as firmly.
    """
    design, start = _design(features), _vector(features, prior)
    precision, weights = strength * np.array([0.1] + [1.0] * len(features)), start.copy()
    for _ in range(_NEWTON_STEPS):
        chance = _sigmoid(design @ weights)
        gradient = design.T @ (trials * chance - successes) + precision * (weights - start)
        curvature = (design.T * (trials * chance * (1 - chance))) @ design + np.diag(precision)
        step = np.linalg.solve(curvature, gradient)
        weights -= step / max(1.0, np.abs(step).max() / _MOST_STEP)
        if np.abs(step).max() < 1e-5:
            break
    return {name: round(float(weight), 4) for name, weight in zip(["bias", *features], weights, strict=True)}


def _design(features: Features) -> Values:
    columns = list(features.values())
    return np.stack([np.ones(len(columns[0])), *columns], axis=1)


def _vector(features: Features, weights: Weights) -> Values:
    return np.array([weights.get(name, 0.0) for name in ["bias", *features]])


def _sigmoid(logits: Values) -> Values:
    return np.exp(-np.logaddexp(0.0, -logits))
