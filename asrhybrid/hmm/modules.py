"""The inference functions as layers. They hold no state: the graph comes with each call, as it often changes."""

from torch import Tensor, nn

from .arguments import Indices
from .batch import BestPath
from .graph import Graph
from .inference import ForwardBackwardResult, check_backend, forward_backward, log_partition, viterbi


class _Layer(nn.Module):
    def __init__(self, *, backend: str = "auto") -> None:
        super().__init__()
        check_backend(backend)
        self.backend = backend

    def extra_repr(self) -> str:
        return f"backend={self.backend!r}"


class LogPartition(_Layer):
    """See `log_partition`."""

    def forward(self, scores: Tensor, lengths: Indices, graph: Graph, *, arc_scores: Tensor | None = None) -> Tensor:
        return log_partition(scores, lengths, graph, arc_scores=arc_scores, backend=self.backend)


class ForwardBackward(_Layer):
    """See `forward_backward`."""

    def __init__(self, *, arc_counts: bool = False, backend: str = "auto") -> None:
        super().__init__(backend=backend)
        self.arc_counts = arc_counts

    def forward(
        self, scores: Tensor, lengths: Indices, graph: Graph, *, arc_scores: Tensor | None = None
    ) -> ForwardBackwardResult:
        return forward_backward(
            scores, lengths, graph, arc_scores=arc_scores, arc_counts=self.arc_counts, backend=self.backend
        )


class Viterbi(_Layer):
    """See `viterbi`."""

    def forward(self, scores: Tensor, lengths: Indices, graph: Graph, *, arc_scores: Tensor | None = None) -> BestPath:
        return viterbi(scores, lengths, graph, arc_scores=arc_scores, backend=self.backend)
