"""Training, tuning and scoring the vowel spotter."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from asrhybrid.experiment.data import Data
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.features.dataset import Batch, Example, FeatureSet
from asrhybrid.graphs.segmentation import Segmentation, Span
from asrhybrid.nets import MLP, Codebooks, DiscreteTables
from asrhybrid.reporting.results import Scored
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.runtime.seeds import seed_torch
from asrhybrid.scoring.spotting import match_spotted
from asrhybrid.syllables import SpotterScores
from asrhybrid.syllables.spotter import VowelSpotter, centre
from asrhybrid.syllables.vowel_hmms import VowelHMMs
from asrhybrid.training.inference import map_scores
from asrhybrid.training.loop import TrainSettings
from asrhybrid.training.syllables import WeightedDetection
from asrhybrid.training.tuning import Grid


@dataclass
class SpotterSettings:
    hidden_units: list[int]
    balance: float
    blur: float
    prior_frames: float
    rules: dict[str, Any]
    tune_mlp: Grid
    tune_hmms: Grid
    train: TrainSettings


def phone_spans(example: Example, step: float) -> list[Span]:
    """The example's labelled phones, in frames."""
    names = sorted({phone.label for phone in example.utterance.phones})
    index = {name: number for number, name in enumerate(names)}
    return Segmentation.from_times(example.utterance.phones, index, step, example.frames).spans(names)


def train_spotter(
    experiment: Experiment, settings: SpotterSettings, data: Data, codebooks: Codebooks, hmms: VowelHMMs
) -> tuple[SpotterScores, VowelSpotter]:
    """`data` has each example's phones, in frames, as its target."""
    seed_torch(experiment.settings.seed, "spotter", "weights")
    network = MLP(data.channels, 1, settings.hidden_units, frames=1, activation="tanh")
    train, dev = (
        part.with_targets([_humps(e, hmms.vowels, settings.balance) for e in part.examples])
        for part in (data.train, data.dev)
    )
    experiment.train("spotter", network, WeightedDetection(), train, dev, settings.train)

    tables = DiscreteTables(codebooks, hmms.size).cpu()

    def count() -> list[Tensor]:
        codes, rows = torch.zeros_like(tables.log_probabilities), torch.eye(hmms.size)
        for example in experiment.world.share(data.train.examples):
            states = hmms.states_of(example.target)
            codes += tables.statistics(data.train.read(example), rows[states])
            hmms.count(states)
        return [experiment.world.sum(codes), experiment.world.sum(hmms.counts)]

    codes, hmms.counts = experiment.checkpoints.once("spotter.hmms", count)
    tables.update(codes, settings.blur, settings.prior_frames)
    scorer = SpotterScores(network, tables)
    first = _tuned(
        experiment, "spotter.mlp", scorer, VowelSpotter(hmms, stages=1, **settings.rules), settings.tune_mlp, data
    )
    return scorer, _tuned(experiment, "spotter.all", scorer, with_arguments(first, stages=3), settings.tune_hmms, data)


def score_spotter(
    experiment: Experiment, stage: str, scorer: SpotterScores, spotter: VowelSpotter, data: Data
) -> Scored:
    """Misses are deletions and false vowels insertions. The false ones of an utterance are scored on a line of their
    own, since an edit distance would pair them off with its misses as substitutions."""

    def scored(name: str, part: FeatureSet, dev: Scored | None = None) -> Scored:
        found = experiment.checkpoints.once(
            f"{name}.spotted", lambda: _tally(experiment, scorer, [spotter], part, data.step)
        )
        references, hypotheses = {}, {}
        for example, [(labelled, right, false)] in zip(part.examples, found, strict=True):
            for line, said, heard in [
                (example.utterance.id, labelled, right),
                (f"{example.utterance.id}-false", 0, false),
            ]:
                if said or heard:
                    references[line], hypotheses[line] = ["vowel"] * said, ["vowel"] * heard
        return Scored("vowel", references, hypotheses, dev)

    return scored(stage, data.test, scored(f"{stage}.dev", data.dev))


def _humps(example: Example, vowels: Sequence[str], balance: float) -> Tensor:
    """[T, 2] targets and weights. A target rises and falls over each vowel, so that it dips between two that touch."""
    rows = torch.zeros(example.frames, 2)
    for label, start, end in example.target:
        rows[start:end, 1] = (end - start) ** -balance
        if label in vowels:
            rows[start:end, 0] = (math.pi * (torch.arange(end - start) + 0.5) / (end - start)).sin().square()
    return rows


def _tally(
    experiment: Experiment, scorer: SpotterScores, spotters: Sequence[VowelSpotter], part: FeatureSet, step: float
) -> list[list[tuple[int, int, int]]]:
    """For each example and spotter: the vowels labelled, those found, and the false ones."""

    def tally(scores: Tensor, example: Example, spotter: VowelSpotter) -> tuple[int, int, int]:
        labelled = [phone for phone in example.utterance.phones if phone.label in spotter.hmms.vowels]
        times = [(centre(vowel) + 0.5) * step for vowel in spotter.spot(scores[: example.frames]).vowels]
        return len(labelled), *match_spotted(labelled, times)

    def for_batch(scores: Tensor, batch: Batch) -> list[list[tuple[int, int, int]]]:
        return [[tally(row, e, spotter) for spotter in spotters] for row, e in zip(scores, batch.examples, strict=True)]

    return map_scores(for_batch, scorer, part, experiment.world)


def _tuned(
    experiment: Experiment, stage: str, scorer: SpotterScores, spotter: VowelSpotter, grid: Grid, data: Data
) -> VowelSpotter:
    def choose() -> dict[str, float]:
        points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
        candidates = [with_arguments(spotter, **point) for point in points]
        labelled, right, false = torch.tensor(_tally(experiment, scorer, candidates, data.dev, data.step)).sum(dim=0).T
        rates = 100 * (labelled - right + false) / labelled
        experiment.say_choice(stage, float(rates.min()), points[rates.argmin()])
        return points[rates.argmin()]

    return with_arguments(spotter, **experiment.checkpoints.once(f"{stage}.tuned", choose))
