"""How many threads the compiled searches share their utterances among."""

import os

import torch


def search_threads() -> int:
    """As many as torch has. torchrun allows each process only one, so there it is the process's share of the cores."""
    if "LOCAL_WORLD_SIZE" not in os.environ:
        return torch.get_num_threads()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(torch.get_num_threads(), cores // int(os.environ["LOCAL_WORLD_SIZE"]))
