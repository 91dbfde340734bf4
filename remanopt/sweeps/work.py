"""Solving variants. This is what runs on a worker."""

from dataclasses import dataclass, replace
from typing import Any

from dp.compare import compare
from dp.methods.workspace import Workspace
from dp.runtime.parallel import on_one_core
from dp.runtime.progress import reporting_to
from dp.runtime.settings import OverShareError, Settings
from dp.solve import Method, solve
from optmodels.errors import InputError, SolverError
from optmodels.problem.keys import Problem
from optmodels.problem.schema import with_changes
from remanopt.sweeps.keys import takes
from remanopt.sweeps.versions import COST_FIGURES, POLICIES, Version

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


def result_columns(job: Job, version: Version) -> list[str]:
    compared = [f"{name}_{figure}" for name in job.policies for figure in COST_FIGURES]
    place = version.columns.index(POLICIES)
    return [*version.columns[:place], *compared, *version.columns[place + 1 :], "error"]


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
    for key, value in changes.items():
        if takes(key).numbers and isinstance(value, int | float):  # a list of one entry
            changes[key] = [value]
    try:
        work = Workspace(Problem(**with_changes(job.base, changes)), job.settings)
        solution = solve(work, job.method)
        result = {name: getattr(solution, name) for name in _FROM_SOLUTION}
        warnings = solution.warnings
        policies = compare(work, job.policies).policies if job.policies else {}
    except OverShareError:
        return None
    except (InputError, SolverError) as error:
        return {"error": str(error)}
    if "costs.backlog" in changes and work.problem.target_fill_rate is not None:
        warnings = *warnings, _BACKLOG_UNUSED
    result |= solution.decision.to_dict() | {"warning": " ".join(warnings) or None}
    costs: dict[str, Any] = {"": solution} | {f"{name}_": cost for name, cost in policies.items()}
    for prefix, cost in costs.items():
        figures = cost.expected_cost, *(cost.ci95 or (None, None))
        for name, figure in zip(COST_FIGURES, figures, strict=True):
            result[prefix + name] = figure
    return result
