"""Unsupervised speaker adaptation by self-training: the net is fine-tuned on its own confident transcripts."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from asrhybrid.features.augmentation import Augmentation
from asrhybrid.graphs.phone_graph import PhoneGraph
from asrhybrid.graphs.state_graph import StateGraph, weighted
from asrhybrid.hmm import viterbi
from asrhybrid.nets import ScaledLikelihoods
from asrhybrid.runtime.registry import register, with_arguments
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.decoder import ALIGNMENT_PAUSE

FIRST_PASS_BEAMS = 0.8  # as a share of the search's own
WARMUP_STEPS = 10


class _PseudoLabels(NamedTuple):
    features: Tensor  # [1, T, channels]
    lengths: Tensor  # [1]
    columns: Tensor  # [T] on the best path
    weights: Tensor  # [T]


@register
class Adaptation(nn.Module):
    """Fine-tunes a net on its own first pass over one speaker, under the augmentation `augment`, by Adam at `rate`.

    Under `least_frames` it is left as it is, and no more than about `most_frames` are learnt from.
    """

    def __init__(
        self, augment: Mapping[str, Any], epochs: int, rate: float, least_frames: int, most_frames: int
    ) -> None:
        super().__init__()
        if min(epochs, rate, least_frames, most_frames) <= 0:
            raise ValueError("epochs, rate and the frames must be above 0")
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
        if frames < self.least_frames:
            return scorer
        beam, word_beam = (FIRST_PASS_BEAMS * width for width in search.pruning[:2])
        quick = with_arguments(search, beam=beam, word_beam=word_beam)
        labelled = [_pseudo_label(scorer.eval(), quick, features[None]) for features in taken]
        with torch.random.fork_rng(), torch.enable_grad():
            torch.manual_seed(0)
            return self._trained(deepcopy(scorer), labelled)

    def _trained(self, scorer: ScaledLikelihoods, labelled: list[_PseudoLabels]) -> nn.Module:
        order = torch.cat([torch.randperm(len(labelled)) for _ in range(self.epochs)]).tolist()
        optimizer = torch.optim.Adam(scorer.train().parameters(), self.rate)
        for step, (features, lengths, columns, weights) in enumerate(labelled[number] for number in order):
            optimizer.param_groups[0]["lr"] = self.rate * min((step + 1) / WARMUP_STEPS, 1 - step / len(order))
            changed = self.augment.apply(features, torch.ones_like(features[0, 0]), strength=1.0)
            optimizer.zero_grad()
            losses = nn.functional.nll_loss(scorer.posteriors(changed, lengths)[0], columns, reduction="none")
            (weights @ losses).backward()
            optimizer.step()
        return scorer.eval()


@torch.no_grad()
def _pseudo_label(scorer: nn.Module, search: StackDecoder, features: Tensor) -> _PseudoLabels:
    lengths, models = torch.tensor([features.shape[1]], device=features.device), search.models
    scores = scorer(features, lengths)
    [hypothesis] = search.decode(scores, lengths)
    lexicon = models.usable(search.dictionary.pronounce(hypothesis.labels))
    states = StateGraph.expand(PhoneGraph.transcript(hypothesis.labels, lexicon, ALIGNMENT_PAUSE), models)
    [columns] = viterbi(scores, lengths, weighted(states, models.log_transitions(), scores.device)).labels
    weights = (columns >= 0).float()
    for word, confidence in zip(hypothesis.words, hypothesis.confidences, strict=True):
        weights[word.start : word.end] *= confidence**2
    return _PseudoLabels(features, lengths, columns.clamp_min(0).long(), weights)
