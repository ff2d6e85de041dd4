"""How long work tells of itself. The library prints nothing: it reports to whoever is listening, if anyone is."""

from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")


class Progress(NamedTuple):
    """One event: `done` of a stage's `total`, in its `unit`; or else a `message` for the user.

    Stages may nest. A stage's last event is marked as `ended`, however far it came. A message that forecasts the end
    of the whole work has `seconds_left`.
    """

    stage: str = ""
    done: float = 0.0
    total: float = 0.0
    unit: str = ""
    ended: bool = False
    message: str = ""
    seconds_left: float | None = None

    @property
    def share(self) -> float:
        """How much of the stage is done, from 0 to 1."""
        return min(1.0, self.done / self.total) if self.total else 0.0


Listener = Callable[[Progress], object]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the block's events to `listener`. With None, they go where they went before."""
    token = _listener.set(_listener.get() if listener is None else listener)
    try:
        yield
    finally:
        _listener.reset(token)


def thread_pool(threads: int) -> ThreadPoolExecutor:
    """A pool whose threads report to the caller's listener, which a new thread would not inherit."""
    return ThreadPoolExecutor(threads, initializer=_listener.set, initargs=(_listener.get(),))


def say(message: str, seconds_left: float | None = None) -> None:
    """Tell the user something now."""
    _report(Progress(message=message, seconds_left=seconds_left))


@contextmanager
def stage(name: str, total: float, unit: str = "") -> Iterator[Callable[[float], None]]:
    """Report a stage of work. The block gets a function to call with how much of `total` is done."""
    last = Progress(name, 0.0, total, unit)

    def reach(done: float) -> None:
        nonlocal last
        _report(last := last._replace(done=done))

    reach(0.0)
    try:
        yield reach
    finally:
        _report(last._replace(ended=True))


def counted(items: Iterable[Item], name: str, total: int = 0) -> Iterator[Item]:
    """Give the items, and report them as a stage. `total` is for items that have no length."""
    with stage(name, len(items) if isinstance(items, Sized) else total) as reach:
        for number, item in enumerate(items, start=1):
            yield item
            reach(number)


def _report(event: Progress) -> None:
    if (listener := _listener.get()) is not None:
        listener(event)
