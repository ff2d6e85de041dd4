"""Vector quantisation, and discrete HMM outputs over its codes."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from asrhybrid.runtime.registry import register

LLOYD_ITERATIONS = 10


@register
class Codebooks(nn.Module):
    """A vector quantiser: cuts a frame into streams of `widths` values, each with a codebook of its size in `sizes`."""

    def __init__(self, widths: Sequence[int], sizes: Sequence[int]) -> None:
        super().__init__()
        if len(widths) != len(sizes) or min([*widths, *sizes], default=0) < 1:
            raise ValueError("widths and sizes must list as many positive numbers as each other")
        self.widths, self.sizes = list(widths), list(sizes)
        for stream, (width, size) in enumerate(zip(widths, sizes, strict=True)):
            self.register_buffer(f"centroids{stream}", torch.zeros(size, width))

    @property
    def books(self) -> list[Tensor]:
        """Each stream's centroids, [size, width]."""
        return list(self.buffers())

    def fit(self, frames: Tensor, generator: torch.Generator) -> None:
        """Learn the codebooks by k-means on [N, values], starting from frames drawn at random."""
        for book, stream in zip(self.books, frames.split(self.widths, dim=-1), strict=True):
            drawn = torch.randperm(max(len(stream), len(book)), generator=generator)[: len(book)]
            book.copy_(stream[drawn % len(stream)])
            for _ in range(LLOYD_ITERATIONS):
                codes = _nearest(stream, book)
                sizes = codes.bincount(minlength=len(book))[:, None]
                book.copy_(torch.where(sizes > 0, torch.zeros_like(book).index_add_(0, codes, stream) / sizes, book))

    def codes(self, features: Tensor) -> list[Tensor]:
        """Each stream's indices [...] of the centroids nearest to [..., values]."""
        streams = features.split(self.widths, -1)
        return [_nearest(stream, book) for stream, book in zip(streams, self.books, strict=True)]

    def forward(self, features: Tensor) -> Tensor:
        """The features with each stream replaced by its centroid."""
        return torch.cat([book[codes] for book, codes in zip(self.books, self.codes(features), strict=True)], dim=-1)


@register
class DiscreteTables(nn.Module):
    """Discrete HMM outputs: the log probability of a frame's codes, with independent streams.

    [B, T, values], [B] -> [B, T, outputs].
    """

    log_probabilities: Tensor  # [the codes of all streams, outputs]

    def __init__(self, codebooks: Codebooks, outputs: int) -> None:
        super().__init__()
        self.codebooks = codebooks
        self.register_buffer("log_probabilities", torch.zeros(sum(codebooks.sizes), outputs))

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        tables = zip(self.log_probabilities.split(self.codebooks.sizes), self.codebooks.codes(features), strict=True)
        return torch.stack([table[codes] for table, codes in tables]).sum(dim=0)

    def statistics(self, features: Tensor, occupancy: Tensor) -> Tensor:
        """How often each state meets each code, shaped like the tables, from [N, values] and [N, outputs]."""
        counts = torch.zeros_like(self.log_probabilities)
        for table, codes in zip(counts.split(self.codebooks.sizes), self.codebooks.codes(features), strict=True):
            table.index_add_(0, codes, occupancy)
        return counts

    def update(self, counts: Tensor, blur: float, prior_frames: float) -> None:
        """The M step: set the tables from smoothed counts.

        A state meets few of 512 codes, so each count is spread over the codes near its own, by a Gaussian of `blur`
        times the usual gap between centroids. `prior_frames` imagined frames then draw it towards all states' mean.
        """
        rows = []
        tables = counts.to(self.log_probabilities).split(self.codebooks.sizes)
        for book, table in zip(self.codebooks.books, tables, strict=True):
            distances = torch.cdist(book, book)
            gap = distances.sort(dim=1).values[:, min(1, len(book) - 1)].mean()
            table = (-0.5 * (distances / (blur * gap).clamp_min(1e-6)).square()).softmax(dim=0) @ table
            pooled = table.sum(dim=1, keepdim=True) + 1
            table = table + prior_frames * pooled / pooled.sum()
            rows.append((table / table.sum(dim=0)).log())
        self.log_probabilities.copy_(torch.cat(rows))


@torch.no_grad()
def _nearest(points: Tensor, book: Tensor) -> Tensor:
    half_norms = book.square().sum(dim=1) / 2
    chunks = points.reshape(-1, points.shape[-1]).split(1024)  # so that the table of distances stays in cache
    nearest = [torch.addmm(half_norms, chunk, book.T, alpha=-1).min(dim=1).indices for chunk in chunks]
    return torch.cat(nearest).view(points.shape[:-1])
