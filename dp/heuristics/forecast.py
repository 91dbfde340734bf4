"""The `forecast` policy: thresholds from a one-dimensional problem, solved afresh for each z.

Past z gives the returns still to come, and future z is taken at mean demand. A future surprise in
demand is partly undone by the returns that it brings: j periods on, only the share 1 − σ1 − … − σj
of it is still missing from x1 and x2. So the j-th period ahead gets demand's surprise scaled by
that share, which gives the stocks the right spread at every distance. This is a heuristic; its
cost is found by simulation.

The first and last entries of an array of slopes are its limits at −∞ and +∞.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dp.policies.interface import Policy
from dp.policies.states import distinct
from dp.policies.thresholds import threshold_moves
from dp.runtime import rates
from dp.runtime.jit import kernel
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints, stacked
from optmodels.chance.pmf import Pmf
from optmodels.errors import LimitError
from optmodels.grid.form import Draws, Grid
from optmodels.subproblem.thresholds import slope_floor

# Kernels can't be interrupted, so each call gets a tenth of a second's multiplications.
_WORK_A_CALL = round(0.1 / rates.MULTIPLICATION)
#: Outcomes less likely than this play no part in a forecast.
NEGLIGIBLE = 1e-7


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
        batches = np.array_split(recent, recent.shape[1] * self.effort // _WORK_A_CALL + 1, axis=1)
        found = [self._from_now(period, batch)[0] for batch in batches]
        xi0 = np.count_nonzero(self._phi0[period] <= self.floor)
        cells = np.vstack([np.full(recent.shape[1], xi0), np.hstack(found)])
        return np.take(np.array([-np.inf, *self.levels[1:], np.inf]), cells)

    def slopes(self, period: int, recent: tuple[int, ...]) -> Floats:
        """Φ0', Φ1' and Φ2' on the cells, for one z. All but the first are approximate."""
        _, slopes = self._from_now(period, np.array(recent)[:, None])
        return np.vstack([self._phi0[period], slopes[2:]])

    def _from_now(self, period: int, recent: Ints) -> tuple[Ints, Floats]:
        """Look ahead over the periods whose returns the known z reaches."""
        ahead = min(len(recent), len(self.grid.periods) - period)
        return self._look_ahead(period, range(ahead), recent, self._beyond[period + ahead])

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
            sigma = draws.mean_rates
            laws += _flows(draws, max(1 - float(sigma[:j].sum()), 0.0))
            coming = [
                grid.periods[max(now + j - lag, 0)].draws.demand.mean for lag in range(1, j + 1)
            ]
            z = np.vstack([np.tile(np.array(coming)[:, None], recent.shape[1]), recent])[:lags]
            means.append(sigma @ z)
            is_binomial = draws.branches[0].returns.binomial
            unit_variances = sigma * (1 - sigma) / grid.step if is_binomial else 0 * sigma
            variances.append(unit_variances @ z)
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


class Outlook(NamedTuple):
    """What is foreseen, with a row for each period ahead."""

    on_y: Floats
    on_x: Floats
    discounts: Floats
    order_margins: Floats
    phi0: Floats  # Φ0' on the cells
    flow_lows: Ints  # with `flow_chances`, the laws of the change in x1 and in x2, returns aside
    flow_chances: Floats
    means: Floats  # of returns, with a column for each z
    variances: Floats


