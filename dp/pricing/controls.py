"""Control variates: taking out of each path's cost the part that its own surprises explain.

A surprise is a draw less its mean given the past, such as a period's demand less expected demand.
Any multiple of one has a mean of 0, so long as the multiple is known before the draw. The multiples
come from a regression on other paths than those they are used on. The estimate therefore stays
unbiased, whether or not the regression is any good.
"""

import numpy as np

from dp.pricing.paths import Visit
from optmodels.arrays import Floats
from optmodels.grid.form import Grid

_FOLDS = 4
_PATHS_A_CONTROL = 25  # with fewer, fitting the multiples would add more noise than it removes
_MOST_KNOTS = 12  # of the horizon, between which a multiple is interpolated


class Controls:
    """Sums of each path's surprises, gathered as the paths are followed."""

    def __init__(self, grid: Grid, paths: int) -> None:
        self.grid, kinds = grid, 4 + len(grid.plant.cores) + len(grid.plant.uncertain[:1])
        periods = len(grid.periods)
        knots = min(paths // (_PATHS_A_CONTROL * kinds), _MOST_KNOTS, periods)
        # They are closest at the end, where what a surprise costs changes fastest.
        places = np.unique(np.rint((periods - 1) * (1 - np.linspace(1, 0, knots) ** 1.5)))
        self.tents = np.array(
            [np.interp(range(periods), places, row) for row in np.eye(len(places))]
        )
        self.sums = np.zeros((len(places), kinds, paths))

    def add(self, period: int, visit: Visit) -> None:
        if not len(self.sums):
            return
        surprises = visit.weight * self._surprises(period, visit)
        for knot in np.flatnonzero(self.tents[:, period]):
            self.sums[knot] += self.tents[knot, period] * surprises

    def _surprises(self, period: int, visit: Visit) -> Floats:
        expected, drawn, level = visit.expected, visit.drawn, visit.decided[0]
        plant = self.grid.periods[period].plant
        demand = drawn.demand - (expected.sales + expected.unmet - np.maximum(-level, 0))
        arrivals = drawn.arrivals - expected.arrivals
        net, is_short = demand - arrivals.sum(axis=0), expected.sales < expected.unmet
        unmet = np.maximum(drawn.demand - level, 0) - expected.unmet
        # A surprise costs more where the plant is already short, or about to be.
        risk = np.minimum(expected.unmet, expected.sales)
        rows = [demand, *arrivals, unmet, np.where(is_short, net, 0.0), risk * net]
        if plant.uncertain:
            failed = (plant.after(visit.stock, visit.moves) - visit.decided).sum(axis=0)
            rows.append(failed - [1 - move.good_share for move in plant.moves] @ visit.moves)
        return np.array(rows)

    def adjusted(self, costs: Floats) -> Floats:
        """Each path's cost less what its surprises explain. The mean is the same in expectation."""
        controls = self.sums.reshape(-1, len(costs)).T
        scales = np.abs(controls).max(axis=0, initial=0)
        controls = controls[:, scales > 1e-9] / scales[scales > 1e-9]
        if not controls.size:
            return costs
        adjusted, folds = costs.copy(), np.arange(len(costs)) % _FOLDS
        for fold in range(_FOLDS):
            x, y = controls[folds != fold], costs[folds != fold]
            y = np.clip(y, *np.quantile(y, [0.005, 0.98]))  # or a few ruinous paths would decide
            x, y = x - x.mean(axis=0), y - y.mean()
            # A little ridge keeps a control that few paths have from getting a wild multiple.
            gram = x.T @ x
            multiples = np.linalg.solve(gram + np.diag(1e-6 * gram.diagonal() + 0.1), x.T @ y)
            adjusted[folds == fold] -= controls[folds == fold] @ multiples
        return adjusted
