"""Solving variants. This is what runs on a worker."""

from dataclasses import dataclass, replace
from typing import Any

from dp.compare import compare
from dp.policies.tuples import Decision
from dp.runtime.parallel import on_one_core
from dp.runtime.progress import reporting_to
from dp.runtime.settings import OverShareError, Settings
from dp.solve import Method, solve
from dp.workspace import Workspace
from optmodels.errors import InputError, SolverError
from optmodels.problem.plant import Problem
from optmodels.problem.schema import with_changes

Result = dict[str, Any]
Batch = list[tuple[int, dict[str, Any]]]

_FIGURES = ("expected_cost", "ci95_low", "ci95_high")
_FROM_SOLUTION = ("exact", "policy_name", "lower_bound", "error_estimate")
#: Columns that format version 1 lacks.
ADDED_COLUMNS = ("gap", "manufacture")


@dataclass(frozen=True)
class Job:
    """What is the same for every variant."""

    base: dict[str, Any]
    keys: tuple[str, ...]
    method: Method
    policies: tuple[str, ...]
    settings: Settings


def result_columns(job: Job) -> list[str]:
    compared = [f"{name}_{figure}" for name in job.policies for figure in _FIGURES]
    return [*Decision._fields, *_FIGURES, *_FROM_SOLUTION, *compared, *ADDED_COLUMNS, "error"]


def solve_batch(job: Job, batch: Batch, share: float | None) -> list[tuple[int, Result | None]]:
    """Each variant's result, or None for one that needs more than its share of the memory."""
    job = replace(job, settings=replace(job.settings, share=share))
    with reporting_to(None):
        return [(number, _result(job, variant)) for number, variant in batch]


def solve_on_worker(job: Job, batch: Batch, share: float | None) -> list[tuple[int, Result | None]]:
    with on_one_core():
        return solve_batch(job, batch, share)


def _result(job: Job, variant: dict[str, Any]) -> Result | None:
    changes = {key: variant[key] for key in job.keys if variant[key] is not None}
    for key in "buyback_returns.rates", "stock.recent", "stock.on_order":
        if isinstance(changes.get(key), int | float):  # a list of one entry
            changes[key] = [changes[key]]
    try:
        work = Workspace(Problem(**with_changes(job.base, changes)), job.settings)
        solution = solve(work, job.method)
        policies = compare(work, job.policies).policies if job.policies else {}
    except OverShareError:
        return None
    except (InputError, SolverError) as error:
        return {"error": str(error)}
    result = solution.decision.to_dict() | {key: getattr(solution, key) for key in _FROM_SOLUTION}
    result["gap"] = solution.gap
    costs: dict[str, Any] = {"": solution} | {f"{name}_": cost for name, cost in policies.items()}
    for prefix, cost in costs.items():
        figures = cost.expected_cost, *(cost.ci95 or (None, None))
        result |= {prefix + name: value for name, value in zip(_FIGURES, figures, strict=True)}
    return result
