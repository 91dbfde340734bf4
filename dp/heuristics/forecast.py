"""The `forecast` policy: thresholds from a one-dimensional problem, solved afresh for each z.

Past z gives the returns still to come, and future z is taken at mean demand. A future surprise in
demand is partly undone by the returns that it brings: j periods on, only the share 1 − σ1 − … − σj
of it is still missing from x1 and x2. So the j-th period ahead gets demand's surprise scaled by
that share, which gives the stocks the right spread at every distance. This is a heuristic; its
cost is found by simulation.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dp.heuristics.forecast_kernels import NEGLIGIBLE, Outlook, look_ahead
from dp.policies.interface import Policy
from dp.policies.states import distinct
from dp.policies.thresholds import threshold_moves
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints, stacked
from optmodels.chance.pmf import Pmf
from optmodels.errors import LimitError
from optmodels.grid.form import Draws, Grid
from optmodels.grid.structure import require_thresholds
from optmodels.subproblem.thresholds import slope_floor

# Kernels can't be interrupted, so each call gets about this many multiplications.
_WORK_A_CALL = 10**9


@dataclass(frozen=True, eq=False, repr=False)
class ForecastPolicy(Policy):
    grid: Grid
    floor: float
    levels: range  # the cells on which slopes are kept

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        pasts, position = distinct(recent)
        return threshold_moves(stock, self.thresholds(period, pasts)[:, position])

    def thresholds(self, period: int, recent: Ints) -> Floats:
        """Rows for ξ0, ξ1, η2 and ξ2, with a column for each z."""
        ahead = min(len(recent), len(self.grid.periods) - period)
        batches = np.array_split(recent, recent.shape[1] * self.effort // _WORK_A_CALL + 1, axis=1)
        beyond = self._beyond[period + ahead]
        found = [self._look_ahead(period, range(ahead), batch, beyond)[0] for batch in batches]
        xi0 = np.count_nonzero(self._phi0[period] <= self.floor)
        cells = np.vstack([np.full(recent.shape[1], xi0), np.hstack(found)])
        return np.take(np.array([-np.inf, *self.levels[1:], np.inf]), cells)

    def slopes(self, period: int, recent: tuple[int, ...]) -> Floats:
        """Φ0', Φ1' and Φ2' on the cells, for one z. All but the first are approximate."""
        ahead = min(len(recent), len(self.grid.periods) - period)
        z, beyond = np.array(recent)[:, None], self._beyond[period + ahead]
        return np.vstack(
            [self._phi0[period], self._look_ahead(period, range(ahead), z, beyond)[1][2:]]
        )

    @cached_property
    def effort(self) -> int:
        taps = max(len(_flows(period.draws, 1.0)[1].probabilities) for period in self.grid.periods)
        return 2 * len(self.grid.recent) * (taps + 30) * len(self.levels)

    @cached_property
    def _phi0(self) -> Floats:
        """Φ0' for each period. It does not depend on z, so this part is exact."""
        y, rows = np.array(self.levels), []
        v0 = np.where(y < 0, -self.grid.terminal_backlog, self.grid.terminal_holding)
        for period in reversed(self.grid.periods):
            demand, met = period.draws.demand, period.draws.demand.cdf(y)
            later = np.convolve(np.pad(v0, (demand.high, 0), "edge"), demand.probabilities, "valid")
            later = np.append(later[: len(y) - 1], v0[-1])
            met[-1] = 1.0
            rows.append(period.costs.slope_in_y0(met) + period.discount * later)
            v0 = np.maximum(rows[-1], 0) + period.costs.on_x[0]
        return np.array(rows[::-1])

    @cached_property
    def _beyond(self) -> list[Floats]:
        """V1' and V2' for each period, seen from so far back that no known z reaches it."""
        lags, slopes = len(self.grid.recent), [np.zeros((2, len(self.levels)))]
        unknown = np.zeros((lags, 1), np.int64)
        for n in range(len(self.grid.periods) - 1, -1, -1):
            slopes.append(
                self._look_ahead(n - lags, range(lags, lags + 1), unknown, slopes[-1])[1][:2]
            )
        return slopes[::-1]

    def _look_ahead(
        self, now: int, ahead: range, recent: Ints, beyond: Floats
    ) -> tuple[Ints, Floats]:
        grid, lags = self.grid, len(recent)
        means, variances = [], []
        laws: list[Pmf] = []
        for j in ahead:
            draws = grid.periods[now + j].draws
            rates = draws.mean_rates
            laws += _flows(draws, max(1 - float(rates[:j].sum()), 0.0))
            coming = [
                grid.periods[max(now + j - lag, 0)].draws.demand.mean for lag in range(1, j + 1)
            ]
            z = np.vstack([np.tile(np.array(coming)[:, None], recent.shape[1]), recent])[:lags]
            means.append(rates @ z)
            variances.append(
                draws.branches[0].returns.binomial * (rates * (1 - rates) / grid.step) @ z
            )
        lows = np.array([law.low for law in laws]).reshape(-1, 2)
        chances = stacked([law.probabilities for law in laws]).reshape(len(ahead), 2, -1)
        cells, slopes = np.empty((3, recent.shape[1]), np.int64), np.empty((4, len(self.levels)))
        periods = grid.periods[now + ahead.start : now + ahead.stop]
        outlook = Outlook(
            on_y=np.array([period.costs.on_y for period in periods]),
            on_x=np.array([period.costs.on_x for period in periods]),
            discounts=np.array([period.discount for period in periods], float),
            order_margins=np.array([period.order_margin for period in periods]),
            phi0=self._phi0[now + ahead.start : now + ahead.stop],
            flow_lows=lows,
            flow_chances=chances,
            means=np.array(means),
            variances=np.array(variances),
        )
        look_ahead(outlook, grid.step, beyond, self.floor, cells, slopes)
        return cells, slopes


