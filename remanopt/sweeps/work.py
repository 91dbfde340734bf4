"""Solving one variant of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from dp.compare import PolicyCost, compare
from dp.methods.service_target import with_backlog_cost
from dp.methods.workspace import Workspace
from dp.pricing.service import quick_service
from dp.runtime.settings import OverShareError, Settings
from dp.solution import Solution
from dp.solve import Method, solve
from optmodels.errors import InputError, SolverError
from optmodels.extension.compile import Extend, compiled
from optmodels.problem.keys import Problem
from optmodels.problem.schema import with_changes
from optmodels.subproblem.backends import BackendName
from remanopt.sweeps.builders import built
from remanopt.sweeps.functions import Fingerprint, fingerprint
from remanopt.sweeps.gaps import gap_of, reference_of
from remanopt.sweeps.keys import takes
from remanopt.sweeps.versions import COST_FIGURES

Result = dict[str, Any]

_FROM_SOLUTION = (
    *("exact", "policy_name", "lower_bound", "error_estimate", "gap"),
    "implied_backlog_cost",
)
_BACKLOG_UNUSED = "The value for costs.backlog is not used, as target_fill_rate takes its place."


@dataclass(frozen=True)
class Job:
    """What is the same for every variant."""

    base: dict[str, Any]
    keys: tuple[str, ...]
    method: Method
    standard: tuple[str, ...]  #: the standard policies to compare
    settings: Settings
    own: Mapping[str, Any] = field(default_factory=dict)  #: policies or their builders, by name
    extend: Extend | None = None
    backend: BackendName = "cvxpy"
    fill_rates: bool = True

    @property
    def policies(self) -> tuple[str, ...]:
        return *self.standard, *self.own

    @cached_property
    def functions(self) -> Fingerprint | None:
        """Of all that the user wrote, if there is any."""
        return fingerprint((dict(self.own), self.extend)) if self.own or self.extend else None


def problem_of(job: Job, variant: dict[str, Any]) -> Problem:
    changes = {key: variant[key] for key in job.keys if variant[key] is not None}
    for key, value in changes.items():
        if takes(key).numbers and isinstance(value, int | float):  # a list of one entry
            changes[key] = [value]
    return Problem(**with_changes(job.base, changes))


def added_moves(job: Job, problem: Problem) -> list[str]:
    """The variables by which the extension moves stock."""
    if job.extend is None:
        return []
    extension = compiled(job.extend, job.backend, problem)
    plant = Workspace(problem, job.settings, extension).grid.plant
    return [plant.moves[k].name for k in plant.added]


def solve_variant(job: Job, variant: dict[str, Any], share: float | None) -> Result | None:
    """None if it needs more than its share of the memory."""
    try:
        problem = problem_of(job, variant)
        extension = compiled(job.extend, job.backend, problem)
        work = Workspace(problem, replace(job.settings, share=share), extension)
        solution = solve(work, job.method)
        result = {name: getattr(solution, name) for name in _FROM_SOLUTION}
        result |= _costs(solution) | solution.decision.to_dict()
        if job.fill_rates:
            result |= _fill_rate(work, solution)
        warnings = list(solution.warnings)
        if job.policies:
            compared, doubts = _compared(job, work, solution)
            result, warnings = result | compared, warnings + doubts
    except OverShareError:
        return None
    except (InputError, SolverError) as error:
        return {"error": str(error)}
    sets_backlog = "costs.backlog" in job.keys and variant["costs.backlog"] is not None
    if sets_backlog and problem.target_fill_rate is not None:
        warnings.append(_BACKLOG_UNUSED)
    return result | {"warning": " ".join(warnings) or None}


def _costs(cost: Solution | PolicyCost) -> Result:
    figures = cost.expected_cost, *(cost.ci95 or (None, None))
    return dict(zip(COST_FIGURES, figures, strict=True))


def _fill_rate(work: Workspace, solution: Solution) -> Result:
    """An optimum's takes a pass of its own, which need be fine only beside a target."""
    is_plain = work.problem.target_fill_rate is None and not work.extension
    if is_plain and solution.policy_name == "optimal" and solution.method != "tree":
        rate, ci95, _ = quick_service(work.grid, solution.policy, work.settings)
        return {"fill_rate": rate, "fill_rate_margin": ci95[1] - rate if ci95 else 0.0}
    low, high = solution.fill_rate_ci95 or (0.0, 0.0)
    return {"fill_rate": solution.fill_rate, "fill_rate_margin": (high - low) / 2}


def _compared(job: Job, work: Workspace, solution: Solution) -> tuple[Result, list[str]]:
    """Each policy's columns, and any doubts about the user's own."""
    work = with_backlog_cost(work)
    own = {name: built(name, given, work) for name, given in job.own.items()}
    comparison = compare(work, job.standard, own=own, costs_only=True)
    reference = reference_of(solution, comparison)
    result: Result = {}
    for name, cost in comparison.policies.items():
        figures = _costs(cost) | gap_of(cost, reference)._asdict()
        result |= {f"{name}_{figure}": value for figure, value in figures.items()}
    doubts = [note for policy in own.values() for note in policy._notes()]
    # A policy that breaks an extension's constraint is left out, and only a note says so.
    dropped = tuple(
        f"The {name} policy" for name in job.policies if name not in comparison.policies
    )
    return result, doubts + [note for note in comparison.notes if note.startswith(dropped)]
