"""The slope recursion in plain NumPy, for one lag and separate laws.

This module is here to be read beside `kernels`. No solver calls it; tests and benchmarks do.

Slopes are held for stock w = x + z, just before last period's demand was taken, so that each z
adds to the same cells. Beyond the window they stay at their edge values: the cost is exact on the
complete window, and a lower bound on a narrower one.
"""

import numpy as np

from dp.exact.slopes.window import Window, before_demand
from optmodels.arrays import Floats
from optmodels.chance.pmf import Pmf
from optmodels.errors import InputError
from optmodels.grid.form import Grid


def plain_cost(grid: Grid, window: Window) -> float:
    """Model A's optimal cost."""
    if len(grid.recent) > 1 or len(grid.starts) > 1 or len(grid.periods[0].draws.branches) > 1:
        raise InputError("the plain recursion takes one lag, separate laws and a start on the grid")
    start = grid.starts[0][1]
    past_demands = [Pmf.point(start.recent[0]), *(p.draws.demand for p in grid.periods)]
    low, size = window.low, window.size
    w = np.arange(low, window.high)

    # Next period's expected slopes, and its expected cost at w0 = w1 = w2 = low.
    last = past_demands.pop()
    w0 = (grid.terminal_holding + grid.terminal_backlog) * last.cdf(w) - grid.terminal_backlog
    w1, w2 = np.zeros(size), np.zeros(size)
    anchor = grid.terminal_backlog * (last.mean - low)

    for period in reversed(grid.periods):
        costs, draws, alpha = period.costs, period.draws, period.discount
        returns, past = draws.branches[0].returns, past_demands.pop()
        (sigma,), top = returns.rates, past.high
        margin = period.order_margin
        anchor += _rise(w1, draws.noise) + _rise(w2, draws.unprompted)
        w1, w2 = _expected(w1, draws.noise), _expected(w2, draws.unprompted)
        edge0, edge12 = w0[0], w1[0] + w2[0]

        y = np.arange(low - top, window.high)
        w0, w1, w2 = (np.pad(slopes, (top, 0), "edge") for slopes in (w0, w1, w2))
        phi0 = costs.slope_in_y0(draws.demand.cdf(y)) + alpha * w0
        phi1 = phi1_at_0 = costs.on_y[1] + alpha * w1
        phi2 = phi2_at_0 = costs.on_y[2] + alpha * w2
        falling, rising = np.minimum(phi0, 0), np.maximum(phi0, 0)

        w0, w1, w2 = (np.full(size, cost) for cost in costs.on_x)
        saving = 0.0
        for z, chance in enumerate(past.dense(top + 1)):
            if z and returns.unit_by_unit:
                for phi in phi1[top - z :], phi2[top - z :]:
                    phi[:-1] += sigma * np.diff(phi)  # one more unit that may come back
            elif z:
                phi1, phi2 = (_expected(f, returns.given((z,))) for f in (phi1_at_0, phi2_at_0))
            if chance > 0:
                cells = slice(top - z, top - z + size)
                g = falling[cells] + phi1[cells]
                w0 += chance * rising[cells]
                w1 += chance * np.maximum(0, g + np.maximum(phi2[cells], 0))
                v2 = np.minimum(0, phi2[cells] + np.minimum(g, 0))
                if grid.has_new_units:
                    saving -= chance * np.minimum(v2 + margin, 0).sum()
                    v2 = np.maximum(v2, -margin)
                w2 += chance * v2

        # With no cores only new units are decided, and left of the window all is linear in z.
        z_mean = past.mean
        anchor = (
            costs.p * (draws.demand.mean - low + z_mean)
            + period.arrivals_cost(sigma * z_mean + draws.noise.mean)
            + alpha * (anchor - z_mean * (edge0 + (1 - sigma) * edge12))
            - saving
        )
    parts = zip((w0, w1, w2), before_demand(start), strict=True)
    return float(anchor + sum(_rise(slopes, Pmf.point(level - low)) for slopes, level in parts))


def _expected(slopes: Floats, shift: Pmf) -> Floats:
    """E f'(w + X)."""
    padded = np.pad(slopes, (0, shift.high), "edge")[shift.low :]
    return np.correlate(padded, shift.probabilities)


def _rise(slopes: Floats, shift: Pmf) -> float:
    """E f(low + X) − f(low)."""
    values = np.concatenate([[0.0], np.cumsum(slopes)])
    inside = np.clip(shift.values, 0, len(slopes))
    beyond = (shift.values - inside) * np.where(shift.values < 0, slopes[0], slopes[-1])
    return float(shift.probabilities @ (values[inside] + beyond))
