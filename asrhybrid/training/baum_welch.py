"""Maximum-likelihood training of Gaussian mixtures on the shared HMM layers."""

import torch
from torch import Tensor

from asrhybrid.features.dataset import FeatureSet
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.state_graph import with_garbage_column
from asrhybrid.hmm import forward_backward
from asrhybrid.nets.mixtures import GaussianMixtures
from asrhybrid.runtime.parallel import World
from asrhybrid.training.inference import BATCH_FRAMES, scored_batches
from asrhybrid.training.targets import transcript_graph, transition_counts

LEAST_OCCUPANCY = 1e-3  # less than this at a frame is not worth adding up


def target_statistics(mixtures: GaussianMixtures, data: FeatureSet, world: World) -> Tensor:
    """The sums for `GaussianMixtures.update`, from each example's hard FrameTargets."""
    sums = _no_statistics(mixtures.to(world.device))
    for indices in world.share(data.plan_batches(BATCH_FRAMES)):
        examples = [data.examples[index] for index in indices]
        frames = torch.cat([data.read(example) for example in examples]).to(world.device)
        states, weights = (torch.cat([e.target[field][:, 0] for e in examples]).to(world.device) for field in (0, 1))
        sums += mixtures.statistics(frames, states.long(), weights)
    return world.sum(sums)


def expected_statistics(
    mixtures: GaussianMixtures, models: PhoneModels, transcripts: FeatureSet, world: World
) -> tuple[Tensor, Tensor, float]:
    """The E step: sums for `GaussianMixtures.update` and `PhoneModels.reestimate`, and the mean log likelihood."""
    sums, log_transitions = _no_statistics(mixtures.to(world.device)), models.log_transitions()
    counts, fit = torch.zeros(len(log_transitions), dtype=torch.float64), torch.zeros(2, dtype=torch.float64)
    for _, batch, scores in scored_batches(mixtures, transcripts, world):
        graph = transcript_graph(batch, log_transitions)
        found = forward_backward(with_garbage_column(scores, graph), batch.lengths, graph, arc_counts=True)
        utterance, frame, state = (found.occupancy[..., : scores.shape[-1]] > LEAST_OCCUPANCY).nonzero().T
        sums += mixtures.statistics(batch.features[utterance, frame], state, found.occupancy[utterance, frame, state])
        counts += transition_counts(graph, found.arc_counts, len(counts))
        fits = found.log_partition.isfinite()
        fit += torch.stack([found.log_partition[fits].sum(), batch.lengths[fits].sum()]).cpu()
    log_likelihood, frames = world.sum(fit)
    return world.sum(sums), world.sum(counts), float(log_likelihood / frames)


def _no_statistics(mixtures: GaussianMixtures) -> Tensor:
    components, outputs, inputs = mixtures.means.shape
    return mixtures.means.new_zeros(components, outputs, 1 + 2 * inputs, dtype=torch.float64)
