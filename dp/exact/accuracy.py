"""How small an error from a window or a cut tail must be, and making it so."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem

RELATIVE_ERROR = 1e-9


class Bounded(Protocol):
    @property
    def cost(self) -> float: ...
    @property
    def bound(self) -> float: ...


B = TypeVar("B", bound=Bounded)


def allowed_error(grid: Grid, cost: float) -> float:
    """A share of the cost. A cost near zero is measured against a thousandth of a unit cost."""
    return RELATIVE_ERROR * max(abs(cost), 1e-3 * grid.cost_scale)


def with_second_solve(seconds: float, grid: Grid, escape: float = 0.0) -> float:
    """A solve's time, and that of the longer one that `certified` is likely to add.

    `escape` is the chance that the solver itself leaves out. The cost is guessed from demand.
    """
    left_out = grid.cut + escape
    if seconds < 0.1 or not left_out:  # a small solve is spared the guess
        return seconds
    demand = sum(period.draws.demand.mean for period in grid.periods) / len(grid.periods)
    is_likely = left_out * grid.worst_cost() > allowed_error(grid, grid.cost_scale * demand)
    return 2.3 * seconds if is_likely else seconds


def certified(problem: Problem, grid: Grid, compute: Callable[[Grid], B]) -> tuple[B, float]:
    """A cost with the bound on its whole error, computed again with longer tails if need be."""

    def attempt(on: Grid) -> tuple[B, float]:
        result = compute(on)
        return result, result.bound + (on.cut and on.cut * on.worst_cost())

    result, bound = attempt(grid)
    allowed = allowed_error(grid, result.cost)
    if bound <= allowed:
        return result, bound
    longer = discretise(problem, grid.tail * allowed / bound / 100)
    return attempt(longer.extended_by(grid.additions))
