"""Long loops say how far they are to whoever is listening. Nobody is, by default."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

T = TypeVar("T")

#: Called with what is being done, the parts finished and the parts in all.
Listener: TypeAlias = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Go through the items, reporting before each and at the end."""
    listener = _listener.get()
    if listener is None:
        yield from items
        return
    count = len(items) if isinstance(items, Collection) else total or 0
    try:
        for done, item in enumerate(items):
            listener(label, done, count)
            yield item
    finally:
        listener(label, count, count)
