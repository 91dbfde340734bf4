"""A second core for one large solve. Kernels release the GIL, so plain threads are enough."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

# Below about a millisecond of work, starting a thread costs more than it saves.
_WORTHWHILE_CELLS = 2 * 10**6


def side_by_side(tasks: Sequence[Callable[[], None]], cells: int) -> None:
    """Run independent tasks of about `cells` each, at once if that pays."""
    if len(tasks) < 2 or cells < _WORTHWHILE_CELLS:
        for task in tasks:
            task()
        return
    pool = ThreadPoolExecutor(len(tasks) - 1)
    others = [pool.submit(task) for task in tasks[1:]]
    pool.shutdown(wait=False)  # so that Ctrl-C doesn't wait for them
    tasks[0]()
    for other in others:
        other.result()
