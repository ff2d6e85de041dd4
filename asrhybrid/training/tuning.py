"""Choosing a search's weights on the dev set."""

import itertools
from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import torch
from torch import nn

from asrhybrid.features.dataset import Example, FeatureSet
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.parallel import World
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.scoring import ErrorCounts, count_errors
from asrhybrid.search.base import Search
from asrhybrid.training.inference import scored_batches

Grid = dict[str, list[Any]]  # numbers; OmegaConf would refuse an integer where a nested list holds floats
Judge = Callable[[Example, list[str]], ErrorCounts]


def grid_errors(
    scorer: nn.Module, search: Search, grid: Grid, judge: Judge, dev: FeatureSet, world: World
) -> list[tuple[dict[str, float], ErrorCounts]]:
    """The errors at every combination of the search's arguments in `grid`. The scorer runs once."""
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    candidates = [with_arguments(search, **point) for point in points]
    totals = torch.zeros(len(points), 4, dtype=torch.long)
    for _, batch, scores in scored_batches(scorer, dev, world):
        for total, candidate in zip(totals, candidates, strict=True):
            decoded = zip(batch.examples, candidate.decode(scores, batch.lengths), strict=True)
            counts = sum((judge(example, found.labels) for example, found in decoded), ErrorCounts())
            total += torch.tensor(astuple(counts))
    return [(point, ErrorCounts(*row)) for point, row in zip(points, world.sum(totals).tolist(), strict=True)]


def check_grid(setting: str, make_search: Callable[[], nn.Module], grid: Grid) -> None:
    """Refuse now what would otherwise fail after training."""
    try:
        search = make_search()
        for name, values in grid.items():
            if not values or not all(isinstance(value, int | float) for value in values):
                raise ValueError(f"tune.{name} must list some numbers")
            for value in values:
                with_arguments(search, **{name: value})
    except (TypeError, ValueError) as error:
        raise InputError(f"{setting}: {error}.") from error


def word_errors(example: Example, recognised: list[str]) -> ErrorCounts:
    return count_errors(example.utterance.words, recognised)


def fewest_errors(counts: ErrorCounts) -> tuple[int, int]:
    return counts.errors, abs(counts.insertions - counts.deletions)


def best_balance(counts: ErrorCounts) -> tuple[int, int]:
    return abs(counts.insertions - counts.deletions), counts.errors
