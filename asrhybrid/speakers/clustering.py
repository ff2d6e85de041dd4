"""Grouping speaker embeddings by voice: agglomerative clustering, with Viterbi resegmentation after each merge.

Long windows tell better whether two clusters are one person, and short ones when each of them speaks.
"""

import numpy as np
from numpy.typing import NDArray

from asrhybrid.speakers.embedding import Embeddings
from asrhybrid.speakers.turns import best_path

FIRST_CLUSTERS, MOST_FIRST_CLUSTERS = 12, 30
SAME_VOICE = 0.06  # the cosine distance under which two clusters are taken for one person
SURELY_SAME_VOICE = 0.035  # and that even if the user expects more people
WINDOWS_PER_SAMPLE = 10  # so many overlapping windows say as much as an independent one
SIZE_POWER = 0.5  # at 0, a few odd sounds would outlast a speaker; at 1 (Ward), a speaker who says little is lost
LEAST_SHARE = 0.01  # of the speech, for a speaker that the user did not count
CHANGE_COST, CHANGE_COST_AT_PAUSE, PAUSE_SECONDS = 0.2, 0.05, 0.3
MOST_WINDOWS, RUN_WINDOWS, MOST_WARD_WINDOWS = 9000, 50, 3000  # bound time and memory: half an hour, in runs of 10 s

_Vectors = NDArray[np.floating]
_Labels = NDArray[np.integer]


def find_voices(embeddings: Embeddings, count: int | None) -> _Vectors:
    """The mean direction of each speaker's short windows: [speakers, size].

    There are at most `count` speakers, if that is given, and fewer only if no more can be told apart.
    """
    runs = np.arange(len(embeddings.times)) // RUN_WINDOWS
    is_taken = runs % -(-len(runs) // MOST_WINDOWS) == 0
    long, short, times = (each[is_taken].astype(np.float32) for each in embeddings)
    costs = np.where(np.diff(times) > PAUSE_SECONDS, CHANGE_COST_AT_PAUSE, CHANGE_COST)
    labels = _first_clusters(long, max(FIRST_CLUSTERS, 2 * (count or 0), min(len(long) // 150, MOST_FIRST_CLUSTERS)))
    while True:
        for _ in range(2):
            labels = _renumbered(best_path(short @ _directions(short, labels).T, costs))
        if not (pair := _to_merge(long, labels, count)):
            return _directions(short, labels)
        labels = _renumbered(np.where(labels == pair[0], pair[1], labels))


def _first_clusters(vectors: _Vectors, count: int) -> _Labels:
    """Ward's clusters, with no less than two seconds of speech each on average."""
    from scipy.cluster.hierarchy import fcluster, linkage  # slow to import

    if (count := min(count, len(vectors) // WINDOWS_PER_SAMPLE)) < 2:
        return np.zeros(len(vectors), dtype=int)
    step = 2 + len(vectors) // MOST_WARD_WINDOWS
    return _renumbered(fcluster(linkage(vectors[::step], "ward"), count, "maxclust").repeat(step)[: len(vectors)])


def _to_merge(vectors: _Vectors, labels: _Labels, count: int | None) -> tuple[int, int] | None:
    """Choose the two clusters to merge next, if any should be."""
    sizes, directions = np.bincount(labels), _directions(vectors, labels)
    # The mean of a few windows lies far from any other by chance, and that much is taken off.
    scatter = 1 / np.mean(np.sum(vectors * directions[labels], axis=1)) ** 2 - 1
    inverse_sizes = 1 / sizes[:, None] + 1 / sizes
    distances = 1 - directions @ directions.T - WINDOWS_PER_SAMPLE * scatter * inverse_sizes / 2
    if count is None:
        may_merge = (distances < SAME_VOICE) | (sizes < LEAST_SHARE * len(labels))
    else:
        may_merge = (distances < SURELY_SAME_VOICE) | (len(sizes) > count)
    np.fill_diagonal(may_merge, False)
    costs = np.where(may_merge, distances / inverse_sizes**SIZE_POWER, np.inf)
    return divmod(int(costs.argmin()), len(sizes)) if may_merge.any() else None


def _directions(vectors: _Vectors, labels: _Labels) -> _Vectors:
    sums = np.eye(labels.max() + 1, dtype=vectors.dtype)[labels].T @ vectors
    return sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-9)


def _renumbered(labels: _Labels) -> _Labels:
    return np.unique(labels, return_inverse=True)[1]
