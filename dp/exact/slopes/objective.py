"""Φ for any period of a scenario, as functions in the user's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dp.exact.slopes.solver import SlopeOptimum
from dp.policies.states import place
from optmodels.arrays import Floats
from optmodels.grid.form import UnitCosts
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.description import Objective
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
        return self.objective(target(x, self.thresholds)) + self.costs.on_stocks(x)

    def slopes(self, level: float, width: float = 1) -> Floats:
        """The slopes of V in x0, x1 and x2 on [level, level + width]."""
        corners = [tuple(level + width * (i >= first) for i in range(3)) for first in range(4)]
        return np.diff([-self.value(corner) / width for corner in corners])


@dataclass(frozen=True, eq=False)
class PeriodObjectives:
    """The first period of a solved Model A. It serves any value of z's oldest lag."""

    optimum: SlopeOptimum

    def at(self, recent: tuple[int, ...]) -> Subproblem:
        policy, _, _, window, future = self.optimum
        (h, p, b, r0, r1, s0, s1, u, c), draws, _ = policy.grid.periods[0]
        history = place(recent[:-1], policy.tables[0].ranges[:-1])
        # From so far left that no return reaches the window, everything is linear.
        low = window.low - draws.most_returns(recent) - 1
        y, left = np.arange(low, window.high + 1), window.low - low

        def padded(slopes: np.ndarray, right: int) -> np.ndarray:
            return np.pad(slopes, (left - 1, right), "edge")

        met = draws.demand.cdf(y)
        slopes = [
            r0 - s0 + h * met - p * (1 - met) + padded(future.serviceable, 0),
            np.full(len(y), r1 - r0 + s0 - s1),
            np.full(len(y), s1 - u),
        ]
        constant = (s0 + b) * draws.mean_returns(np.array(recent)) + (s1 + c) * draws.normal.mean
        for k, branch in enumerate(draws.branches):
            returns = branch.returns.given(recent)
            constant += future.anchors[k, history]
            for part, later in enumerate(future.cores[k, history], start=1):
                reached = padded(later, returns.high)[returns.low :]
                slopes[part] += np.correlate(reached, returns.probabilities)
                constant += (returns.mean - left) * later[0]
        values = (
            (r0 - s0) * low + p * (draws.demand.mean - low) - left * future.serviceable[0],
            (r1 - r0 + s0 - s1) * low + float(constant),
            (s1 - u) * low,
        )
        parts = zip(slopes, values, strict=True)
        step = policy.grid.step
        objective = Objective(*(PiecewiseLinear.on_cells(low, *part, step) for part in parts))
        return Subproblem(
            objective, UnitCosts(*(cost / step for cost in policy.grid.periods[0].costs))
        )
