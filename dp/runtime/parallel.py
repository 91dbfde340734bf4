"""A second core for one large solve. Kernels release the GIL, so plain threads are enough."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

# Below about a millisecond of work, starting a thread costs more than it saves.
_WORTHWHILE_CELLS = 2 * 10**6

_alone = ContextVar("alone", default=False)


@contextmanager
def on_one_core() -> Iterator[None]:
    """For work whose other cores are already busy."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def side_by_side(tasks: Sequence[Callable[[], None]], cells: int) -> None:
    """Run independent tasks of about `cells` each, at once if that pays."""
    if len(tasks) < 2 or cells < _WORTHWHILE_CELLS or _alone.get():
        for task in tasks:
            task()
        return
    pool = ThreadPoolExecutor(len(tasks) - 1)
    others = [pool.submit(task) for task in tasks[1:]]
    pool.shutdown(wait=False)  # so that Ctrl-C doesn't wait for them
    tasks[0]()
    for other in others:
        other.result()
