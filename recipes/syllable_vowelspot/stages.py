"""Training the two syllable recognisers: discrete HMMs by Baum-Welch, and the hybrid by conditional likelihood."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial

import torch
from torch import Tensor, nn

from asrhybrid.experiment.data import Data
from asrhybrid.experiment.evaluation import Task, TranscriptPair
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.settings import PartSettings, create
from asrhybrid.features.dataset import Batch, Example, FeatureSet
from asrhybrid.formats import Segment
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.nets.discrete import Codebooks, DiscreteTables
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.seeds import generator_for
from asrhybrid.search.base import Search
from asrhybrid.syllables.check import sureness, thresholds_from
from asrhybrid.syllables.models import SyllableModels
from asrhybrid.syllables.scorers import Quantised
from asrhybrid.syllables.search import SyllableSearch, spaced
from asrhybrid.syllables.units import syllables_of
from asrhybrid.training.inference import map_scores

from .objectives import Clamp, ConditionalLikelihood, NetsAndArcs, baum_welch_statistics, reestimate_arcs
from .settings import CodebookSettings, DiscreteSettings

CODEBOOK_FRAMES = 100_000  # are enough to place the centroids


class Syllables(Task):
    """Counts syllables against those of the labelled phones."""

    unit = "syllable"

    def __init__(self, vowels: Sequence[str]) -> None:
        self.vowels = vowels

    def pairs(self, example: Example, recognised: Sequence[Segment]) -> list[TranscriptPair]:
        reference = syllables_of([Span(phone.label, 0, 0) for phone in example.utterance.phones], self.vowels)
        return [TranscriptPair(example.utterance.id, [s.label for s in reference], [s.label for s in recognised])]


class SyllablesAtTrueVowels(Syllables):
    """Counts the recogniser's own errors: it is given the labelled vowels in place of the spotter's."""

    def decode(
        self, search: Search, scores: Tensor, lengths: Tensor, pieces: Sequence[tuple[Example, float]]
    ) -> list[Hypothesis]:
        assert isinstance(search, SyllableSearch)
        anchors = []
        for (example, start), length in zip(pieces, lengths.tolist(), strict=True):
            first = round(start / search.step)
            centres = ((p.start + p.end) // 2 - first for p in example.target if p.label in self.vowels)
            anchors.append(spaced([frame for frame in centres if frame < length]))
        return search.recognise(scores, lengths, anchors)


def fit_codebooks(experiment: Experiment, settings: CodebookSettings, data: Data, seed: int) -> Codebooks:
    """Section 2.1: place the centroids of the vector quantiser."""
    if data.channels != sum(settings.widths):
        cause = f"must add up to the front end's {data.channels} values a frame"
        raise InputError("setting", "codebooks.widths", cause, "Change them, or the front end.")
    codebooks, train = Codebooks(settings.widths, settings.sizes), data.train

    def fitted() -> dict[str, Tensor]:
        stride = 1 + train.frames // CODEBOOK_FRAMES
        frames = torch.cat([train.read(example)[::stride] for example in train.examples])
        codebooks.fit(frames, generator_for(seed, "codebooks"))
        return codebooks.state_dict()

    codebooks.load_state_dict(experiment.once("codebooks", partial(experiment.world.from_writer, fitted)))
    return codebooks


def with_clamps(part: FeatureSet, models: SyllableModels, slack: int) -> FeatureSet:
    """From each example's phones, in frames, to the paths that agree with them."""
    return part.with_targets([Clamp.of(example.target, models, slack) for example in part.examples])


def train_discrete(
    experiment: Experiment,
    settings: DiscreteSettings,
    epochs: int,
    codebooks: Codebooks,
    models: SyllableModels,
    train: FeatureSet,
) -> tuple[DiscreteTables, SyllableModels]:
    """Train the discrete HMMs' tables and arcs by Baum-Welch, from a flat start within each example's Clamp."""
    tables, models = DiscreteTables(codebooks, len(models.sounds)), deepcopy(models)
    for number in range(1, min(settings.iterations, epochs) + 1):
        e_step = partial(baum_welch_statistics, tables, models, train, experiment.world)
        codes, arcs = experiment.once(f"discrete.{number}", e_step)
        tables.update(codes, settings.blur, settings.prior_frames)
        reestimate_arcs(models, arcs)
    return tables, models


def train_hybrid(
    experiment: Experiment,
    stage: str,
    network: PartSettings,
    codebooks: Codebooks | None,
    models: SyllableModels,
    train: FeatureSet,
    dev: FeatureSet,
) -> tuple[nn.Module, SyllableModels]:
    """Train the nets and the arcs by eq. 9, on sets with Clamps. Without `codebooks`, frames go in unquantised."""
    models = deepcopy(models)
    experiment.seed_weights(stage)
    scorer = create("network", network, inputs=train.read(train.examples[0]).shape[1], states=models.nets_of_columns())
    scorer = scorer if codebooks is None else Quantised(codebooks, scorer)
    experiment.train(stage, NetsAndArcs(scorer, models), ConditionalLikelihood(models), train, dev)
    return scorer, models


def training_thresholds(experiment: Experiment, recognizer: Recognizer, data: Data) -> dict[str, float]:
    """Eq. 10, from one copy of each training utterance. The targets of `data` are `phone_spans`."""
    scorer, search = recognizer.scorer, recognizer.search
    assert isinstance(search, SyllableSearch)
    models = search.models

    def tokens(scores: Tensor, batch: Batch) -> list[list[tuple[str, float]]]:
        return [
            [(s.label, sureness(posteriors, e.target, models.phones, s)) for s in syllables_of(e.target, models.vowels)]
            for posteriors, e in zip(search.phone_posteriors(scores, batch.lengths), batch.examples, strict=True)
        ]

    def compute() -> dict[str, float]:
        once_each = FeatureSet(list({e.utterance.id: e for e in data.train.examples}.values()), data.train.read)
        by_example = map_scores(tokens, scorer, once_each, experiment.world)
        return thresholds_from(token for found in by_example for token in found)

    return experiment.once("thresholds", compute)
