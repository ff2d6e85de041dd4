"""Forward-backward on scaled probabilities, by tensor operations. `scaling` explains the floor and the overlap."""

import torch
from torch import Tensor

from .batch import Counts
from .scaling import Precision
from .torch_trellis import ArcTally, Trellis, finite_peak


def scaled_counts(trellis: Trellis, with_arcs: bool, precision: Precision) -> tuple[Counts, Tensor]:
    """The counts, and for which utterances [B] they can be trusted."""
    with torch.autocast(trellis.scores.device.type, enabled=False):
        return _ScaledPasses(trellis, precision).run(with_arcs)


class _ScaledPasses:
    def __init__(self, trellis: Trellis, precision: Precision) -> None:
        self.trellis, self.precision = trellis, precision
        self.floor = trellis.scores.new_tensor(precision.floor)
        self.emissions, self.log_scales = _exp_below_peak(trellis.scores)  # [T, B, C], [T, B]
        self.weights, weight_peak = _exp_below_peak(trellis.log_weights.clone())
        self.initial, initial_peak = _exp_below_peak(trellis.log_initial.clone())
        self.final, final_peak = _exp_below_peak(trellis.log_final.clone())
        self.log_scales[0] += initial_peak + final_peak
        self.log_scales[1:] += weight_peak
        self.arc_factors = None
        if trellis.arc_scores is not None:
            self.arc_factors, arc_peaks = _exp_below_peak(trellis.arc_scores)
            self.log_scales[1:] += arc_peaks[1:]
        if trellis.is_dense:
            self.matrix = self.weights[0].view(trellis.states, trellis.states)
            self.transposed = self.matrix.T.contiguous()
        else:
            self.slot_weights = trellis.arcs.split(trellis.arcs.arrange(self.weights, 0))

    def run(self, with_arcs: bool) -> tuple[Counts, Tensor]:
        trellis, least_count = self.trellis, self.precision.least_count
        alpha, sums = self.forward()
        ending = (trellis.at_last_frame(alpha) * self.final).sum(1)
        log_scales = (self.log_scales + sums.log()).masked_fill_(trellis.padding, 0)
        total = log_scales.cumsum(0)[-1] + ending.log()  # unlike a sum, in one order for any number of threads

        tally = ArcTally(trellis, with_arcs)
        occupancy = self.backward(alpha, sums, tally if with_arcs else None)
        overlaps = occupancy.sum(2).masked_fill_(trellis.padding, torch.inf)
        trusted = (overlaps * sums >= self.precision.least_overlap).all(0) & (ending >= self.precision.least_overlap)
        torch.threshold_(occupancy.div_(overlaps[..., None]), least_count, 0)
        by_column = torch.threshold_(tally.by_column, least_count, 0)
        by_arc = torch.threshold_(tally.by_arc, least_count, 0)
        first, last = occupancy[0], trellis.at_last_frame(occupancy)
        return Counts(total, trellis.to_columns(occupancy), by_column, by_arc, first, last), trusted

    def forward(self) -> tuple[Tensor, Tensor]:
        """Alpha [T, B, S], rescaled to sum to one, and the sums [T, B] that it was divided by."""
        trellis = self.trellis
        alpha = self.emissions.new_empty(trellis.frames, trellis.size, trellis.states)
        sums = self.emissions.new_empty(trellis.frames, trellis.size, 1)
        previous = self.initial
        for frame, (current, total, emission) in enumerate(zip(alpha, sums, self.emissions, strict=True)):
            arriving = self.step(frame, previous, backwards=False) if frame else previous
            torch.addcmul(self.floor, arriving, trellis.to_states(emission), out=current)
            previous = current.div_(torch.sum(current, 1, keepdim=True, out=total))
        return alpha, sums[..., 0]

    def backward(self, alpha: Tensor, sums: Tensor, tally: ArcTally | None) -> Tensor:
        """Multiply alpha, in place, by beta rescaled to sum to one."""
        trellis = self.trellis
        alphas, emissions = alpha.unbind(), self.emissions.unbind()
        leaving = self.final
        for frame in reversed(range(trellis.frames)):
            beta = trellis.restart(frame, leaving, self.final) + self.floor
            beta /= beta.sum(1, keepdim=True)
            alphas[frame].mul_(beta)
            if frame == 0:
                break
            ahead = beta.mul_(trellis.to_states(emissions[frame]))
            leaving = self.step(frame, ahead, backwards=True)
            if tally is not None:
                flow = ahead.gather(1, trellis.targets).mul_(self.weights_into(frame))
                overlap = alphas[frame].sum(1, keepdim=True) * sums[frame, :, None]
                tally.add(frame, flow.mul_(alphas[frame - 1].gather(1, trellis.sources)).div_(overlap))
        return alpha

    def step(self, frame: int, values: Tensor, backwards: bool) -> Tensor:
        """Carry [B, S] along the arcs into a frame."""
        if self.trellis.is_dense:
            return values.mm(self.transposed if backwards else self.matrix)
        arcs = self.trellis.arcs
        weights = (
            self.slot_weights if self.arc_factors is None else arcs.split(arcs.arrange(self.weights_into(frame), 0))
        )
        return arcs.step_sum(weights, values, backwards)

    def weights_into(self, frame: int) -> Tensor:
        if self.arc_factors is None:
            return self.weights
        return self.arc_factors[frame].gather(1, self.trellis.arc_labels).mul_(self.weights)


def _exp_below_peak(log_values: Tensor) -> tuple[Tensor, Tensor]:
    """Turn [..., N], in place, into values of at most one. Also returns the log of what they were divided by."""
    peak = finite_peak(log_values)
    return log_values.sub_(peak).exp_(), peak[..., 0]
