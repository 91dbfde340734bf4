"""Solve a problem by the method asked for, or by the best one that fits."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias, get_args

from dp.exact.accuracy import certified
from dp.methods import stand_in
from dp.methods.enough import is_enough_after, priced, raising_the_bound
from dp.methods.fast import advised, fast_needs, fast_optimum
from dp.methods.grid_error import optimum_error
from dp.methods.policies import named_policy
from dp.methods.service_target import about_the_target, service_for_target, with_backlog_cost
from dp.methods.steps import has_thresholds
from dp.methods.table import METHODS, UnsuitedError, exact_method, require_exact
from dp.methods.weak_side import about_the_gap, reported_bound
from dp.methods.workspace import Workspace
from dp.policies.interface import Optimum, Policy, in_units
from dp.policies.nested import NestedPolicy
from dp.policies.thresholds import ThresholdPolicy
from dp.pricing.service import Service, service
from dp.pricing.simulation import DEFAULT_PATHS, Simulation, seconds_a_period
from dp.runtime.jit import stopwatch
from dp.runtime.progress import expecting, offering_within
from dp.runtime.settings import Settings, roughly
from dp.solution import Solution
from optmodels.errors import InputError, LimitError, require_choice
from optmodels.grid.cost_range import about_cost_range
from optmodels.grid.discretise import capacity_lost
from optmodels.grid.form import Grid
from optmodels.grid.structure import why_no_thresholds
from optmodels.problem.schema import in_period
from optmodels.subproblem.backends import model_class

Method: TypeAlias = Literal[
    "auto", "fast", "general", "cvxpy", "pyomo", "tree", "forecast", "tuned", "cuts"
]


def solve(
    work: Workspace, method: Method, decision_only: bool = False, solver: str | None = None
) -> Solution:
    require_choice("method", method, get_args(Method))
    if work.extension and method not in ("auto", "cuts", "general"):
        raise UnsuitedError(
            f"--method {method} can't take an extension; use --method cuts or auto, "
            "or general for an exact solve"
        )
    if method == "general":
        require_exact(work.grid)
    checker = _checking_solver(method, solver)
    with offering_within(), stopwatch() as seconds:
        work = with_backlog_cost(work, method)
        if method == "cuts" or (method == "auto" and work.needs_cuts):  # with no coarser step
            solution = _stand_in(work, "cuts", None, decision_only)
        elif method in ("forecast", "tuned"):
            solution = _stand_in(work.for_heuristics, method, None, decision_only)
        else:
            solution = _exact_if_possible(work, method, checker, decision_only)
        return replace(_with_target(solution, work), seconds=seconds())


def _checking_solver(method: Method, solver: str | None) -> Callable[..., Optimum] | None:
    """Libraries are imported here, only where they are needed and before the clock starts."""
    if solver is not None and method not in ("cvxpy", "pyomo"):
        raise InputError("--solver is for --method cvxpy or pyomo; add one, or leave it out")
    if method == "general":
        return partial(fast_optimum, method=method)
    if method == "tree":
        from dp.exact.tree import solve_tree

        return solve_tree
    if method == "cvxpy" or method == "pyomo":
        from dp.exact.chained import solve_chained

        return partial(solve_chained, backend=model_class(method, solver))
    return None


def _exact_if_possible(
    work: Workspace, method: Method, checker: Callable[..., Optimum] | None, decision_only: bool
) -> Solution:
    grid = work.grid
    if checker:
        METHODS[method if method in METHODS else "chained"].require(grid)
        found = certified(work.problem, grid, partial(checker, settings=work.settings))
        return _optimal(work, method, *found, decision_only)
    if method == "auto" and not work.is_worth_solving_exactly:
        return _stand_in(work.for_heuristics, None, _why_not_exact(work), decision_only)
    try:
        found = work.optimum
    except LimitError as refusal:
        if method == "fast":
            raise advised(refusal, work.problem, work.settings) from None
        return _stand_in(work.for_heuristics, None, refusal, decision_only)
    if exact_method(grid) != "general":
        return _optimal(work, "fast", *found, decision_only)
    return _optimal(work, "general", *found, decision_only)


def _why_not_exact(work: Workspace) -> LimitError:
    needs = fast_needs(work.grid)
    if needs.bytes > work.settings.max_memory:
        return LimitError("the plant is too large to solve exactly")
    method = "general" if exact_method(work.grid) == "general" else "fast"
    if method == "general" and not work.grid.exact:
        return LimitError(f"a grid of {work.grid.step:g} only approximates this plant")
    return LimitError(f"an exact solve (--method {method}) would take {roughly(needs.seconds)}")


def _optimal(
    work: Workspace, method: str, optimum: Optimum, bound: float, decision_only: bool
) -> Solution:
    grid, notes, error = work.grid, _notes(work, optimum.policy), None
    if not grid.exact and work.extension:
        notes.append(
            f"This is the optimum in steps of {grid.step:g}; the grid's error is not estimated."
        )
    elif not grid.exact and not decision_only:
        error, doubts = optimum_error(work, optimum.cost)
        notes += doubts
    # The tree would solve a program in every state, for the decisions that `fast` has in a table.
    followed = None if method == "tree" else optimum.policy
    # Such plants once had a simulated cost and a bound, which programs may still read.
    is_partial = isinstance(optimum.policy, ThresholdPolicy) and optimum.policy.complete
    has_bound = grid.exact and (method == "general" or (is_partial and not work.fits(grid)))
    return Solution(
        decision=optimum.policy.decide_now(),
        expected_cost=optimum.cost,
        exact=grid.exact,
        model=work.problem.model,
        method=method,
        policy_name="optimal",
        step=in_units(1, grid.step),
        seconds=0.0,
        ci95=(optimum.cost, optimum.cost) if has_bound else None,
        lower_bound=optimum.cost - bound if has_bound else None,
        gap=0.0 if grid.exact else None,
        error_estimate=error,
        truncation_bound=bound,
        _limits=tuple(notes),
        policy=optimum.policy,
        threshold_policy=_thresholds(work, optimum.policy, grid.sales_matter),
        _problem=work.problem,
        _settings=work.settings,
        _service=None
        if decision_only
        else partial(_optimums_service, grid, followed, work.settings),
    )


def _optimums_service(grid: Grid, policy: Policy | None, settings: Settings) -> Service:
    return service(grid, policy or fast_optimum(grid, settings).policy, settings)


def _with_target(solution: Solution, work: Workspace) -> Solution:
    if work.target is None:
        return solution
    fill_rate = work.target.service.fill_rate
    if solution.policy_name not in ("optimal", "tuned"):
        solved = work if solution.policy_name == "cuts" else work.for_heuristics
        fill_rate = service_for_target(solved, solution.policy).fill_rate
    warnings, notes = about_the_target(work, fill_rate)
    return replace(
        solution,
        implied_backlog_cost=in_period(work.problem.costs.backlog, 0),
        last_point_cost=work.target.last_point_cost,
        _missed=tuple(warnings),
        _limits=(*notes, *solution._limits),
    )


def _stand_in(
    work: Workspace, asked: str | None, refusal: LimitError | None, decision_only: bool
) -> Solution:
    """The policy that was asked for or else the best, with its simulated cost and the bound."""
    what = "a policy" if decision_only else "a policy, its cost and a lower bound"
    with expecting(_expected_seconds(work, asked, decision_only), f"finding {what}"):
        if asked:
            name, policy, remarks = stand_in.Choice(asked, named_policy(asked, work))
        else:
            name, policy, remarks = stand_in.best_policy(work)
        notes = [*remarks, *_notes(work, policy), *stand_in.about_the_step(work)]
        if refusal:
            with_cost = "" if decision_only else ", with a simulated cost"
            notes.append(f"{refusal.shortfall}, so this is the {name} policy{with_cost}.")
        solution = Solution(
            decision=policy.decide_now(),
            expected_cost=None,
            exact=False,
            model=work.problem.model,
            method="fast" if name == "feasible" else name,
            policy_name=name,
            step=in_units(1, work.grid.step),
            seconds=0.0,
            _limits=tuple(notes),
            _problem=work.problem,
            _settings=work.settings,
            policy=policy,
            threshold_policy=_thresholds(work, policy, not asked and _keeps_thresholds(work)),
        )
        if decision_only:
            return solution
        with raising_the_bound(work):
            simulation = priced(work, policy)
            error = stand_in.pricing_error(work, policy, len(simulation.path_costs))
        bound, doubts = reported_bound(work, simulation.cost, error)
        if bound:
            doubts = about_the_gap(work, name, simulation, bound)
        least = bound.cost if bound else None
        if work.extension:
            solution = _with_prices(solution, simulation)
        return replace(
            solution,
            expected_cost=simulation.cost.mean,
            ci95=simulation.cost.ci95,
            lower_bound=least,
            gap=stand_in.gap(simulation.cost.mean, least),
            error_estimate=error,
            _limits=(*solution._limits, *doubts),
            _service=partial(Service, *simulation.fill_rate),
        )


def _with_prices(solution: Solution, simulation: Simulation) -> Solution:
    from dp.cuts.extended import ExtendedFollower
    from dp.cuts.prices import about_uniqueness, prices_along

    followed = simulation._run and simulation._run.follower
    assert isinstance(followed, ExtendedFollower)
    prices = prices_along(followed)
    notes = (*solution._limits, *about_uniqueness(prices, followed.policy.cuts.relaxation.price))
    return replace(
        solution,
        prices=prices.means,
        price_ci95=prices.ci95,
        price_ranges=prices.ranges,
        _limits=notes,
    )


def _expected_seconds(work: Workspace, asked: str | None, decision_only: bool) -> float:
    """The first round of tuning is made here, since most plants need no more."""
    if asked in (None, "tuned") and is_enough_after(work, 1):
        return 0.0
    budget = work.budget
    by_cuts = asked == "cuts" or (not asked and stand_in.needs_cuts_policy(work))
    seconds = budget.tuning if asked in (None, "tuned") else 0.0
    if not asked:
        seconds += budget.choosing + (budget.simulating / 2 if by_cuts else 0.0)
    if by_cuts or not decision_only:
        seconds += budget.bounding
    if not decision_only:
        plain = DEFAULT_PATHS * work.problem.periods * seconds_a_period(work.true_grid)
        is_slow = by_cuts or asked == "forecast"
        seconds += budget.simulating if is_slow else min(max(plain, 3), budget.simulating)
    return seconds


def _keeps_thresholds(work: Workspace) -> bool:
    """Whether Model A's thresholds go with a policy that stands in for Model B's optimum."""
    if not work.grid.sales_matter or not has_thresholds(work.grid, work.settings):
        return False
    is_quick = fast_needs(work.grid.following_demand()).seconds <= work.budget.thresholds
    as_given = (work.finest or work).grid
    return is_quick or (not work.settings.within and has_thresholds(as_given, work.settings))


def _notes(work: Workspace, policy: Policy) -> list[str]:
    grid, notes = work.grid, about_cost_range(work.problem, work.grid)
    if not (work.extension or isinstance(policy, NestedPolicy)) and (
        why := why_no_thresholds(grid)
    ):
        notes.append(f"{why[0].upper()}{why[1:]}.")
    if grid.loses_sales and work.problem.terminal.backlog:
        notes.append("Sales are lost, so terminal.backlog has nothing to apply to.")
    if lost := capacity_lost(work.problem, grid.step):
        notes.append(
            f"Decisions are in whole steps, so up to {lost:g} of the capacity goes unused."
        )
    has_odd_cores = not all(float(cores).is_integer() for cores in grid.stock[1:])
    if grid.step > 1 and has_odd_cores and not work.finest:
        notes.append(f"Decisions are in whole steps of {grid.step:g}, so odd cores stay in stock.")
    return notes


def _thresholds(work: Workspace, policy: Policy, or_feasible: bool) -> ThresholdPolicy | None:
    """Model A's thresholds, which are the policy itself where it has that form."""
    if or_feasible and not why_no_thresholds(work.grid):
        with suppress(LimitError):
            policy = named_policy("feasible", work)
    return policy if isinstance(policy, ThresholdPolicy) else None
