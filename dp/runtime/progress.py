"""Long work says how long it will take, and how far it is.

An estimate is a warning to the `remanopt` logger, which by default prints it on standard error.
Progress goes to whoever is listening. Nobody is, by default.
"""

import logging
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from threading import Event
from typing import TypeAlias, TypeVar

from dp.runtime.jit import stopwatch
from dp.runtime.settings import roughly

T = TypeVar("T")

#: Called with what is being done, the work finished and the work in all.
Listener: TypeAlias = Callable[[str, float, float], None]

#: A wait of more seconds than this is announced.
LONG_WAIT = 10.0
# Estimates are good to about a factor of 2, so only one this many times the last is news.
_FAR_ABOVE = 3.0
# Seconds that a loop must have run for its pace to mean anything, and if there is only its
# first item to go by.
_SETTLING, _SETTLING_ON_ONE = 1.0, 2.0


@dataclass
class _Pace:
    """The outermost loop that is running."""

    label: str
    total: float
    seconds: Callable[[], float]
    announced: float
    reached: float = 0.0  # the work done once the item in hand is finished
    begun: float = 0.0  # the seconds at which that item began
    # The slowest item's seconds and work. It may have had to start workers or import a library.
    slowest: tuple[float, float] = 0.0, 0.0

    def finish(self, work: float) -> None:
        now = self.seconds()
        self.slowest, self.begun = max(self.slowest, (now - self.begun, work)), now

    def check(self) -> None:
        """Say how long is left if that is news. The item in hand counts as finished."""
        seconds, has_several = self.seconds(), self.reached > self.slowest[1] > 0
        if seconds < (_SETTLING if has_several else _SETTLING_ON_ONE) or not self.reached:
            return
        odd_seconds, odd_work = self.slowest if has_several else (0.0, 0.0)
        left = (seconds - odd_seconds) * (self.total - self.reached) / (self.reached - odd_work)
        if _is_news(left, self.announced):
            self.announced = seconds + left
            _say(f"{self.label}: {roughly(left)} to go at this pace.")


_listener: ContextVar[Listener | None] = ContextVar("listener", default=lambda *_: None)
_announced = ContextVar("announced", default=0.0)
_advice = ContextVar("advice", default="Ctrl-C stops it.")
_pace: ContextVar[_Pace | None] = ContextVar("pace", default=None)


@contextmanager
def _setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def reporting_to(listener: Listener | None) -> AbstractContextManager[None]:
    """Send progress to a listener. With None, the work inside makes no estimates known either."""
    return _setting(_listener, listener)


@contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Do other work on a second thread, and wait for it at the end. It shows no progress.

    If the block fails, as on Ctrl-C, that work stops at its next report.
    """
    is_abandoned = Event()

    def stop_if_abandoned(*_: object) -> None:
        if is_abandoned.is_set():
            raise CancelledError

    def run() -> None:
        with reporting_to(stop_if_abandoned), _setting(_announced, math.inf), _setting(_pace, None):
            work()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(copy_context().run, run)
        try:
            yield
            running.result()
        finally:
            is_abandoned.set()


def offering_within() -> AbstractContextManager[None]:
    """For a command that has --within, so that estimates name it."""
    return _setting(_advice, "--within SECONDS asks for the best answer in less.")


@contextmanager
def expecting(seconds: float, work: str) -> Iterator[None]:
    """Announce a long wait, unless the work around this one has announced about as much."""
    pace = _pace.get()
    announced = max(_announced.get(), pace.announced if pace else 0.0)
    if _listener.get() is None or not _is_news(seconds, announced):
        yield
        return
    _say(f"{work[:1].upper()}{work[1:]} will take {roughly(seconds)}.")
    if pace:
        pace.announced = seconds
    with _setting(_announced, seconds):
        yield


def _is_news(seconds: float, announced: float) -> bool:
    return seconds > max(LONG_WAIT, _FAR_ABOVE * announced)


def _say(estimate: str) -> None:
    logging.getLogger("remanopt").warning("%s %s", estimate, _advice.get())


def track(
    items: Iterable[T], label: str, total: int | None = None, weights: Sequence[float] = ()
) -> Iterator[T]:
    """Go through the items, reporting before each and at the end.

    `weights` gives each item's work, where they are far from equal. An outermost loop that turns
    out to be long says so, unless that was expected.
    """
    listener, outer = _listener.get(), _pace.get()
    if listener is None:
        for item in items:
            if outer:
                outer.check()
            yield item
        return
    work = sum(weights) or (len(items) if isinstance(items, Collection) else total or 0)
    done = 0.0
    with nullcontext(outer) if outer else _paced(label, work) as pace:
        try:
            for n, item in enumerate(items):
                pace.check()
                listener(label, done, work)
                weight = weights[n] if weights else 1
                done += weight
                if not outer:
                    pace.reached = done
                yield item
                if not outer:
                    pace.finish(weight)
        finally:
            listener(label, work, work)


@contextmanager
def _paced(label: str, work: float) -> Iterator[_Pace]:
    with stopwatch() as seconds:
        pace = _Pace(label, work, seconds, _announced.get())
        _pace.set(pace)
        try:
            yield pace
        finally:
            _pace.set(None)  # not by its token, since an abandoned loop may end in another context
