"""The textbook's tables, alpha and beta, and what follows from them: posteriors by state and by arc, and samples.

These keep a value for every frame and state, in logs, and are meant for study. Training needs only `forward_backward`.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .arguments import Indices
from .batch import Problem, checked_batch
from .graph import Graph
from .torch_trellis import Trellis


class Tables(NamedTuple):
    """The result of `forward_backward_tables`. In padding the logs are minus infinity, and the posteriors zero."""

    log_partition: Tensor  # [B]
    log_alpha: Tensor  # [B, T, S] the weight of all ways to be in state s at frame t, with that frame's score
    log_beta: Tensor  # [B, T, S] the weight of all ways to the end from there, without that frame's score
    state_posteriors: Tensor  # [B, T, S] the probability, given all frames, of being in state s at frame t
    arc_posteriors: Tensor  # [B, T, A] and that of taking arc a into frame t; zero at frame 0


class Samples(NamedTuple):
    """The result of `sample_paths`. The fields are those of `viterbi`, with a path for each of N draws."""

    log_probability: Tensor  # [B, N] of each path, given the frames
    labels: Tensor  # [B, N, T]
    states: Tensor  # [B, N, T]
    arcs: Tensor  # [B, N, T]


def forward_backward_tables(
    scores: Tensor, lengths: Indices, graph: Graph, *, arc_scores: Tensor | None = None
) -> Tables:
    """Alpha, beta and the posteriors of each state and arc, with no gradient. See `log_partition` for the rest."""
    batch = checked_batch(scores, lengths, graph, arc_scores)
    trellis = _trellis(batch)
    emitted = trellis.to_states(trellis.scores)
    alpha, total = _forward(trellis)
    beta = torch.full_like(alpha, -math.inf)
    flows = alpha.new_full((*alpha.shape[:2], trellis.sources.shape[1]), -math.inf)
    for frame in reversed(range(trellis.frames)):
        beta[frame] = trellis.restart(frame, beta[frame], trellis.log_final)
        if frame:
            ahead = beta[frame] + emitted[frame]
            beta[frame - 1] = trellis.arcs.step_log_sum(trellis.slot_weights_into(frame), ahead, backwards=True)
            flows[frame] = _arriving(trellis, alpha, frame) + ahead.gather(1, trellis.targets)

    posteriors = [(logs - total[:, None]).exp().nan_to_num(0.0) for logs in (alpha + beta, flows)]
    by_time = [table.transpose(0, 1)[:, : scores.shape[1]] for table in (alpha, beta, *posteriors)]
    fields = [field.to(batch.scores.dtype).contiguous() for field in (total, *by_time)]
    for field in fields:
        field[batch.corrupt] = math.nan
    return Tables(*fields)


def sample_paths(
    scores: Tensor,
    lengths: Indices,
    graph: Graph,
    count: int = 1,
    *,
    arc_scores: Tensor | None = None,
    generator: torch.Generator | None = None,
) -> Samples:
    """Draw `count` paths for each utterance, each with its posterior probability, backwards from alpha.

    See `log_partition` for the other arguments. `generator` must be on the device of `scores`.
    """
    if count < 1:
        raise ValueError(f"count must be at least 1, not {count}")
    batch = checked_batch(scores, lengths, graph, arc_scores)
    trellis = _trellis(batch)
    alpha, total = _forward(trellis)
    is_real = (~trellis.padding & total.isfinite())[..., None]  # [T, B, 1]

    def draw(log_weights: Tensor) -> tuple[Tensor, Tensor]:
        """[B, N, choices] -> a choice and its log probability, by the Gumbel-max trick."""
        noise = torch.rand(log_weights.shape, dtype=alpha.dtype, device=alpha.device, generator=generator)
        choice = (log_weights - (-noise.clamp_min(1e-30).log()).log()).argmax(dim=-1)
        return choice, log_weights.log_softmax(dim=-1).gather(-1, choice[..., None])[..., 0]

    state, log_probability = draw((trellis.at_last_frame(alpha) + trellis.log_final)[:, None].expand(-1, count, -1))
    states, arcs = state.new_full((2, trellis.frames, *state.shape), -1)
    for frame in reversed(range(trellis.frames)):
        states[frame] = state.where(is_real[frame], -1)
        if frame and trellis.sources.shape[1]:
            leads_here = trellis.targets[:, None] == state[..., None]
            arc, chance = draw(_arriving(trellis, alpha, frame)[:, None].where(leads_here, -math.inf))
            arcs[frame] = arc.where(is_real[frame], -1)
            state = trellis.sources.gather(1, arc).where(is_real[frame], state)
            log_probability += chance.where(is_real[frame], 0)

    labels = trellis.labels.expand(trellis.frames, -1, -1).gather(2, states.clamp_min(0)).where(states >= 0, -1)
    log_probability = log_probability.where(is_real[0], -math.inf).masked_fill(batch.corrupt[:, None], math.nan)
    paths = (field.permute(1, 2, 0)[..., : scores.shape[1]].contiguous() for field in (labels, states, arcs))
    return Samples(log_probability.to(batch.scores.dtype), *paths)


def _trellis(batch: Problem) -> Trellis:
    """With a further frame of padding, so that there is a first frame even in a batch that has none."""
    framed = {name: getattr(batch, name) for name in ("scores", "arc_scores") if getattr(batch, name) is not None}
    longer = {name: torch.nn.functional.pad(values, (0, 0, 0, 1)) for name, values in framed.items()}
    return Trellis(batch._replace(**longer), batch.log_weights.dtype)  # type: ignore[arg-type]


def _forward(trellis: Trellis) -> tuple[Tensor, Tensor]:
    """Alpha [T, B, S], and the log partition [B]."""
    alpha = trellis.to_states(trellis.scores).clone()
    alpha[0] += trellis.log_initial
    for frame in range(1, trellis.frames):
        alpha[frame] += trellis.arcs.step_log_sum(trellis.slot_weights_into(frame), alpha[frame - 1])
    alpha.masked_fill_(trellis.padding[..., None], -math.inf)
    total = (trellis.at_last_frame(alpha) + trellis.log_final).logsumexp(dim=1)
    return alpha, total.where(trellis.lengths > 0, -math.inf)


def _arriving(trellis: Trellis, alpha: Tensor, frame: int) -> Tensor:
    """[B, A]: the weight of all ways to take each arc into the frame, without that frame's score."""
    return alpha[frame - 1].gather(1, trellis.sources) + trellis.log_weights_into(frame)
