"""Training the two syllable recognisers: discrete HMMs by Baum-Welch, and the hybrid by conditional likelihood."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor, nn

from asrhybrid.experiment.data import Data
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.settings import PartSettings, create
from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.nets import Codebooks, DiscreteTables
from asrhybrid.runtime.seeds import generator_for, seed_torch
from asrhybrid.syllables import Quantised, SyllableSearch
from asrhybrid.syllables.check import sureness, thresholds_from
from asrhybrid.syllables.models import SyllableModels
from asrhybrid.syllables.units import syllables_of
from asrhybrid.training.inference import map_scores
from asrhybrid.training.syllables import (
    Clamp,
    ConditionalLikelihood,
    NetsAndArcs,
    baum_welch_statistics,
    reestimate_arcs,
)
from asrhybrid.training.tuning import Grid

CODEBOOK_FRAMES = 100_000  # are enough to place the centroids


@dataclass
class DiscreteSettings:
    iterations: int
    blur: float
    prior_frames: float
    tune: Grid


def fit_codebooks(experiment: Experiment, codebooks: Codebooks, train: FeatureSet) -> None:
    def fitted() -> dict[str, Tensor]:
        stride = 1 + train.frames // CODEBOOK_FRAMES
        frames = torch.cat([train.read(example)[::stride] for example in train.examples])
        codebooks.fit(frames, generator_for(experiment.settings.seed, "codebooks"))
        return codebooks.state_dict()

    codebooks.load_state_dict(experiment.checkpoints.once("codebooks", partial(experiment.world.from_writer, fitted)))


def with_clamps(part: FeatureSet, models: SyllableModels, slack: int) -> FeatureSet:
    """From each example's phones, in frames, to the paths that agree with them."""
    return part.with_targets([Clamp.of(example.target, models, slack) for example in part.examples])


def train_discrete(
    experiment: Experiment, settings: DiscreteSettings, codebooks: Codebooks, models: SyllableModels, train: FeatureSet
) -> DiscreteTables:
    """`train` has Clamps. The tables start flat, so the first targets come from those alone. It sets the arcs too."""
    tables = DiscreteTables(codebooks, len(models.sounds))
    for number in range(1, min(settings.iterations, experiment.settings.train.epochs) + 1):
        e_step = partial(baum_welch_statistics, tables, models, train, experiment.world)
        codes, arcs = experiment.checkpoints.once(f"discrete.{number}", e_step)
        tables.update(codes, settings.blur, settings.prior_frames)
        reestimate_arcs(models, arcs)
    return tables


def train_hybrid(
    experiment: Experiment,
    stage: str,
    network: PartSettings,
    codebooks: Codebooks | None,
    models: SyllableModels,
    train: FeatureSet,
    dev: FeatureSet,
) -> nn.Module:
    """The sets have Clamps. The arcs of `models` are trained too. Without `codebooks`, frames go in unquantised."""
    seed_torch(experiment.settings.seed, stage, "weights")
    scorer = create("network", network, inputs=train.read(train.examples[0]).shape[1], states=models.nets_of_columns())
    scorer = scorer if codebooks is None else Quantised(codebooks, scorer)
    experiment.train(stage, NetsAndArcs(scorer, models), ConditionalLikelihood(models), train, dev)
    return scorer


def training_thresholds(
    experiment: Experiment, scorer: nn.Module, search: SyllableSearch, data: Data
) -> dict[str, float]:
    """Eq. 10, from one copy of each training utterance. `data` has each example's phones as its target."""
    models = search.models

    def tokens(scores: Tensor, batch: Batch) -> list[list[tuple[str, float]]]:
        return [
            [(s.label, sureness(posteriors, e.target, models.phones, s)) for s in syllables_of(e.target, models.vowels)]
            for posteriors, e in zip(search.phone_posteriors(scores, batch.lengths), batch.examples, strict=True)
        ]

    def compute() -> dict[str, float]:
        once_each = FeatureSet(list({e.utterance.id: e for e in data.train.examples}.values()), data.train.read)
        return thresholds_from(
            token for found in map_scores(tokens, scorer, once_each, experiment.world) for token in found
        )

    return experiment.checkpoints.once("thresholds", compute)
