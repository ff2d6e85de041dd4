"""Where a call of the HMM layers is likely to be faster: on the scores' accelerator, or on the host."""

import torch
from torch import Tensor

from asrhybrid.runtime.workers import search_threads

from .graph import Graph

# The tensor path launches 16 to 40 kernels for each frame, however small the batch, so it only wins on large ones.
# The figures for the host were measured on one core. That for launching is an estimate, from torch's own overhead.
LAUNCH_SECONDS_A_FRAME = 150e-6
HOST_SECONDS_AN_ARC, HOST_SECONDS_A_DENSE_ARC = 1.5e-9, 0.12e-9
COPY_SECONDS_A_SCORE = 2e-9  # there and back


def faster_device(scores: Tensor, graph: Graph, arc_scores: Tensor | None = None) -> torch.device:
    """The device on which `backend="auto"` works for these arguments."""
    if scores.is_cpu:
        return scores.device
    utterances, _, columns = scores.shape
    an_arc = HOST_SECONDS_A_DENSE_ARC if graph._is_dense and arc_scores is None else HOST_SECONDS_AN_ARC
    searching = graph.sources.shape[-1] * an_arc / max(1, min(utterances, search_threads()))
    copying = (columns + (0 if arc_scores is None else arc_scores.shape[2])) * COPY_SECONDS_A_SCORE
    return torch.device("cpu") if utterances * (searching + copying) < LAUNCH_SECONDS_A_FRAME else scores.device
