"""A lower bound on Model A's optimal cost, by cutting planes.

With returns replaced by their mean given z, and decisions continuous, the value is convex in (x, z)
and no higher than the true one, by Jensen's inequality. So is it with each draw replaced by its
mean within a band of its values. Each period's LP holds planes under that value, made from the
next period's multipliers along sampled paths. The bound is true after any number of them.
"""

from itertools import product

import numpy as np

from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.grid.form import Draws, Grid
from optmodels.grid.pmf import Pmf
from optmodels.highs import linear_program, minimum
from optmodels.subproblem.description import CONSTRAINTS

_MOST_SOLVES = 100_000  # about 20 seconds
_MOST_ROUNDS = 200
_BANDS = 36  # outcomes a period, roughly
_TANGENTS = 60


class _Stage:
    """One period's LP, on columns y, z, x, the cost of holding and backlog, and the future."""

    def __init__(self, grid: Grid, period: int, scale: float) -> None:
        this = grid.periods[period]
        unit, draws = this.costs, this.draws
        h, p = grid.holding_and_backlog(period)
        lags, demand = len(grid.recent), draws.demand
        self.planned = np.arange(3 + lags, dtype=np.int32)  # y and z
        self.given = np.array(
            [*range(3 + lags, 6 + lags), *range(3, 3 + lags)], np.int32
        )  # x and z
        self.constant = this.arrivals_cost(draws.noise.mean) / scale
        self.chances, self.shifts, self.maps = _outcomes(draws)

        cells = np.unique(demand.quantile((np.arange(_TANGENTS) + 0.5) / _TANGENTS))
        cells = np.union1d(cells, [demand.low - 1, demand.high])
        slopes = ((h + p) * demand.cdf(cells) - p) / scale
        losses = (h * demand.excess(cells) + p * demand.shortfall(cells)) / scale
        rows = [[*row.on_y, *[0] * lags, *(-a for a in row.on_x), 0, 0] for row in CONSTRAINTS]
        rows += [[slope, *[0] * (5 + lags), -1, 0] for slope in slopes]
        on_z = unit.per_buyback_return * draws.mean_rates
        costs = np.array([*unit.on_y, *on_z, *unit.on_x, scale, scale * this.discount]) / scale
        free = np.append(
            np.full(len(costs) - 1, np.inf), 0.0
        )  # the future is 0 until its first cut
        limits = np.append(np.zeros(5), slopes * cells - losses)
        self.solver = linear_program(costs, (-free, free), np.array(rows), (-np.inf, limits))
        self.solver.setOptionValue("presolve", "off")
        for tolerance in "primal", "dual":
            self.solver.setOptionValue(f"{tolerance}_feasibility_tolerance", 1e-8)

    def value(self, state: Floats) -> float:
        self.solver.changeColsBounds(len(state), self.given, state, state)
        return minimum(self.solver) + self.constant

    def plan(self, state: Floats) -> Floats:
        self.value(state)
        return np.array(self.solver.getSolution().col_value)[self.planned]

    def cut(self, plan: Floats, following: "_Stage") -> None:
        """Add the plane that touches the next period's expected value at this plan."""
        value, slopes = 0.0, np.zeros(len(plan))
        for chance, shift, linear in zip(self.chances, self.shifts, self.maps, strict=True):
            value += chance * following.value(linear @ plan + shift)
            slopes += (
                chance * np.array(following.solver.getSolution().col_dual)[following.given] @ linear
            )
        future = self.solver.getNumCol() - 1
        columns = np.append(self.planned, future)
        self.solver.addRow(
            -np.inf, slopes @ plan - value, len(columns), columns, np.append(slopes, -1)
        )
        self.solver.changeColBounds(future, -np.inf, np.inf)


def lower_bound(grid: Grid, settings: Settings) -> float:
    """No policy has a lower expected cost under Model A. The costs must be convex."""
    scale = max(max(map(abs, period.costs)) for period in grid.periods) or 1.0
    stages = [_Stage(grid, n, scale) for n in range(len(grid.periods))]
    start, luck = (
        np.append(np.cumsum(grid.stock), grid.recent),
        np.random.default_rng(settings.seed),
    )
    rounds = _MOST_SOLVES // sum(len(stage.chances) for stage in stages)
    bounds = []
    for _ in track(range(min(max(rounds, 3), _MOST_ROUNDS)), "Lower bound"):
        state, plans = start, []
        for stage in stages[:-1]:
            plans.append(stage.plan(state))
            drawn = luck.choice(len(stage.chances), p=stage.chances)
            state = stage.maps[drawn] @ plans[-1] + stage.shifts[drawn]
        for n in reversed(range(len(plans))):
            stages[n].cut(plans[n], stages[n + 1])
        bounds.append(stages[0].value(start))
        if len(bounds) > 8 and bounds[-1] - bounds[-9] <= 2e-4 * abs(bounds[-1]):
            break
    # Less a margin for the solver's tolerances.
    return scale * (bounds[-1] - 1e-7 * (abs(bounds[-1]) + 1))


def _outcomes(draws: Draws) -> tuple[Floats, Floats, Floats]:
    """Probabilities, shifts and matrices: the next (x, z) is matrix @ (y, z) + shift."""
    lags, each = len(draws.mean_rates), max(_BANDS // len(draws.branches), 1)
    chances, shifts, maps = [], [], []
    for branch in draws.branches:
        linear = np.zeros((3 + lags, 3 + lags))
        linear[:3, :3], linear[1:3, 3:] = np.eye(3), branch.returns.rates
        linear[4:, 3:-1] = np.eye(lags - 1)
        few = 3 if each >= 12 else 1
        normals, noises = _bands(branch.normal, few), _bands(branch.noise, few - 1 or 1)
        demands = _bands(branch.demand, min(max(each // (len(normals) * len(noises)), 2), 16))
        for (d, p), (b, q), (e, r) in product(demands, normals, noises):
            chances.append(branch.probability * p * q * r)
            shifts.append([-d, e - d, e + b - d, d, *[0] * (lags - 1)])
            maps.append(linear)
    return np.array(chances) / sum(chances), np.array(shifts, float), np.array(maps)


def _bands(law: Pmf, count: int) -> list[tuple[float, float]]:
    """The mean and probability of each of up to `count` bands, narrower in the tails."""
    if len(support := law.support()) <= count:
        return [(float(value), chance) for value, chance in support]
    edges = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    below = np.append(0.0, np.cumsum(law.probabilities))
    totals = np.interp(edges, below, np.append(0.0, np.cumsum(law.values * law.probabilities)))
    return list(zip(np.diff(totals) / np.diff(edges), np.diff(edges), strict=True))