@kernel
def _returns(mean: float, variance: float, step: float) -> tuple[int, Floats]:
    """The binomial law with about this mean and variance in steps, split onto the grid."""
    low = max(int(mean - 6 * math.sqrt(variance)) - 2, 0) if variance > 0 else int(mean)
    law = np.zeros(int(mean + 7 * math.sqrt(variance)) + 4 - low)
    if variance < 1e-9:
        law[int(mean) - low], law[int(mean) + 1 - low] = 1 - mean % 1, mean % 1
        return low, law
    units = mean * step
    trials = math.ceil(units / (1 - variance * step / mean) - 1e-9)
    odds, chance, total = units / max(trials - units, 1e-9), 1.0, 0.0
    # Only units near the mean: a whole step below it, the first chance would be too small to scale.
    reach = 8 * math.sqrt(variance) * step + 3
    stop = min(int((low + len(law) - 1) * step), int(units + reach), trials + 1)
    for k in range(max(int(low * step), int(units - reach)), stop):
        position = k / step - low
        law[int(position)] += chance * (1 - position % 1)
        law[int(position) + 1] += chance * (position % 1)
        total += chance
        chance *= odds * (trials - k) / (k + 1)
    for i in range(len(law)):
        law[i] /= total
    return low, law


@kernel
def _expect(
    out: Floats, slopes: Floats, low: int, a: Floats, b: Floats, constant: float, discount: float
) -> None:
    """out = constant + discount · E slopes(· + low + A + B), for independent A and B."""
    size, law = len(out), np.zeros(len(a) + len(b))
    for i in range(len(a)):
        part = law[i:]
        for k in range(len(b) if a[i] > NEGLIGIBLE else 0):
            part[k] += a[i] * b[k]
    reached, total = np.empty(size + len(law)), 0.0
    for i in range(len(reached)):
        reached[i] = slopes[min(max(low + i, 0), size - 1)]
    for chance in law:
        total += chance if chance > NEGLIGIBLE else 0.0
    for i in range(size):
        out[i] = constant
    for k in range(len(law)):
        if law[k] > NEGLIGIBLE:
            weight, source = discount * law[k] / total, reached[k:]
            for i in range(size):
                out[i] += weight * source[i]
    out[0], out[-1] = constant + discount * slopes[0], constant + discount * slopes[-1]


@kernel
def look_ahead(
    outlook: Outlook, step: float, beyond: Floats, floor: float, cells: Ints, v: Floats
) -> None:
    """For each column of forecast returns, go back from `beyond` to the cells of ξ1, η2 and ξ2.

    `v` is left holding V1', V2', Φ1' and Φ2' for the last column.
    """
    phi0, size = outlook.phi0, outlook.phi0.shape[1]
    phi1, phi2 = v[2], v[3]
    for column in range(outlook.means.shape[1]):
        later = beyond
        for j in range(len(phi0) - 1, -1, -1):
            on_y, discount = outlook.on_y[j], outlook.discounts[j]
            lows, chances = outlook.flow_lows[j], outlook.flow_chances[j]
            low, law = _returns(outlook.means[j, column], outlook.variances[j, column], step)
            _expect(phi1, later[0], low + lows[0], law, chances[0], on_y[1], discount)
            _expect(phi2, later[1], low + lows[1], law, chances[1], on_y[2], discount)
            f0, v1, v2, later = phi0[j], v[0], v[1], v
            on_x1, on_x2, margin = outlook.on_x[j, 1], outlook.on_x[j, 2], outlook.order_margins[j]
            for i in range(size):
                g = min(f0[i], 0.0) + phi1[i]
                v1[i] = max(0.0, g + max(phi2[i], 0.0)) + on_x1
                v2[i] = max(min(0.0, phi2[i] + min(g, 0.0)), -margin) + on_x2
        # Slopes rise, so counting the cells below the floor finds each minimiser.
        xi1 = eta2 = pooled = xi2 = 0
        order_floor = -abs(floor) - outlook.order_margins[0]
        for i in range(size):
            total = phi0[0, i] + phi1[i] + phi2[i]
            xi1 += 1 if phi0[0, i] + phi1[i] <= floor else 0
            eta2 += 1 if phi2[i] <= floor else 0
            pooled += 1 if total <= floor else 0
            xi2 += 1 if total <= order_floor else 0
        cells[2, column] = min(xi2, size - 1)  # orders have an end
        cells[0, column], cells[1, column] = (pooled, pooled) if eta2 < xi1 else (xi1, eta2)