@lru_cache(maxsize=4096)
def _flows(draws: Draws, share: float) -> tuple[Pmf, Pmf]:
    """The change in x1 and in x2, returns from z aside, with a share of demand's surprise."""
    mean, first, second = draws.demand.mean, [], []
    for branch in draws.branches:
        taken = Pmf.split(
            -mean - share * (branch.demand.values - mean), branch.demand.probabilities
        )
        first.append((branch.probability, taken.plus(branch.noise)))
        second.append((branch.probability, first[-1][1].plus(branch.normal)))
    return Pmf.mixture(first).likely(NEGLIGIBLE), Pmf.mixture(second).likely(NEGLIGIBLE)


def forecast_policy(grid: Grid, settings: Settings) -> ForecastPolicy:
    require_thresholds(grid, "the forecast policy")
    return forecast_regardless(grid, settings)


def forecast_regardless(grid: Grid, settings: Settings) -> ForecastPolicy:
    """Whatever the costs. Where they allow no thresholds, these are only a guess to start from.

    The range of stock widens until that moves no threshold, with no past z or a typical one.
    """
    floor = slope_floor(settings.ties, grid.tie_tolerance)
    demand = max(period.draws.demand.likely(NEGLIGIBLE).high for period in grid.periods) + 1
    typical = [[0, round(grid.periods[0].draws.demand.mean)]] * len(grid.recent)
    periods = range(0, len(grid.periods), len(grid.periods) // 8 + 1)

    def trial(reach: int) -> tuple[ForecastPolicy, list[Floats]]:
        needed = 8 * 4 * reach * (3 * len(grid.periods) + 20)
        settings.require_memory(needed, "the forecast policy", "set a coarser step")
        policy = ForecastPolicy(grid, floor, range(-reach, 3 * reach))
        if policy.effort > _WORK_A_CALL:
            raise LimitError(
                "the forecast policy would take too long over each decision; set a coarser step"
            )
        return policy, [policy.thresholds(n, np.array(typical)) for n in periods]

    policy, thresholds = trial(demand)
    while True:
        wider, further = trial(len(policy.levels) // 2)
        # A threshold on a long flat stretch can wander by a step without mattering.
        if np.allclose(thresholds, further, rtol=0.01, atol=0):
            return policy
        policy, thresholds = wider, further
