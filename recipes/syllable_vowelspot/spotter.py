"""Training, tuning and scoring the vowel spotter."""

import math
from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor

from asrhybrid.corpora.speakers import is_known_speaker
from asrhybrid.experiment.data import Data
from asrhybrid.experiment.evaluation import Task, TranscriptPair, vary_search
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.features.dataset import Example, FeatureSet
from asrhybrid.formats import Segment
from asrhybrid.graphs.segmentation import Segmentation, Span
from asrhybrid.nets import MLP
from asrhybrid.nets.discrete import Codebooks, DiscreteTables
from asrhybrid.recognizer import Recognizer
from asrhybrid.syllables.scorers import SpotterScores
from asrhybrid.syllables.spotter import VOWEL, VowelSpotter, match_spotted
from asrhybrid.syllables.vowel_hmms import VowelHMMs

from .objectives import WeightedDetection
from .settings import SpotterSettings


def phone_spans(example: Example, step: float) -> list[Span]:
    """The example's labelled phones, in frames."""
    names = sorted({phone.label for phone in example.utterance.phones})
    index = {name: number for number, name in enumerate(names)}
    return Segmentation.from_times(example.utterance.phones, index, step, example.frames).spans(names)


class Vowels(Task):
    """Counts missed vowels as deletions, and false ones as insertions.

    The false ones of an utterance get a line of their own, since an edit distance would pair them off with its misses.
    """

    unit = "vowel"

    def __init__(self, vowels: Sequence[str]) -> None:
        self.vowels = vowels

    def pairs(self, example: Example, recognised: Sequence[Segment]) -> list[TranscriptPair]:
        name, labelled = example.utterance.id, [p for p in example.utterance.phones if p.label in self.vowels]
        right, false = match_spotted(labelled, [(vowel.start + vowel.end) / 2 for vowel in recognised])
        lines = [
            TranscriptPair(name, [VOWEL] * len(labelled), [VOWEL] * right),
            TranscriptPair(f"{name}-false", [], [VOWEL] * false),
        ]
        return [line for line in lines if line.reference or line.hypothesis]


def train_spotters(
    experiment: Experiment, settings: SpotterSettings, data: Data, codebooks: Codebooks, hmms: VowelHMMs
) -> list[Recognizer]:
    """Section 2.2: spotters of one, two and three stages, each tuned. The targets of `data` are `phone_spans`."""
    experiment.seed_weights("spotter")
    network = MLP(data.channels, 1, settings.hidden_units, frames=1, activation=settings.activation)
    train, dev = (
        part.with_targets([_targets(example, hmms.vowels, settings) for example in part.examples])
        for part in (data.train, data.dev)
    )
    if settings.one_sentence_each and all(is_known_speaker(example.utterance.speaker) for example in train.examples):
        last_of_each = {example.utterance.speaker: example for example in train.examples}
        train = FeatureSet(list(last_of_each.values()), train.read)
    elif settings.one_sentence_each:
        experiment.note("The corpus does not tell its speakers, so the spotter learns from all sentences.")
    experiment.train("spotter", network, WeightedDetection(), train, dev, settings.train)

    tables = DiscreteTables(codebooks, hmms.size).cpu()
    world = experiment.world

    def count() -> list[Tensor]:
        codes, rows = torch.zeros_like(tables.log_probabilities), torch.eye(hmms.size)
        for example in world.share(data.train.examples):
            states = hmms.states_of(example.target)
            codes += tables.statistics(data.train.read(example), rows[states])
            hmms.count(states)
        return [world.sum(codes), world.sum(hmms.counts)]

    codes, hmms.counts = experiment.once("spotter.hmms", count)
    tables.update(codes, settings.blur, settings.prior_frames)
    spotter = data.recognizer(SpotterScores(network, tables), VowelSpotter(hmms, stages=1, **settings.rules))
    tuned = partial(
        experiment.tune_on_dev,
        dev=data.dev,
        task=Vowels(hmms.vowels),
        criterion=lambda c: (c.errors,),
        first_of_ties=True,
    )
    alone = tuned("spotter.mlp", spotter, settings.tune_mlp)
    later = {"spotter.two": 2, "spotter.all": 3}
    rest = (tuned(name, vary_search(alone, stages=count), settings.tune_hmms) for name, count in later.items())
    return [alone, *rest]


def _targets(example: Example, vowels: Sequence[str], settings: SpotterSettings) -> Tensor:
    """[T, 2] targets and weights. A hump rises and falls over each vowel, so that it dips between two that touch."""
    rows = torch.zeros(example.frames, 2)
    for label, start, end in example.target:
        rows[start:end, 1] = (end - start) ** -settings.balance
        if label in vowels:
            hump = (math.pi * (torch.arange(end - start) + 0.5) / (end - start)).sin().square()
            rows[start:end, 0] = hump if settings.humps else 1
    return rows
