"""Exact, batched inference in hidden Markov models whose states read a network's scores."""

from .graph import Graph
from .inference import forward_backward, log_partition, viterbi
from .modules import ForwardBackward, LogPartition, Viterbi
from .tables import forward_backward_tables, sample_paths

__all__ = [
    "ForwardBackward",
    "Graph",
    "LogPartition",
    "Viterbi",
    "forward_backward",
    "forward_backward_tables",
    "log_partition",
    "sample_paths",
    "viterbi",
]
