"""How far a grid may move a cost, where the problem does not lie on it."""

import math
from collections.abc import Callable

from dp.methods.fast import fast_optimum
from dp.methods.workspace import Workspace
from optmodels.errors import LimitError
from optmodels.grid.discretise import capacity_lost, discretise
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem, outcomes_in
from optmodels.problem.laws import on_grid

# A bell with more than this on one grid point has a standard deviation below the step.
_LUMPY = 0.4
_SAFETY = 3


def optimum_error(work: Workspace, cost: float) -> tuple[float | None, list[str]]:
    """An estimate of the error in the optimal cost, and notes on how far to trust it."""
    problem, grid, notes = work.problem, work.grid, []
    masses = _split_masses(problem, grid)
    if max(masses) > _LUMPY:
        notes.append(
            f"A step of {grid.step:g} is wider than the spread of demand, so the decision and the "
            "estimate of the grid's error can both be far off; set a finer step."
        )
    try:
        implied = _from_coarser_grids(work, cost)
    except LimitError as refusal:
        return None, [*notes, f"{refusal.shortfall}, so the grid's error is not estimated."]
    return max(implied, _from_whole_steps(grid, masses)), notes


def _from_coarser_grids(work: Workspace, cost: float) -> float:
    problem, grid = work.problem, work.grid

    def cost_on(factor: int, capacities: list[float] | None = None) -> float:
        coarse = problem.replace({"step": factor * grid.step, "capacity": capacities})
        return fast_optimum(discretise(coarse), work.settings).cost

    if not grid.has_capacity:
        return implied_error(cost, cost_on(2), cost_on(3))

    def in_multiples(steps: int, rounded: Callable[[float], int]) -> list[float]:
        return [grid.step * steps * rounded(period.capacity / steps) for period in grid.periods]

    # A coarser grid would round the capacity down, which is no error of this one. So coarser
    # grids are compared with each other, at a capacity that lies on them all.
    at_twice, at_thrice, at_six = (cost_on(k, in_multiples(6, math.ceil)) for k in (2, 3, 6))
    error = _SAFETY * max(abs(at_thrice - at_twice) / (9 - 4), abs(at_six - at_twice) / (36 - 4))
    if lost := capacity_lost(problem, grid.step):
        below = in_multiples(2, math.floor)
        above = [capacity + 2 * grid.step for capacity in below]
        error += lost * abs(cost_on(2, below) - cost_on(2, above)) / (2 * grid.step)
    return error


def implied_error(cost: float, at_twice: float, at_thrice: float) -> float:
    """From the costs on two coarser grids, since one may happen to fit the thresholds well.

    Errors go as the square of the step. Thrice the larger implied error is given, to be safe.
    """
    return _SAFETY * max(abs(at_twice - cost) / (2**2 - 1), abs(at_thrice - cost) / (3**2 - 1))


def _split_masses(problem: Problem, grid: Grid) -> list[float]:
    """By period, the most chance on one grid point of a demand that falls between them, or 0."""
    demands = [{each.demand for each in outcomes_in(problem, n)} for n in range(problem.periods)]
    split = {law for law in set().union(*demands) if not on_grid(law, grid.step, grid.tail).exact}
    return [
        float(period.draws.demand.probabilities.max()) if laws & split else 0.0
        for period, laws in zip(grid.periods, demands, strict=True)
    ]


def _from_whole_steps(grid: Grid, masses: list[float]) -> float:
    """What levels between grid points could save, which every coarser grid may miss alike.

    A period's cost curves by (h + p) times the chance of demand in a step, and the best level is
    at most half a step away.
    """
    total, weight = 0.0, 1.0
    for n, mass in enumerate(masses):
        total += weight * abs(sum(grid.holding_and_backlog(n))) * mass / 8
        weight *= grid.periods[n].discount
    return total
