"""Solve a problem by the method asked for, or by the best one that fits."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal, TypeAlias, get_args

from dp.accuracy import certified
from dp.jit import stopwatch
from dp.optimum import fast_optimum, feasible_policy
from dp.policy import Optimum, Policy, in_units
from dp.settings import Settings
from dp.simulation import simulate
from dp.solution import Solution
from dp.threshold_policy import ThresholdPolicy
from optmodels.discretise import discretise
from optmodels.errors import InputError, LimitError, require_choice
from optmodels.grid import Grid
from optmodels.problem import Problem
from optmodels.structure import broken_inequality
from optmodels.subproblem import model_class

Method: TypeAlias = Literal["auto", "fast", "cvxpy", "pyomo", "tree"]


def solve(problem: Problem, method: Method, settings: Settings) -> Solution:
    require_choice("method", method, get_args(Method))
    solver = _exact_solver(method)
    with stopwatch() as seconds:
        grid = discretise(problem)
        if grid.sales_matter and solver is not fast_optimum:
            raise InputError(f"--method {method} solves Model A only; add --model A")
        broken = broken_inequality(grid)
        notes = [f"These costs allow no thresholds: {broken}."] if broken else []
        solution = partial(Solution, model=problem.model, step=in_units(1, grid.step))
        try:
            optimum, bound = certified(problem, grid, partial(solver, settings=settings))
        except LimitError as refusal:
            if method != "auto" or not grid.sales_matter:
                raise
            policy = feasible_policy(grid, settings)
            cost = simulate(grid, policy, settings).cost
            notes.append(
                f"{refusal.shortfall}, so this is the feasible policy, with a simulated cost."
            )
            return solution(
                decision=policy.decide_now(),
                expected_cost=cost.mean,
                ci95=cost.ci95,
                exact=False,
                method="fast",
                policy_name="feasible",
                notes=tuple(notes),
                policy=policy,
                threshold_policy=_thresholds(policy, grid, settings),
                seconds=seconds(),
            )
        return solution(
            decision=optimum.policy.decide_now(),
            expected_cost=optimum.cost,
            truncation_bound=bound,
            exact=grid.exact,
            method="fast" if method == "auto" else method,
            policy_name="optimal",
            notes=tuple(notes),
            policy=optimum.policy,
            threshold_policy=_thresholds(optimum.policy, grid, settings),
            seconds=seconds(),
        )


def _exact_solver(method: Method) -> Callable[..., Optimum]:
    """Libraries are imported here, only where they are needed and before the clock starts."""
    if method == "tree":
        from dp.tree_policy import solve_tree

        return solve_tree
    if method == "cvxpy" or method == "pyomo":
        from dp.chained import solve_chained

        return partial(solve_chained, backend=model_class(method))
    return fast_optimum


def _thresholds(policy: Policy, grid: Grid, settings: Settings) -> ThresholdPolicy | None:
    """Model A's thresholds, which are the policy itself where it has that form."""
    if (
        grid.sales_matter
        and not isinstance(policy, ThresholdPolicy)
        and not broken_inequality(grid)
    ):
        with suppress(LimitError):
            policy = feasible_policy(grid, settings)
    return policy if isinstance(policy, ThresholdPolicy) else None
