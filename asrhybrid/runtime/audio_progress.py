"""Progress in seconds of audio. Work that is nested moves the bar of the outermost stage, within its own part of it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from itertools import accumulate, pairwise

from asrhybrid.runtime.progress import stage

Part = AbstractContextManager[None]
_Report = Callable[[float], None]  # takes the share that is done

_report: ContextVar[_Report | None] = ContextVar("part", default=None)


@contextmanager
def audio_stage(name: str, seconds: Sequence[float]) -> Iterator[list[Part]]:
    """Report work on stretches of so many `seconds`. Each is to be worked on in a `with` block of its part.

    Within a part of another stage, no new stage begins.
    """
    if _report.get():
        yield parts(seconds)
        return
    total, furthest = sum(seconds), 0.0
    with stage(name, total, "s of audio") as reach:

        def report(share: float) -> None:
            nonlocal furthest
            if share > furthest:  # A second attempt at the same audio does not go back.
                furthest = share
                reach(share * total)

        yield _divided(report, seconds)


def parts(weights: Sequence[float]) -> list[Part]:
    """Divide the part that is being worked on, in these proportions."""
    return _divided(_report.get() or (lambda _: None), weights)


def reached(share: float) -> None:
    """Say how much is done of the part that is being worked on, if there is one."""
    if report := _report.get():
        report(share)


def _divided(report: _Report, weights: Sequence[float]) -> list[Part]:
    edges = list(accumulate(weights, initial=0.0))
    return [_part(report, first, last) for first, last in pairwise(edge / (edges[-1] or 1) for edge in edges)]


@contextmanager
def _part(report: _Report, first: float, last: float) -> Iterator[None]:
    token = _report.set(lambda share: report(first + share * (last - first)))
    try:
        yield
    finally:
        _report.reset(token)
    report(last)
