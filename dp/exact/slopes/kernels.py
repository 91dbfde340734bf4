"""The slope recursion's inner loops.

Going back one period takes `open_period`, `sweep` and `close_period`. Slopes are held for stock
just before last period's demand was taken, so that each z adds to the same cells. Loops run over
slices from 0, the form that compiles to vector instructions.

A *padded* array holds a function's slopes on the window's cells, between one entry for all that
lies left of the window and one for all that lies right of it.
"""

from typing import NamedTuple

import numpy as np

from dp.runtime.jit import inner_kernel, kernel, lean_kernel
from optmodels.arrays import Floats, Ints


class Terms(NamedTuple):
    """One period of one pass. The costs are `UnitCosts`' coefficients, as plain fields."""

    h: float
    p: float
    on_y: tuple[float, float, float]
    on_x: tuple[float, float, float]
    per_buyback_return: float
    order_margin: float  # m − r1 + u, which is infinite without new units
    window_low: int
    floor: float  # a threshold is the first level at which the slope is above this
    # Added to a threshold at the very edge of the cells: 0 on the complete window, and NaN on a
    # narrower one, where it may lie further out.
    at_edge: float
    from_above: bool  # whether the pass bounds the cost from above


class Phi(NamedTuple):
    """Φ0', Φ1' and Φ2' on consecutive cells."""

    f0: Floats
    f1: Floats
    f2: Floats


class Future(NamedTuple):
    """The discounted expected cost from the next period on, before buyback returns are drawn.

    All but `serviceable` and `limits` are indexed by branch, and then by z less its oldest lag.
    """

    serviceable: Floats  # padded slopes in y0
    cores: Floats  # padded slopes in y1 and in y2
    anchors: Floats  # the value with all three at the window's left edge
    limits: Floats  # the three slopes at −∞ and at +∞


class Numbering(NamedTuple):
    """How a period's values of z are numbered as rows, with the oldest lag varying fastest."""

    latest_low: int  # the latest lag in row 0
    per_latest: int  # rows that share a value of the latest lag
    oldest_count: int  # values of the oldest lag
    sigma: float  # the oldest lag's rate of return
    weights: Floats  # the law of the latest lag, in each of last period's branches


class Runs(NamedTuple):
    """Stretches of rows in which each z is the one before with one more unit in its oldest lag."""

    firsts: Ints  # each run's first row, and then the row after the last run
    lows: Ints  # with `chances`, the law of returns in the first row, by branch and run
    chances: Floats
    mean_returns: Floats  # in the first row


class Arrivals(NamedTuple):
    """Last period's cores that z does not drive. The laws are by branch, of ε and of ε + B."""

    shares: Floats  # the branches' probabilities
    lows: Ints
    chances: Floats


class Edge(NamedTuple):
    """V with no cores at the window's left edge, less what `sweep` collects: linear in latest z."""

    value: float
    slope: float


# Which of the Φ each threshold minimises the sum of.
_XI0, _XI1, _ETA2, _POOLED = (1.0, 0.0, 0.0), (1.0, 1.0, 0.0), (0.0, 0.0, 1.0), (1.0, 1.0, 1.0)


@inner_kernel
def _add_shifted(out: Floats, padded: Floats, shift: int, weight: float) -> None:
    """out[i] += weight · the slope on cell i + shift."""
    first = min(max(-shift, 0), len(out))
    last = min(max(len(padded) - 2 - shift, first), len(out))
    left, inside, right = out[:first], out[first:last], out[last:]
    source = padded[max(first + shift, 0) + 1 :]
    left_slope, right_slope = weight * padded[0], weight * padded[-1]
    for i in range(len(left)):
        left[i] += left_slope
    for i in range(len(inside)):
        inside[i] += weight * source[i]
    for i in range(len(right)):
        right[i] += right_slope


@inner_kernel
def _add_expected(out: Floats, padded: Floats, low: int, chances: Floats, weight: float) -> float:
    """out[i] += weight · E f'(i + X). Returns weight · E f(X), counting f from the left edge."""
    level, mean = rise(padded, low), 0.0
    for t in range(len(chances)):
        if chances[t] > 0:
            _add_shifted(out, padded, low + t, weight * chances[t])
            mean += chances[t] * level
        level += padded[min(max(low + t + 1, 0), len(padded) - 1)]
    return weight * mean


@kernel
def rise(padded: Floats, cells: int) -> float:
    """How much a function rises from the window's left edge to a point that many cells on."""
    if cells <= 0:
        return float(cells * padded[0])
    inside = padded[1 : min(cells + 1, len(padded) - 1)]
    total = 0.0
    for i in range(len(inside)):
        total += inside[i]
    return float(total + (cells - len(inside)) * padded[-1])


