"""Solving variants: in this process, in local ones, or on a Dask cluster."""

import multiprocessing
import time
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import loky

from dp.compare import compare
from dp.methods.workspace import Workspace
from dp.runtime.parallel import on_one_core
from dp.runtime.progress import reporting_to
from dp.runtime.settings import OverShareError, Settings
from dp.solve import Method, solve
from optmodels.errors import InputError, SolverError, is_command_line, naming_flags
from optmodels.problem.keys import Problem
from optmodels.problem.schema import with_changes
from remanopt.sweeps.keys import takes
from remanopt.sweeps.versions import COST_FIGURES

Result = dict[str, Any]
Batch = list[tuple[int, dict[str, Any]]]

_FROM_SOLUTION = (
    *("exact", "policy_name", "lower_bound", "error_estimate", "gap"),
    *("fill_rate", "implied_backlog_cost"),
)
_BACKLOG_UNUSED = "The value for costs.backlog is not used, as target_fill_rate takes its place."


@dataclass(frozen=True)
class Job:
    """What is the same for every variant."""

    base: dict[str, Any]
    keys: tuple[str, ...]
    method: Method
    policies: tuple[str, ...]
    settings: Settings
    #: Whether errors name flags. A worker can't tell, so the job takes it along.
    names_flags: bool = field(default_factory=is_command_line.get)


def solve_batch(job: Job, batch: Batch, share: float | None) -> list[tuple[int, Result | None]]:
    """Each variant's result, or None for one that needs more than its share of the memory."""
    job = replace(job, settings=replace(job.settings, share=share))
    with reporting_to(None), naming_flags(job.names_flags):
        return [(number, _result(job, variant)) for number, variant in batch]


def solve_on_worker(job: Job, batch: Batch, share: float | None) -> list[tuple[int, Result | None]]:
    with on_one_core():
        return solve_batch(job, batch, share)


def problem_of(job: Job, variant: dict[str, Any]) -> Problem:
    changes = {key: variant[key] for key in job.keys if variant[key] is not None}
    for key, value in changes.items():
        if takes(key).numbers and isinstance(value, int | float):  # a list of one entry
            changes[key] = [value]
    return Problem(**with_changes(job.base, changes))


def _result(job: Job, variant: dict[str, Any]) -> Result | None:
    try:
        work = Workspace(problem_of(job, variant), job.settings)
        solution = solve(work, job.method)
        result = {name: getattr(solution, name) for name in _FROM_SOLUTION}
        warnings = solution.warnings
        policies = compare(work, job.policies).policies if job.policies else {}
    except OverShareError:
        return None
    except (InputError, SolverError) as error:
        return {"error": str(error)}
    if (
        "costs.backlog" in job.keys
        and variant["costs.backlog"] is not None
        and work.problem.target_fill_rate is not None
    ):
        warnings = *warnings, _BACKLOG_UNUSED
    result |= solution.decision.to_dict() | {"warning": " ".join(warnings) or None}
    costs: dict[str, Any] = {"": solution} | {f"{name}_": cost for name, cost in policies.items()}
    for prefix, cost in costs.items():
        figures = cost.expected_cost, *(cost.ci95 or (None, None))
        for name, figure in zip(COST_FIGURES, figures, strict=True):
            result[prefix + name] = figure
    return result


Finished = Generator[tuple[int, Result | None], None, None]

_SECONDS_A_BATCH = 0.1
_LARGEST_BATCH = 50


def locally(job: Job, todo: Batch, workers: int | None) -> Finished:
    """Workers share the memory. A variant that needs more is solved last, alone, with all of it."""
    # Starting here compiles the kernels once for all, and spares a small study any processes.
    start, done = time.perf_counter(), 0
    is_in_a_pool = multiprocessing.current_process().daemon  # which may start no processes
    workers = 1 if is_in_a_pool else workers or loky.cpu_count()
    while done < len(todo) and (workers == 1 or time.perf_counter() - start < _SECONDS_A_BATCH):
        yield from solve_batch(job, todo[done : done + 1], None)
        done += 1
    if done == len(todo):
        return
    pool, variants, large = loky.get_reusable_executor(workers), dict(todo), []
    size = int(_SECONDS_A_BATCH * done / (time.perf_counter() - start)) + 1
    try:
        share = job.settings.max_memory / workers
        for number, result in _on(pool, 2 * workers, job, todo[done:], size, share):
            if result is None:
                large.append((number, variants[number]))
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
        yield from solve_batch(job, [item], None)


def on_cluster(job: Job, todo: Batch, address: str) -> Finished:
    """The memory limit is for each variant. The scheduler reruns the work of a lost worker."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install remanopt with the extra `cluster`"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}; check the address") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            threads = sum(client.nthreads().values())
            size = len(todo) // (20 * threads) + 1
            yield from _on(client.get_executor(pure=False), 4 * threads, job, todo, size, None)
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
    pool: Executor, at_once: int, job: Job, todo: Batch, size: int, share: float | None
) -> Finished:
    size = min(size, _LARGEST_BATCH)
    batches = (todo[first : first + size] for first in range(0, len(todo), size))
    running: set[Future[Any]] = set()
    while True:
        for batch in islice(batches, at_once - len(running)):
            running.add(pool.submit(solve_on_worker, job, batch, share))
        if not running:
            return
        finished, running = wait(running, return_when=FIRST_COMPLETED)
        for future in finished:
            yield from future.result()
