"""Unsupervised speaker adaptation on a first pass: self-training for the net, and fMLLR for any Gaussians beside it."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from asrhybrid.corpora import Utterance
from asrhybrid.features.augmentation import Augmentation
from asrhybrid.features.dataset import Batch, Example, FeatureSet
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.state_graph import StateGraph, weighted
from asrhybrid.hmm import viterbi
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.nets.state_gaussians import StateGaussians, WithGaussians
from asrhybrid.runtime.parallel import World
from asrhybrid.runtime.progress import counted
from asrhybrid.runtime.registry import register
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.decoder import ALIGNMENT_PAUSE
from asrhybrid.training.loop import Updates
from asrhybrid.training.objectives import Loss, Objective
from asrhybrid.training.replicas import Replicas

WARMUP_STEPS = 10


class _PseudoLabels(NamedTuple):
    features: Tensor  # [1, T, channels]
    lengths: Tensor  # [1]
    columns: Tensor  # [T] on the best path
    weights: Tensor  # [T]


class _PseudoLabelLoss(Objective):
    """One utterance's weighted cross-entropy. It is a sum, so that a short or doubtful utterance counts for less."""

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        [labels] = (example.target for example in batch.examples)
        [scores] = model(batch.features, batch.lengths)
        total = labels.weights @ nn.functional.nll_loss(scores, labels.columns, reduction="none")
        return Loss(total, torch.zeros_like(total), torch.ones_like(total))


@register
class Adaptation(nn.Module):
    """Fine-tunes a net on its own first pass over one speaker, under the augmentation `augment`, by Adam at `rate`.

    Under `least_frames` it is left as it is, and no more than about `most_frames` are learnt from.
    Gaussians adapt to any amount of speech.
    """

    def __init__(
        self, augment: Mapping[str, Any], epochs: int, rate: float, least_frames: int, most_frames: int
    ) -> None:
        super().__init__()
        if min(rate, least_frames, most_frames) <= 0 or epochs < 0:
            raise ValueError("epochs must be at least 0, and rate and the frames above 0")
        self.augment, self.epochs, self.rate = Augmentation(**augment), epochs, rate
        self.least_frames, self.most_frames = least_frames, most_frames

    def adapted(self, scorer: nn.Module, search: nn.Module, utterances: Iterable[Tensor]) -> nn.Module:
        """Adapt a copy of `scorer` to normalised features [T, channels]. The same speech gives the same copy."""
        assert isinstance(scorer, ScaledLikelihoods)
        assert isinstance(search, StackDecoder)
        taken, frames = [], 0
        for features in utterances:
            taken.append(features.to(scorer.log_prior.device))
            if (frames := frames + len(features)) >= self.most_frames:
                break
        self_trains = self.epochs and frames >= self.least_frames
        if not (self_trains or (taken and isinstance(scorer, WithGaussians))):
            return scorer
        quick, scorer = search.narrowed(), deepcopy(scorer).eval()
        labelled = [_pseudo_label(scorer, quick, features[None]) for features in counted(taken, "first pass")]
        if isinstance(scorer, WithGaussians):
            scorer.gaussians = _adapted_gaussians(scorer.gaussians, labelled)
        if not self_trains:
            return scorer
        device = scorer.log_prior.device
        with torch.random.fork_rng([device] if device.type == "cuda" else []), torch.enable_grad():
            torch.default_generator.manual_seed(0)
            if device.type == "cuda":
                torch.cuda.manual_seed(0)
            self._self_train(scorer.posteriors, labelled, device)
        return scorer.eval()

    def _self_train(self, net: nn.Module, labelled: list[_PseudoLabels], device: torch.device) -> None:
        """One utterance to a step, at a rate that rises briefly and then falls in a straight line."""
        plan = [[number] for _ in range(self.epochs) for number in torch.randperm(len(labelled)).tolist()]
        nameless = Utterance("", "", Path())
        examples = [Example(nameless, Path(), len(each.columns), each) for each in labelled]
        data = FeatureSet(examples, lambda example: example.target.features[0].cpu())
        augment = partial(self.augment.apply, deviation=torch.ones_like(labelled[0].features[0, 0]), strength=1.0)
        replicas = Replicas(net, _PseudoLabelLoss(), data, World(device=device))
        updates = Updates(replicas, torch.optim.Adam(net.parameters(), self.rate), augment)
        steps = updates.run(plan, lambda step: min((step + 1) / WARMUP_STEPS, 1 - step / len(plan)))
        for _ in counted(steps, "adapting", len(plan)):
            pass


def _adapted_gaussians(gaussians: StateGaussians, labelled: list[_PseudoLabels]) -> StateGaussians:
    statistics = torch.zeros_like(gaussians.average)
    for features, lengths, columns, weights in labelled:
        observations = gaussians.observations(features, lengths)[0]
        statistics += gaussians.labelled_statistics(observations, columns, weights.sqrt())
    return gaussians.adapted(statistics)


@torch.no_grad()
def _pseudo_label(scorer: nn.Module, search: StackDecoder, features: Tensor) -> _PseudoLabels:
    lengths, models = torch.tensor([features.shape[1]], device=features.device), search.models
    scores = scorer(features, lengths)
    [hypothesis] = search.decode(scores, lengths)
    lexicon = models.usable(search.dictionary.pronounce(hypothesis.labels))
    states = StateGraph.expand(PhoneGraph.transcript(hypothesis.labels, lexicon, ALIGNMENT_PAUSE), models)
    [columns] = viterbi(scores, lengths, weighted(states, models.log_transitions())).labels
    weights = (columns >= 0).float()
    for word, confidence in zip(hypothesis.words, hypothesis.confidences, strict=True):
        weights[word.start : word.end] *= confidence**2
    return _PseudoLabels(features, lengths, columns.clamp_min(0).long(), weights)