@inner_kernel
def _fill(out: Floats, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@inner_kernel
def _first_above(phi: Phi, parts: tuple[float, float, float], floor: float, near: int) -> int:
    """The first cell on which a sum of the Φ' is above the floor, likely near a given one."""
    low, high = 0, len(phi.f0)
    while low < high:
        if low <= near - 1 < high:
            middle = near - 1
        elif low <= near + 2 < high:
            middle = near + 2
        else:
            middle = (low + high) // 2
        total = parts[0] * phi.f0[middle] + parts[1] * phi.f1[middle] + parts[2] * phi.f2[middle]
        if total > floor:
            high = middle
        else:
            low = middle + 1
    return low


@inner_kernel
def _level(
    terms: Terms,
    limits: Floats,
    parts: tuple[float, float, float],
    cell: int,
    cells: int,
    origin: int,
) -> float:
    """The cell that `_first_above` found as a threshold, which the slopes at infinity may move."""
    left = parts[0] * limits[0, 0] + parts[1] * limits[0, 1] + parts[2] * limits[0, 2]
    right = parts[0] * limits[1, 0] + parts[1] * limits[1, 1] + parts[2] * limits[1, 2]
    if left > terms.floor:
        return -np.inf
    if right <= terms.floor:
        return np.inf
    return origin + cell + (0.0 if 0 < cell < cells else terms.at_edge)


@kernel
def open_period(
    terms: Terms, demand_low: int, demand: Floats, later: Floats, limits: Floats, phi0: Floats
) -> float:
    """Fill Φ0' up to the window's right edge, turn `limits` into those of Φ', and return ξ0."""
    shift = len(later) - 2 - len(phi0)
    origin, met = terms.window_low + shift, 0.0
    for i in range(len(phi0)):
        d = origin + i - demand_low
        met = 1.0 if d >= len(demand) - 1 else met + demand[d] if d >= 0 else 0.0
        phi0[i] = terms.on_y[0] + terms.h * met - terms.p * (1 - met)
    _add_shifted(phi0, later, shift, 1.0)
    for side in range(2):
        limits[side, 0] += terms.on_y[0] + (terms.h if side else -terms.p)
        limits[side, 1] += terms.on_y[1]
        limits[side, 2] += terms.on_y[2]
    cell = _first_above(Phi(phi0, phi0, phi0), _XI0, terms.floor, 0)
    return _level(terms, limits, _XI0, cell, len(phi0), origin)


@inner_kernel
def _advance(f1: Floats, f2: Floats, sigma: float) -> None:
    """From z to z + 1: one more unit that may come back. The last entries are only read."""
    for i in range(len(f1) - 1):
        f1[i] += sigma * (f1[i + 1] - f1[i])
        f2[i] += sigma * (f2[i + 1] - f2[i])


@inner_kernel
def _collect(phi: Phi, chance: float, v1: Floats, v2: Floats) -> None:
    """Add this z's share of V1' and V2', their constant terms aside."""
    f0, f1, f2 = phi
    for i in range(len(v1)):
        g = min(f0[i], 0.0) + f1[i]
        v1[i] += chance * max(0.0, g + max(f2[i], 0.0))
        v2[i] += chance * min(0.0, f2[i] + min(g, 0.0))


@inner_kernel
def _advance_and_collect(phi: Phi, sigma: float, chance: float, v1: Floats, v2: Floats) -> None:
    """The two above in one pass over memory. Large solves spend their time here."""
    f0, f1, f2 = phi
    for i in range(len(v1)):
        phi1 = f1[i] + sigma * (f1[i + 1] - f1[i])
        phi2 = f2[i] + sigma * (f2[i + 1] - f2[i])
        f1[i], f2[i] = phi1, phi2
        g = min(f0[i], 0.0) + phi1
        v1[i] += chance * max(0.0, g + max(phi2, 0.0))
        v2[i] += chance * min(0.0, phi2 + min(g, 0.0))
    _advance(f1[len(v1) :], f2[len(v1) :], sigma)


@inner_kernel
def _thresholds(
    terms: Terms, phi: Phi, origin: int, limits: Floats, near: Ints
) -> tuple[float, float]:
    """ξ1 and η2, pooled where they would cross. `near` has the cells found for the last z."""
    cells = len(phi.f0)
    xi1 = near[0] = _first_above(phi, _XI1, terms.floor, near[0])
    eta2 = near[1] = _first_above(phi, _ETA2, terms.floor, near[1])
    if eta2 < xi1:
        cell = near[2] = _first_above(phi, _POOLED, terms.floor, near[2])
        pooled = _level(terms, limits, _POOLED, cell, cells, origin)
        return pooled, pooled
    return (
        _level(terms, limits, _XI1, xi1, cells, origin),
        _level(terms, limits, _ETA2, eta2, cells, origin),
    )


@inner_kernel
def _latest(rows: Numbering, row: int) -> int:
    return rows.latest_low + row // rows.per_latest


@inner_kernel
def _future_slope(terms: Terms, phi: Phi, cell: int) -> float:
    """What later periods add to Φ1' + Φ2' on a cell."""
    return float(phi.f1[cell] + phi.f2[cell] - terms.on_y[1] - terms.on_y[2])


@inner_kernel
def _start_run(
    terms: Terms, rows: Numbering, runs: Runs, run: int, later: Future, phi: Phi
) -> float:
    """Fill Φ1' and Φ2' for a run's first z, from its tabled law of returns. Returns its anchor.

    A larger latest z leaves less stock, so its window lies further left. Cell 0 here is where the
    window of the run's last z begins. The anchor is the part of V with no cores, at the window's
    left edge, that depends on returns.
    """
    first, last = runs.firsts[run], runs.firsts[run + 1] - 1
    length = later.cores.shape[-1] - 2 + last - first  # each later z uses up a cell on the right
    f1, f2, history = phi.f1[:length], phi.f2[:length], first // rows.oldest_count
    _fill(f1, terms.on_y[1])
    _fill(f2, terms.on_y[2])
    anchor = terms.per_buyback_return * runs.mean_returns[run]
    for branch in range(len(later.cores)):
        shift, law = runs.lows[branch, run] - _latest(rows, last), runs.chances[branch, run]
        anchor += _add_expected(f1, later.cores[branch, history, 0], shift, law, 1.0)
        anchor += _add_expected(f2, later.cores[branch, history, 1], shift, law, 1.0)
        anchor += later.anchors[branch, history]
    for cell in range(_latest(rows, last) - _latest(rows, first)):
        anchor += _future_slope(terms, phi, cell)
    return float(anchor)


@inner_kernel
def _window(phi: Phi, size: int, rows: Numbering, row: int, last: int) -> Phi:
    """A row's own cells. Φ1' and Φ2' go on past them, as far as the rest of the run needs."""
    latest = _latest(rows, row)
    cells = slice(_latest(rows, last) - latest, size + last - row + 1)
    return Phi(phi.f0[len(phi.f0) - size - latest :][:size], phi.f1[cells], phi.f2[cells])


@inner_kernel
def _add_row(
    rows: Numbering, row: int, is_behind: bool, phi: Phi, anchor: float, earlier: Future
) -> None:
    """Add V(·, z) to last period's expectation, first bringing Φ up to this z if it is behind.

    Runs longer than one row have a single branch, so Φ is never advanced twice.
    """
    latest, older = row // rows.per_latest, row % rows.per_latest
    for branch in range(len(rows.weights)):
        chance, v = rows.weights[branch, latest], earlier.cores[branch, older]
        if is_behind and chance > 0:
            _advance_and_collect(phi, rows.sigma, chance, v[0, 1:-1], v[1, 1:-1])
        elif is_behind:
            _advance(phi.f1, phi.f2, rows.sigma)
        elif chance > 0:
            _collect(phi, chance, v[0, 1:-1], v[1, 1:-1])
        earlier.anchors[branch, older] += chance * anchor


@inner_kernel
def _order(terms: Terms, rows: Numbering, row: int, phi: Phi, earlier: Future, near: Ints) -> float:
    """Return ξ2, and amend the row's share of V for new units.

    Below ξ2, V2' would fall under r1 − m, and is lifted to it. The lifts add up to what ordering
    saves at the window's left edge. Of equally good orders it takes the least, as the largest may
    have no end.
    """
    margin, floor, cells = terms.order_margin, -abs(terms.floor), len(phi.f0)
    cell = near[3] = _first_above(phi, _POOLED, floor - margin, near[3])
    latest, older = row // rows.per_latest, row % rows.per_latest
    f0, f1, f2 = phi
    for branch in range(len(rows.weights)):
        chance, saving = rows.weights[branch, latest], 0.0
        v2 = earlier.cores[branch, older, 1, 1 : cell + 1]
        for i in range(len(v2) if chance > 0 else 0):
            lift = -(f0[i] + f1[i] + f2[i] + margin)
            v2[i] += chance * lift
            saving += lift
        earlier.anchors[branch, older] -= chance * saving
    if earlier.limits[0, 0] + earlier.limits[0, 1] + earlier.limits[0, 2] + margin > floor:
        return -np.inf
    origin = terms.window_low - _latest(rows, row)
    return origin + cell + (0.0 if 0 < cell < cells else terms.at_edge)


@lean_kernel
def sweep(
    terms: Terms,
    rows: Numbering,
    runs: Runs,
    whole: Phi,
    later: Future,
    earlier: Future,
    thresholds: Floats,
    near: Ints,
) -> None:
    """For each z in the runs, find its thresholds and add V's share to last period's expectation.

    Only a run's first z takes a whole expectation over returns. Each next one has one more unit
    that comes back with chance σ, so its Φ' is (1 − σ)·Φ'(y) + σ·Φ'(y + 1) of the one before.
    `whole` has Φ0', and room for the other two over the window and the longest run.
    """
    size = later.cores.shape[-1] - 2
    for run in range(len(runs.mean_returns)):
        first, last = runs.firsts[run], runs.firsts[run + 1] - 1
        anchor = _start_run(terms, rows, runs, run, later, whole)
        for row in range(first, last + 1):
            phi = _window(whole, size, rows, row, last)
            if row > first:
                # With one lag the extra unit also left the stock, a cell to the left.
                taken = _latest(rows, row) - _latest(rows, row - 1)
                anchor += rows.sigma * terms.per_buyback_return
                anchor += (rows.sigma - taken) * _future_slope(terms, phi, 0)
            _add_row(rows, row, row > first, phi, anchor, earlier)
            origin = terms.window_low - _latest(rows, row)
            thresholds[0, row], thresholds[1, row] = _thresholds(
                terms, phi, origin, earlier.limits, near
            )
            if len(thresholds) > 2:
                thresholds[2, row] = _order(terms, rows, row, phi, earlier, near)


@inner_kernel
def _pad(padded: Floats, left: float, right: float, from_above: bool) -> None:
    padded[0] = left if from_above else padded[1]
    padded[-1] = right if from_above else padded[-2]


@inner_kernel
def _close_limits(terms: Terms, discount: float, limits: Floats) -> None:
    """From the limits of Φ' to those of V', discounted."""
    for side in range(2):
        f0, f1, f2 = limits[side, 0], limits[side, 1], limits[side, 2]
        g = min(f0, 0.0) + f1
        limits[side, 0] = discount * (max(f0, 0.0) + terms.on_x[0])
        limits[side, 1] = discount * (max(0.0, g + max(f2, 0.0)) + terms.on_x[1])
        v2 = max(min(0.0, f2 + min(g, 0.0)), -terms.order_margin)
        limits[side, 2] = discount * (v2 + terms.on_x[2])


@inner_kernel
def _add_serviceable(
    rows: Numbering, branch: int, weight: float, phi0: Floats, v0: Floats
) -> float:
    """Add a branch's share of V0', its constant term aside. Returns the mean of the latest z."""
    mean_latest = 0.0
    for i in range(rows.weights.shape[1]):
        latest, chance = rows.latest_low + i, rows.weights[branch, i]
        mean_latest += chance * latest
        if chance > 0:
            f0, share = phi0[len(phi0) - len(v0) - latest :], weight * chance
            for cell in range(len(v0)):
                v0[cell] += share * max(f0[cell], 0.0)
    return mean_latest


@kernel
def close_period(
    terms: Terms,
    rows: Numbering,
    arrivals: Arrivals,
    phi0: Floats,
    edge: Edge,
    discount: float,
    earlier: Future,
) -> None:
    """Finish last period's expectation: V0', the constant terms, noise and normal returns.

    Everything, the limits included, is then weighted by the discount and the branch's probability.
    """
    limits, v0 = earlier.limits, earlier.serviceable[1:-1]
    _close_limits(terms, discount, limits)
    _fill(v0, discount * terms.on_x[0])
    total = np.empty(len(earlier.serviceable))
    for branch in range(len(arrivals.shares)):
        share = arrivals.shares[branch]
        mean_latest = _add_serviceable(rows, branch, discount * share, phi0, v0)
        for older in range(earlier.cores.shape[1]):
            collected = earlier.anchors[branch, older]
            anchor = discount * share * (collected + edge.value + edge.slope * mean_latest)
            for part in range(2):
                padded, constant = earlier.cores[branch, older, part], terms.on_x[part + 1]
                for i in range(len(total)):
                    total[i] = discount * (padded[i] + constant)
                left, right = limits[0, part + 1], limits[1, part + 1]
                _pad(total, left, right, terms.from_above)
                _fill(padded, 0.0)
                low, law = arrivals.lows[branch, part], arrivals.chances[branch, part]
                anchor += _add_expected(padded[1:-1], total, low, law, share)
                _pad(padded, share * left, share * right, terms.from_above)
            earlier.anchors[branch, older] = anchor
    _pad(earlier.serviceable, limits[0, 0], limits[1, 0], terms.from_above)
