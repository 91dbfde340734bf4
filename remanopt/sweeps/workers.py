"""Running one task on many items: in this process, in local ones, or on a Dask cluster.

A task takes an item and its share of the memory in bytes, or None for all of it. It returns None
only if the item needs more than that share. Results come as they finish, with their items' numbers.
"""

import multiprocessing
import pickle
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from itertools import islice
from typing import Any, TypeAlias

import loky

from dp.runtime.parallel import on_one_core
from dp.runtime.progress import reporting_to
from optmodels.errors import InputError, is_command_line, naming_flags
from remanopt.sweeps.functions import packed

Task: TypeAlias = Callable[[Any, float | None], Any]
Numbered: TypeAlias = Sequence[tuple[int, Any]]
Finished: TypeAlias = Generator[tuple[int, Any], None, None]

_SECONDS_A_BATCH = 0.1
_LARGEST_BATCH = 50


def _run_batch(task: Task, batch: Numbered, share: float | None) -> Numbered:
    with reporting_to(None):
        return [(number, task(item, share)) for number, item in batch]


def _parcel(task: Task) -> bytes:
    """A worker can't tell whether errors should name flags, so that goes along."""
    try:
        return packed((task, is_command_line.get()))
    except (TypeError, ValueError, pickle.PicklingError) as error:
        raise InputError(
            f"a function of yours can't be sent to workers ({error}); "
            "make that value inside the function, or set --workers to 1"
        ) from error


def run_on_worker(parcel: bytes, batch: Numbered, share: float | None) -> Numbered:
    try:
        task, names_flags = pickle.loads(parcel)
    except (ImportError, AttributeError) as error:
        raise InputError(f"a worker lacks what the study uses ({error}); install it") from None
    with on_one_core(), naming_flags(names_flags):
        return _run_batch(task, batch, share)


def on_workers(
    task: Task, todo: Numbered, workers: int | None, scheduler: str | None, max_memory: float
) -> Finished:
    """On the cluster whose scheduler is given, or else locally."""
    if workers is not None and (scheduler or workers < 1):
        raise InputError("--workers must be at least 1, and is for local sweeps only")
    if scheduler and todo:
        return on_cluster(task, todo, scheduler)
    return locally(task, todo, workers, max_memory)


def locally(task: Task, todo: Numbered, workers: int | None, max_memory: float) -> Finished:
    """Workers share the memory. An item that needs more is done last, alone, with all of it."""
    is_in_a_pool = multiprocessing.current_process().daemon  # which may start no processes
    workers = 1 if is_in_a_pool else workers or loky.cpu_count()
    parcel = _parcel(task) if workers > 1 else b""
    # Starting here compiles the kernels once for all, and spares a small study any processes.
    start, done = time.perf_counter(), 0
    while done < len(todo) and (workers == 1 or time.perf_counter() - start < _SECONDS_A_BATCH):
        yield from _run_batch(task, todo[done : done + 1], None)
        done += 1
    if done == len(todo):
        return
    pool, items, large = loky.get_reusable_executor(workers), dict(todo), []
    size = int(_SECONDS_A_BATCH * done / (time.perf_counter() - start)) + 1
    try:
        share = max_memory / workers
        for number, result in _on(pool, 2 * workers, parcel, todo[done:], size, share):
            if result is None:
                large.append((number, items[number]))
            else:
                yield number, result
    except BaseException as error:
        pool.shutdown(kill_workers=True)
        if isinstance(error, loky.BrokenProcessPool):
            raise InputError(
                "a worker was killed; run again to resume, with fewer --workers"
            ) from error
        raise
    for item in large:
        yield from _run_batch(task, [item], None)


def on_cluster(task: Task, todo: Numbered, address: str) -> Finished:
    """The memory limit is for each item. The scheduler reruns the work of a lost worker."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install remanopt with the extra `cluster`"
        ) from None
    parcel = _parcel(task)
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}; check the address") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            threads = sum(client.nthreads().values())
            size = len(todo) // (20 * threads) + 1
            yield from _on(client.get_executor(pure=False), 4 * threads, parcel, todo, size, None)
        except Exception as error:
            # Dask has many errors for a scheduler that is gone, and some are plain Exceptions.
            is_gone = client.status != "running"
            if not is_gone and not isinstance(error, KilledWorker | CancelledError | OSError):
                raise
            cause = "its scheduler stopped" if is_gone else error
            raise InputError(
                f"the cluster at {address} failed ({cause}); run again to resume"
            ) from error


def _on(
    pool: Executor, at_once: int, parcel: bytes, todo: Numbered, size: int, share: float | None
) -> Finished:
    size = min(size, _LARGEST_BATCH)
    batches = (todo[first : first + size] for first in range(0, len(todo), size))
    running: set[Future[Any]] = set()
    while True:
        for batch in islice(batches, at_once - len(running)):
            running.add(pool.submit(run_on_worker, parcel, batch, share))
        if not running:
            return
        finished, running = wait(running, return_when=FIRST_COMPLETED)
        for future in finished:
            yield from future.result()
