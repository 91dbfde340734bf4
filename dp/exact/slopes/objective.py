"""Φ for any period of a scenario, as functions in the user's units."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dp.exact.slopes.solver import SlopeOptimum
from dp.policies.states import place
from optmodels.arrays import Floats
from optmodels.grid.costs import UnitCosts
from optmodels.grid.form import Grid
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.description import Objective, total_cost
from optmodels.subproblem.thresholds import Thresholds, target


@dataclass(frozen=True)
class Subproblem:
    """Model A in one period for one z. Φ has all its constants, so it gives V as well."""

    objective: Objective
    costs: UnitCosts  # for one unit

    @cached_property
    def thresholds(self) -> Thresholds:
        return self.objective.thresholds()

    def value(self, x: tuple[float, ...]) -> float:
        """V at echelon stocks x."""
        xi2 = self.objective.xi2
        y = (xi2, xi2, xi2) if xi2 is not None and x[2] < xi2 else target(x, self.thresholds)
        return total_cost(self.objective, x, y) + self.costs.on_stocks(x)

    def slopes(self, level: float, width: float = 1) -> Floats:
        """The slopes of V in x0, x1 and x2 on [level, level + width]."""
        corners = [(level,) * first + (level + width,) * (3 - first) for first in range(4)]
        return np.diff([-self.value(corner) / width for corner in corners])


@dataclass(frozen=True, eq=False)
class PeriodObjectives:
    """The first period of a solved Model A. It serves any value of z's oldest lag."""

    optimum: SlopeOptimum

    def at(self, recent: tuple[int, ...]) -> Subproblem:
        policy, _, _, window, future = self.optimum
        period = policy.grid.periods[0]
        costs, draws = period.costs, period.draws
        on_y0, on_y1, on_y2 = costs.on_y
        history = place(recent[:-1], policy.tables[0].ranges[:-1])
        # From so far left that no return reaches the window, everything is linear.
        low = window.low - draws.most_returns(recent) - 1
        y, left = np.arange(low, window.high + 1), window.low - low

        def padded(slopes: np.ndarray, right: int) -> np.ndarray:
            return np.pad(slopes, (left - 1, right), "edge")

        slopes = [
            costs.slope_in_y0(draws.demand.cdf(y)) + padded(future.serviceable, 0),
            np.full(len(y), on_y1),
            np.full(len(y), on_y2),
        ]
        constant = period.arrivals_cost(draws.mean_returns(np.array(recent)))
        for k, branch in enumerate(draws.branches):
            returns = branch.returns.given(recent)
            constant += future.anchors[k, history]
            for part, later in enumerate(future.cores[k, history], start=1):
                reached = padded(later, returns.high)[returns.low :]
                slopes[part] += np.correlate(reached, returns.probabilities)
                constant += (returns.mean - left) * later[0]
        values = (
            on_y0 * low + costs.p * (draws.demand.mean - low) - left * future.serviceable[0],
            on_y1 * low + float(constant),
            on_y2 * low,
        )
        parts = zip(slopes, values, strict=True)
        step = policy.grid.step
        return first_subproblem(
            policy.grid, (PiecewiseLinear.on_cells(low, *part, step) for part in parts)
        )


def first_subproblem(grid: Grid, parts: Iterable[PiecewiseLinear]) -> Subproblem:
    """Period 1's, given the three parts of its Φ."""
    period = grid.periods[0]
    # A κ of 0 can be rounded to just below it.
    margin = max(period.order_margin / grid.step, 0.0) if grid.has_new_units else None
    return Subproblem(Objective(*parts, order_margin=margin), period.costs.for_one_unit(grid.step))
