"""Random streams named by what they are for, so that none depends on what ran before it."""

import hashlib

import torch


def derive_seed(*names: object) -> int:
    """A seed that depends only on the names' `repr`."""
    return int.from_bytes(hashlib.sha256(repr(names).encode()).digest()[:7], "big")


def generator_for(*names: object) -> torch.Generator:
    """A new CPU generator, seeded by the names."""
    return torch.Generator().manual_seed(derive_seed(*names))


def seed_torch(*names: object) -> None:
    """Seed the global generators that initialisers and dropout draw on. Quick enough to call at every step."""
    seed = derive_seed(*names)
    torch.default_generator.manual_seed(seed)
    if torch.cuda.is_initialized():
        torch.cuda.manual_seed(seed)
