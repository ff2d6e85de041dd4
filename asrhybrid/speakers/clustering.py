"""Grouping speaker embeddings by voice."""

import torch
from scipy.cluster.hierarchy import fcluster, linkage
from torch import Tensor
from torch.nn import functional


def voices_in(vectors: Tensor, count: int | None) -> Tensor:
    """The mean embedding of each speaker: [windows, size] -> [speakers, size]."""
    sample = vectors[:: 1 + len(vectors) // 2000]
    if len(sample) < 2:
        return sample
    labels = torch.from_numpy(fcluster(linkage(sample.numpy(), "ward"), count or 2, "maxclust"))
    return functional.normalize(torch.stack([sample[labels == label].mean(dim=0) for label in labels.unique()]), dim=1)
