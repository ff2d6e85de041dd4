"""A first try of a user's network on one batch, so that a mistake shows at once and by name."""

import inspect
import traceback
from copy import deepcopy
from pathlib import Path

import torch
from torch import Tensor, nn

from asrhybrid.runtime.errors import InputError, Place

LENGTHS = (120, 70)
TOLERANCE = 1e-3


def try_network(network: nn.Module, inputs: int, outputs: int) -> list[str]:
    """Refuse a network that cannot be trained. Return warnings about one that can, but not as its author expects."""
    name, trial = type(network).__qualname__, deepcopy(network).eval()
    code = getattr(inspect.unwrap(trial.forward), "__code__", None)
    forward = code and Place(Path(code.co_filename), code.co_firstlineno)
    try:
        inspect.signature(trial.forward).bind("features", "lengths")
    except TypeError as error:
        cause = f"the network {name} cannot be called with features and lengths ({error})"
        raise InputError("unusable", forward, cause, "Define forward(self, features, lengths).") from None

    def logits(features: Tensor, lengths: tuple[int, ...]) -> Tensor:
        try:
            found = trial(features, torch.tensor(lengths))
        except Exception as error:
            cause = f"the network {name} fails on features {list(features.shape)}: {error}"
            raise InputError("unusable", _innermost_own_line(error), cause, "Correct that line.") from error
        if not isinstance(found, Tensor) or found.shape != (*features.shape[:2], outputs):
            given = list(found.shape) if isinstance(found, Tensor) else f"a {type(found).__name__}"
            cause = f"the network {name} gives {given} for features {list(features.shape)}"
            remedy = f"Return one tensor of logits [batch, frames, outputs], here {[*features.shape[:2], outputs]}."
            raise InputError("unusable", forward, cause, remedy)
        return found

    with torch.random.fork_rng(devices=[]), torch.enable_grad():
        features = torch.randn(len(LENGTHS), max(LENGTHS), inputs)
        together, alone = logits(features, LENGTHS), logits(features[1:, : LENGTHS[1]], LENGTHS[1:])[0]
    if not alone.isfinite().all():
        cause = f"the network {name} gives NaN or infinity for ordinary features"
        raise InputError("unusable", forward, cause, "Check its divisions and logarithms.")
    if not together.requires_grad:
        cause = f"the logits of the network {name} depend on no weight that can be trained"
        raise InputError("unusable", forward, cause, "Look for detach or no_grad.")
    if not torch.allclose(together[1, : LENGTHS[1]], alone, rtol=TOLERANCE, atol=TOLERANCE):
        return [
            f"Warning: {name} gives an utterance other logits when it is padded in a batch than when it is alone, so "
            "it is decoded otherwise than it is trained. Use `lengths` to mask or pack the padding."
        ]
    return []


def _innermost_own_line(error: Exception) -> Place:
    frames = list(traceback.walk_tb(error.__traceback__))
    frame, line = next(pair for pair in reversed(frames) if not pair[0].f_globals["__name__"].startswith("torch."))
    return Place(Path(frame.f_code.co_filename), line)
