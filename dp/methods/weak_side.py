"""What the answer says of its gap: why it is wide or missing, and which side is the weak one."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dp.methods.enough import lower_bound, priced
from dp.methods.fast import fast_needs
from dp.methods.policies import named_policy
from dp.methods.workspace import USUAL_SECONDS, Workspace
from dp.pricing.simulation import Estimate, Simulation
from optmodels.display import counted
from optmodels.errors import InputError, SolverError
from optmodels.grid.structure import broken_convexity
from optmodels.problem.keys import Problem, lags, lists_by_period, outcomes_in, padded

if TYPE_CHECKING:
    from dp.cuts.bound import Bound

#: A gap above this share of the cost is explained.
WIDE_GAP = 0.015
_CLEARLY = 2.5  # half-widths of the 95% interval, which make about five standard errors
_FEWEST_PATHS = 100  # whose interval can contradict a bound
_TWIN_SHARE = 1 / 10  # of the time that an answer may take


def reported_bound(
    work: Workspace, cost: Estimate, grid_error: float | None = None
) -> tuple["Bound | None", list[str]]:
    """The bound to show beside the cost of a policy, or else a note on why there is none."""
    if broken := broken_convexity(work.grid):
        return None, [f"There is no lower bound, which needs convex costs: {broken}."]
    bound = lower_bound(work, cost.mean)
    if bound is None:
        failure = str(work.bound_failures[0]).partition(";")[0]
        return None, [f"There is no lower bound, since {failure}. The policy doesn't rest on it."]
    doubt = cost.ci95[1] - cost.mean + (grid_error or 0.0)
    if grid_error is None and not work.true_grid.exact:
        doubt += WIDE_GAP * abs(cost.mean)
    can_tell = (work.settings.paths or math.inf) >= _FEWEST_PATHS
    if can_tell and bound.cost > cost.mean + _CLEARLY * doubt + 1e-5 * work.grid.cost_scale:
        return None, [
            "The lower bound came out clearly above the simulated cost, so it is not shown. "
            "Unless more --paths cure that, by meeting rare and dear events, it is an error in "
            "remanopt; please report it."
        ]
    return bound, []


def about_the_gap(work: Workspace, name: str, simulation: Simulation, bound: "Bound") -> list[str]:
    """What is known of a wide gap between the policy of that name and the bound."""
    cost, top = simulation.cost.mean, simulation.cost.ci95[1]
    width = top - bound.cost
    if width <= max(
        max(WIDE_GAP, 1.2 * work.settings.gap) * abs(cost), 1e-5 * work.grid.cost_scale
    ):
        return []
    grid, paths = work.grid, len(simulation.path_costs)
    demand = max(period.draws.demand.mean for period in grid.periods)
    turnover = sum(abs(part.mean) for part in simulation.components.values())
    has_lots = any(
        line.setup or line.has_batches for period in grid.periods for line in period.plant.lines
    )
    possible = {
        "the cuts policy doesn't plan ahead for set-ups or batches": has_lots and name == "cuts",
        "the bound counts only part of what set-ups and batches cost": has_lots,
        f"sampling error on {paths:,} paths makes up much of it (raise --paths)": (
            top - cost > width / 4
        ),
        "the cost is small beside the costs and earnings that make it up": abs(cost) < turnover / 2,
        f"decisions are in steps of {grid.step:g}, which the bound ignores (set a finer step)": (
            grid.step > 1 and demand < 20
        ),
        "the bound was still rising when its time ran out (raise --within)": not bound.has_settled,
    }
    reasons = "; ".join(reason for reason, applies in possible.items() if applies)
    opening = f"The gap is wide: {reasons}." if reasons else "The gap is wide."
    return [f"{opening} {_which_side(work, name, cost, bound.cost)}"]


def _which_side(work: Workspace, name: str, cost: float, bound: float) -> str:
    """Measured against an exact optimum: the plant's own, or that of a smaller twin."""
    seconds = _TWIN_SHARE * (work.settings.within or USUAL_SECONDS)
    width = (cost - bound) / (abs(cost) or 1.0)
    for problem, how in () if work.extension else _twins((work.finest or work).problem):
        with suppress(InputError, SolverError):
            twin = Workspace(problem, replace(work.settings, within=seconds, paths=None))
            if not twin.grid.exact or fast_needs(twin.grid).seconds > seconds / 2:
                continue
            optimum = twin.optimum[0].cost
            if how:
                cost = priced(twin, named_policy(name, twin)).cost.mean
                bound = twin.bounding.raised().cost
            # A twin with little of the gap says nothing of where it comes from.
            if optimum and cost - bound > width * abs(optimum) / 4:
                over, under = (cost - optimum) / abs(optimum), (optimum - bound) / abs(optimum)
                return (
                    f"Solved exactly{how}, the plant shows this policy {max(over, 0):.1%} above "
                    f"the optimum and the bound {max(under, 0):.1%} below it."
                )
    return "It is not known whether the policy or the bound is the weak side."


def _twins(problem: Problem) -> Iterator[tuple[Problem, str]]:
    """The plant, and then ever smaller ones like it, each with words for how it differs."""
    yield problem, ""
    for periods, most_lags in (12, 2), (12, 1), (6, 1):
        changes: dict[str, Any] = {}
        differences = []
        if periods < problem.periods:
            changes = {key: values[:periods] for key, values in lists_by_period(problem)}
            changes["periods"] = periods
            differences.append(f"over {periods} periods")
        if most_lags < lags(problem):
            *early, _ = (rates := outcomes_in(problem, 0)[0].rates or ())[:most_lags] or (0.0,)
            changes["buyback_returns.rates"] = [*early, min(sum(rates[len(early) :]), 1.0)]
            changes["stock.recent"] = problem.stock.recent and padded(
                problem.stock.recent, most_lags
            )
            differences.append(f"with returns after {counted(most_lags, 'period')} at most")
        if changes:
            with suppress(InputError):
                yield problem.replace(changes), f" {' and '.join(differences)}"
