"""Solve a problem by the method asked for, or by the best one that fits."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias, get_args

from dp.exact.accuracy import certified
from dp.policies.interface import Optimum, Policy, in_units
from dp.policies.thresholds import ThresholdPolicy
from dp.pricing.simulation import affordable, simulate
from dp.runtime.jit import stopwatch
from dp.runtime.settings import Settings
from dp.solution import Solution
from dp.standard_policies import fast_optimum, feasible_policy, named_policy
from optmodels.errors import InputError, LimitError, require_choice
from optmodels.grid.form import Grid
from optmodels.grid.structure import broken_inequality
from optmodels.problem.discretise import discretise
from optmodels.problem.plant import Problem
from optmodels.subproblem.backends import model_class

Method: TypeAlias = Literal["auto", "fast", "cvxpy", "pyomo", "tree", "forecast"]


@dataclass(frozen=True)
class _Plan:
    """A policy, before it is known how much more is wanted of it."""

    name: str
    policy: Policy
    cost: float | None = None  # known only for an optimum
    bound: float | None = None
    refusal: LimitError | None = None


def solve(
    problem: Problem, method: Method, settings: Settings, decision_only: bool = False
) -> Solution:
    require_choice("method", method, get_args(Method))
    solver = _exact_solver(method)
    with stopwatch() as seconds:
        grid = discretise(problem)
        if grid.sales_matter and solver is not fast_optimum:
            raise InputError(f"--method {method} solves Model A only; add --model A")
        plan = _best_plan(problem, grid, method, solver, settings)
        cost, ci95, lower_bound, error = plan.cost, None, None, None
        if plan.cost is None and not decision_only:
            settings = affordable(settings, [plan.policy])
            cost, ci95 = simulate(grid, plan.policy, settings).cost
            lower_bound = _lower_bound(grid, settings)
        notes = _notes(grid, plan, simulated=ci95 is not None)
        if cost is not None and not grid.exact and not decision_only:
            try:
                error = _grid_error(problem, grid, plan.name, cost, settings)
            except LimitError as refusal:
                notes.append(f"{refusal.shortfall}, so the grid's error is not estimated.")
        if method == "auto":
            method = "forecast" if plan.name == "forecast" else "fast"
        return Solution(
            decision=plan.policy.decide_now(),
            expected_cost=cost,
            exact=grid.exact and plan.name == "optimal",
            model=problem.model,
            method=method,
            policy_name=plan.name,
            step=in_units(1, grid.step),
            ci95=ci95,
            lower_bound=lower_bound,
            error_estimate=error,
            truncation_bound=plan.bound,
            notes=tuple(notes),
            policy=plan.policy,
            threshold_policy=_thresholds(plan, grid, settings),
            seconds=seconds(),
        )


def _exact_solver(method: Method) -> Callable[..., Optimum]:
    """Libraries are imported here, only where they are needed and before the clock starts."""
    if method == "tree":
        from dp.exact.tree import solve_tree

        return solve_tree
    if method == "cvxpy" or method == "pyomo":
        from dp.exact.chained import solve_chained

        return partial(solve_chained, backend=model_class(method))
    return fast_optimum


def _best_plan(
    problem: Problem, grid: Grid, method: Method, solver: Callable[..., Optimum], settings: Settings
) -> _Plan:
    if method == "forecast":
        return _Plan("forecast", named_policy("forecast", grid, settings))
    try:
        optimum, bound = certified(problem, grid, partial(solver, settings=settings))
    except LimitError as refusal:
        names = ["feasible"] * grid.sales_matter + ["forecast"] * (not broken_inequality(grid))
        for name in names if method == "auto" else ():
            with suppress(LimitError):
                return _Plan(name, named_policy(name, grid, settings), refusal=refusal)
        raise
    return _Plan("optimal", optimum.policy, optimum.cost, bound)


def _lower_bound(grid: Grid, settings: Settings) -> float | None:
    if grid.sales_matter:
        return None
    from dp.cuts.lower_bound import lower_bound

    return lower_bound(grid, settings)


def _grid_error(problem: Problem, grid: Grid, name: str, cost: float, settings: Settings) -> float:
    """From the cost on two coarser grids, since one may happen to fit the thresholds well.

    Errors go as the square of the step. Thrice the larger implied error is given, to be safe.
    """

    def implied(factor: int) -> float:
        coarser = discretise(problem.replace({"step": factor * grid.step}))
        if name == "optimal":
            other = fast_optimum(coarser, settings).cost
        else:
            other = simulate(coarser, named_policy(name, coarser, settings), settings).cost.mean
        return abs(other - cost) / (factor**2 - 1)

    return 3 * max(implied(2), implied(3))


def _notes(grid: Grid, plan: _Plan, simulated: bool) -> list[str]:
    notes = []
    if broken := broken_inequality(grid):
        notes.append(f"These costs allow no thresholds: {broken}.")
    if grid.step > 1 and not all(float(cores).is_integer() for cores in grid.stock[1:]):
        notes.append(f"Decisions are in whole steps of {grid.step:g}, so odd cores stay in stock.")
    if plan.refusal:
        priced = ", with a simulated cost" if simulated else ""
        notes.append(f"{plan.refusal.shortfall}, so this is the {plan.name} policy{priced}.")
    return notes


def _thresholds(plan: _Plan, grid: Grid, settings: Settings) -> ThresholdPolicy | None:
    """Model A's thresholds, which are the policy itself where it has that form."""
    policy = plan.policy
    if plan.name == "optimal" and grid.sales_matter and not broken_inequality(grid):
        with suppress(LimitError):
            policy = feasible_policy(grid, settings)
    return policy if isinstance(policy, ThresholdPolicy) else None
