"""Robinson's recurrent error propagation network."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from asrhybrid.runtime.precision import has_bfloat16
from asrhybrid.runtime.registry import register

# States enter as GAIN * (state - 1/2). That is only a change of coordinates for the weights, but a sigmoid's slope is
# 1/4 and its mean 1/2, so gradients then pass through time at full size and do not all share one sign.
GAIN = 4.0
BLOCK_ROWS = 512  # frames, over all of a batch's utterances

_sigmoid_backward = torch.ops.aten.sigmoid_backward.grad_input


@register
class RecurrentNet(nn.Module):
    """An RNN of one layer: [state, input, 1] gives the next state, through a sigmoid, and the output logits.

    The output for a frame is read `delay` frames later, which is all the net sees of the future. With `bfloat16` it
    trains in half precision, on processors that have it.
    """

    def __init__(
        self, inputs: int, outputs: int, state_units: int = 192, delay: int = 4, bfloat16: bool = False
    ) -> None:
        super().__init__()
        if state_units < 1 or delay < 0:
            raise ValueError("state_units must be at least 1, and delay at least 0")
        self.delay, self.may_halve = delay, bfloat16
        self.from_input = nn.Linear(inputs, state_units + outputs)
        self.from_state = nn.Linear(state_units, state_units + outputs, bias=False)

    def forward(self, features: Tensor, lengths: Tensor) -> Tensor:
        is_padding = torch.arange(features.shape[1], device=features.device) >= lengths[:, None]
        inputs = functional.pad(features.masked_fill(is_padding[..., None], 0), (0, 0, 0, self.delay))
        from_state = GAIN * self.from_state.weight
        bias = self.from_input.bias - from_state.sum(dim=1) / 2
        from_input = torch.cat([self.from_input.weight, bias[:, None]], dim=1)
        inputs = functional.pad(inputs.transpose(0, 1), (0, 1), value=1.0).contiguous()
        dtype = torch.bfloat16 if self.may_halve and self.training and has_bfloat16(inputs.device) else inputs.dtype
        logits = _ThroughTime.apply(inputs.to(dtype), from_input.to(dtype), from_state.to(dtype))
        return logits[self.delay :].transpose(0, 1).to(inputs.dtype)


class _ThroughTime(torch.autograd.Function):
    """[T, B, inputs], [units + outputs, inputs], [units + outputs, units] -> logits [T, B, outputs].

    Only the feedback is done a frame at a time. Every other product, the weights' gradients among them, is taken over
    a block of frames: large enough to run at full speed, and small enough to stay in the processor's cache.
    """

    @staticmethod
    def forward(context: Any, inputs: Tensor, from_input: Tensor, from_state: Tensor) -> Tensor:
        (frames, batch, _), units = inputs.shape, from_state.shape[1]
        states = inputs.new_empty(frames + 1, batch, units)
        logits = inputs.new_empty(frames, batch, len(from_state) - units)
        states[0] = 0.5
        feedback, each_state = from_state[:units].T.contiguous(), states.unbind()
        for block in _blocks(inputs):
            block_inputs = inputs[block].flatten(0, 1)
            torch.mm(block_inputs, from_input[:units].T, out=states[1:][block].flatten(0, 1))
            for frame in range(block.start, block.stop):
                each_state[frame + 1].addmm_(each_state[frame], feedback).sigmoid_()
            outputs = (from_state[units:] @ states[block].flatten(0, 1).T).addmm_(from_input[units:], block_inputs.T)
            logits[block].flatten(0, 1).copy_(outputs.T)
        context.save_for_backward(inputs, from_input, from_state, states)
        context.each_state = each_state
        return logits

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, Tensor]:
        inputs, from_input, from_state, states = context.saved_tensors
        units, blocks, each_state = from_state.shape[1], _blocks(inputs), context.each_state
        for_inputs = torch.zeros_like(inputs) if context.needs_input_grad[0] else None
        for_from_input, for_from_state = from_input.new_zeros(from_input.T.shape), torch.zeros_like(from_state)

        # Row n starts as the error at a block's state n, and ends as the error at the sum that made that state.
        errors = states.new_zeros(blocks[0].stop + 1, *states.shape[1:])
        feedback, each_error = from_state[:units], errors.unbind()
        for block in reversed(blocks):
            size, at_outputs = block.stop - block.start, gradient[block].flatten(0, 1)
            each_error[size].copy_(each_error[0])
            torch.mm(at_outputs, from_state[units:], out=errors[:size].flatten(0, 1))
            for row in range(size, 0, -1):
                _sigmoid_backward(each_error[row], each_state[block.start + row], grad_input=each_error[row])
                each_error[row - 1].addmm_(each_error[row], feedback)
            for rows, at_sums in [(slice(units), errors[1 : size + 1].flatten(0, 1)), (slice(units, None), at_outputs)]:
                for_from_input[:, rows].addmm_(inputs[block].flatten(0, 1).T, at_sums)
                for_from_state[rows].addmm_(at_sums.T, states[block].flatten(0, 1))
                if for_inputs is not None:
                    for_inputs[block].flatten(0, 1).addmm_(at_sums, from_input[rows])
        return for_inputs, for_from_input.T, for_from_state


def _blocks(inputs: Tensor) -> list[slice]:
    frames, size = len(inputs), max(1, BLOCK_ROWS // inputs.shape[1])
    return [slice(start, min(start + size, frames)) for start in range(0, frames, size)]
