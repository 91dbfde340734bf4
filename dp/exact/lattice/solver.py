"""The optimum, from the narrowest tables that prove it."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from dp.exact.accuracy import allowed_error
from dp.exact.admission import Needs, admitted
from dp.exact.lattice.backward import step_back
from dp.exact.lattice.policy import LatticePolicy
from dp.exact.lattice.stage import Stage
from dp.exact.lattice.surplus import set_aside
from dp.exact.lattice.windows.plans import Plan, full_plan, plans
from dp.exact.lattice.windows.totals import Totals, lower_side, upper_side
from dp.policies.interface import Optimum
from dp.policies.states import as_columns
from dp.runtime.parallel import side_by_side
from dp.runtime.progress import reporting_to, track
from dp.runtime.settings import Settings
from optmodels.errors import LimitError
from optmodels.grid.form import Grid
from optmodels.grid.structure import broken_inequality

# Small tables spend most of their time in Python, where a second thread is no help.
_KERNEL_CELLS_A_SECOND = 10**8


def solve_lattice(grid: Grid, settings: Settings, skipped: int = 0) -> Optimum:
    """The optimal policy and cost of either model, with no assumption on the costs.

    The first `skipped` windows are known to be too narrow.
    """
    if grid.lead_time:
        raise LimitError(
            "no exact method takes manufacture_lead_time; set it to 0, or use the policy that "
            "`solve` gives by default, or the tuned or the cuts policy"
        )
    rest, surplus = set_aside(grid, settings.ties)
    for number, plan in _affordable(rest, settings, skipped):
        sides = solve_plan(rest, plan, settings)
        upper, lower = first_cost(sides[0]), first_cost(sides[-1]) if plan.window else None
        cost, gap = surplus.cost + upper, 0.0 if lower is None else max(upper - lower, 0.0)
        if gap <= allowed_error(grid, min(abs(cost), abs(upper))) / 2:
            solve = partial(solve_lattice, settings=settings)
            policy = LatticePolicy(
                grid, settings.ties, sides, surplus, plan.escape > 0, cost, solve, number
            )
            # Past a trimmed tail, full tables take the cost as 0, and a window takes another one.
            return Optimum(
                policy, cost, gap + (plan.escape and len(sides) * plan.escape * grid.worst_cost())
            )
        del sides  # before the wider tables are made
    raise AssertionError("the full tables leave no gap")


def _affordable(grid: Grid, settings: Settings, skipped: int) -> Iterator[tuple[int, Plan]]:
    """The numbered plans, each with the time of those before it."""
    spent = 0.0
    for number, plan in enumerate(plans(grid, settings.max_memory)):
        if number >= skipped or not plan.window:
            spent += plan.needs.seconds
            yield number, plan._replace(needs=Needs(plan.needs.bytes, spent))


def first_cost(stages: tuple[Stage, ...]) -> float:
    first = stages[0]
    return sum(
        weight * float(first.best(as_columns(start)[0], start.recent, False)[1].item())
        for weight, start in first.grid.starts
    )


def solve_stages(grid: Grid, settings: Settings) -> tuple[Stage, ...]:
    """Every period with its costs to go from every reachable state."""
    return solve_plan(grid, full_plan(grid), settings)[0]


def solve_plan(grid: Grid, plan: Plan, settings: Settings) -> list[tuple[Stage, ...]]:
    """Every period with its costs to go, or with a window, for the upper and the lower bound."""
    model = "Model B" if grid.follows_sales else "Model A"
    broken = broken_inequality(grid)
    other_ways = f", or change the costs, which allow no thresholds: {broken}" if broken else ""
    last = Stage(grid, len(plan.reach) - 1, plan.reach[-1], None, plan.window)
    sides = [[last]]
    if plan.window:
        sides = [
            [replace(last, totals=Totals(grid, last.period, side, last.reach.decided, None))]
            for side in (upper_side(grid), lower_side(grid))
        ]

    def extend(stages: list[Stage]) -> None:
        with nullcontext() if stages is sides[0] else reporting_to(None):
            stages.append(step_back(stages[-1], plan.reach[stages[-1].period - 1]))

    with admitted(plan.needs, grid, settings, f"exact {model}", other_ways):
        for seconds in track(plan.seconds[::-1], model, weights=plan.seconds[::-1]):
            tasks = [partial(extend, stages) for stages in sides]
            side_by_side(tasks, int(seconds * _KERNEL_CELLS_A_SECOND))
    return [tuple(reversed(stages)) for stages in sides]


def lattice_needs(grid: Grid, max_memory: float = np.inf) -> Needs:
    """For the first tables that a solve would try."""
    if grid.lead_time:
        return Needs(np.inf, np.inf)
    return next(plans(set_aside(grid, "smallest")[0], max_memory)).needs
