"""The slope recursion's inner loops.

A *padded* array holds a function's slopes on the window's cells, between one entry for all that
lies left of the window and one for all that lies right of it. Loops run over slices from 0, the
form that compiles to vector instructions.
"""

import numpy as np

from dp.runtime.jit import kernel, lean_kernel
from optmodels.arrays import Floats, Ints

Costs = tuple[float, ...]  # h, p, b, r0, r1, s0, s1, u, c
# The slope that marks a threshold, and what to add to one found at the very edge of the cells:
# 0 on the complete window, and NaN on a narrower one, where it may lie further out.
Rule = tuple[float, float]


@lean_kernel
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


@lean_kernel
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


@lean_kernel
def _fill(out: Floats, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@lean_kernel
def _first_above(
    f0: Floats, f1: Floats, f2: Floats, a: int, b: int, c: int, floor: float, near: int
) -> int:
    """The first cell on which a·Φ0' + b·Φ1' + c·Φ2' is above the floor, likely near a given one."""
    low, high = 0, len(f0)
    while low < high:
        middle = (
            near - 1
            if low <= near - 1 < high
            else near + 2
            if low <= near + 2 < high
            else (low + high) // 2
        )
        if a * f0[middle] + b * f1[middle] + c * f2[middle] > floor:
            high = middle
        else:
            low = middle + 1
    return low


@lean_kernel
def _level(cell: int, cells: int, origin: int, left: float, right: float, rule: Rule) -> float:
    """A cell as a threshold, given the slopes at infinity."""
    floor, at_edge = rule
    if left > floor:
        return -np.inf
    if right <= floor:
        return np.inf
    return origin + cell + (0.0 if 0 < cell < cells else at_edge)


@kernel
def open_period(
    costs: Costs,
    demand_low: int,
    demand: Floats,
    origin: int,
    later: Floats,
    limits: Floats,
    rule: Rule,
    phi0: Floats,
) -> float:
    """Fill Φ0' on the cells from `origin`, turn `limits` into those of Φ', and return ξ0."""
    h, p, _, r0, r1, s0, s1, u, _ = costs
    met = 0.0
    for i in range(len(phi0)):
        d = origin + i - demand_low
        met = 1.0 if d >= len(demand) - 1 else met + demand[d] if d >= 0 else 0.0
        phi0[i] = r0 - s0 + h * met - p * (1 - met)
    _add_shifted(phi0, later, len(later) - 2 - len(phi0), 1.0)
    for side in range(2):
        limits[side, 0] += r0 - s0 + (h if side else -p)
        limits[side, 1] += r1 - r0 + s0 - s1
        limits[side, 2] += s1 - u
    cell = _first_above(phi0, phi0, phi0, 1, 0, 0, rule[0], 0)
    return _level(cell, len(phi0), origin, limits[0, 0], limits[1, 0], rule)


@lean_kernel
def _advance(f1: Floats, f2: Floats, sigma: float) -> None:
    """From z to z + 1: one more unit that may come back. The last entries are only read."""
    for i in range(len(f1) - 1):
        f1[i] += sigma * (f1[i + 1] - f1[i])
        f2[i] += sigma * (f2[i + 1] - f2[i])


@lean_kernel
def _collect(f0: Floats, f1: Floats, f2: Floats, chance: float, v1: Floats, v2: Floats) -> None:
    """Add this z's share of V1' and V2', their constant terms aside."""
    for i in range(len(v1)):
        g = min(f0[i], 0.0) + f1[i]
        v1[i] += chance * max(0.0, g + max(f2[i], 0.0))
        v2[i] += chance * min(0.0, f2[i] + min(g, 0.0))


@lean_kernel
def _advance_and_collect(
    f0: Floats, f1: Floats, f2: Floats, sigma: float, chance: float, v1: Floats, v2: Floats
) -> None:
    """The two above in one pass over memory. Large solves spend their time here."""
    for i in range(len(v1)):
        phi1 = f1[i] + sigma * (f1[i + 1] - f1[i])
        phi2 = f2[i] + sigma * (f2[i + 1] - f2[i])
        f1[i], f2[i] = phi1, phi2
        g = min(f0[i], 0.0) + phi1
        v1[i] += chance * max(0.0, g + max(phi2, 0.0))
        v2[i] += chance * min(0.0, phi2 + min(g, 0.0))


@lean_kernel
def _thresholds(
    f0: Floats, f1: Floats, f2: Floats, origin: int, limits: Floats, rule: Rule, near: Ints
) -> tuple[float, float]:
    """ξ1 and η2, pooled where they would cross. `near` has the cells found for the last z."""
    left, right, cells, floor = limits[0], limits[1], len(f0), rule[0]
    xi1 = near[0] = _first_above(f0, f1, f2, 1, 1, 0, floor, near[0])
    eta2 = near[1] = _first_above(f0, f1, f2, 0, 0, 1, floor, near[1])
    if eta2 < xi1:
        cell = near[2] = _first_above(f0, f1, f2, 1, 1, 1, floor, near[2])
        at_left, at_right = left[0] + left[1] + left[2], right[0] + right[1] + right[2]
        pooled = _level(cell, cells, origin, at_left, at_right, rule)
        return pooled, pooled
    return (
        _level(xi1, cells, origin, left[0] + left[1], right[0] + right[1], rule),
        _level(eta2, cells, origin, left[2], right[2], rule),
    )


@kernel
def sweep(
    costs: Costs,
    window_low: int,
    axes: tuple[int, int, int],
    runs: tuple[Ints, Ints, Floats, Floats],
    sigma: float,
    weights: Floats,
    phi0: Floats,
    later: Floats,
    later_anchors: Floats,
    limits: Floats,
    rule: Rule,
    slopes: Floats,
    anchors: Floats,
    thresholds: Floats,
) -> None:
    """For each z in the given runs, find ξ1 and η2 and add V's share to last period's expectation.

    Values of z are numbered with the oldest lag varying fastest. A run starts from a tabled law of
    returns and goes on one unit at a time. `later` is indexed by this period's branch and z less
    its oldest lag; `slopes` by last period's branch and z less its latest lag.
    """
    _, _, b, r0, r1, s0, s1, u, _ = costs
    latest_low, latest_count, oldest_count = axes
    firsts, lows, chances, mean_returns = runs
    size, per_latest = later.shape[-1] - 2, thresholds.shape[1] // latest_count
    constant1, constant2 = r1 - r0 + s0 - s1, s1 - u
    longest = 0
    for run in range(len(mean_returns)):
        longest = max(longest, firsts[run + 1] - firsts[run])
    phi1, phi2 = np.empty(size + longest), np.empty(size + longest)
    near = np.zeros(3, np.int64)

    for run in range(len(mean_returns)):
        first, last = firsts[run], firsts[run + 1] - 1
        # The rows start far enough left for the run's last z, and reach far enough right for it.
        lead, source = latest_low + last // per_latest, first // oldest_count
        phi1_run, phi2_run = phi1[: size + last - first], phi2[: size + last - first]
        _fill(phi1_run, constant1)
        _fill(phi2_run, constant2)
        value = (s0 + b) * mean_returns[run]  # the part of V with no cores that depends on R
        for k in range(len(later)):
            shift, law = lows[k, run] - lead, chances[k, run]
            value += _add_expected(phi1_run, later[k, source, 0], shift, law, 1.0)
            value += _add_expected(phi2_run, later[k, source, 1], shift, law, 1.0)
            value += later_anchors[k, source]
        at = last // per_latest - first // per_latest
        for i in range(at):
            value += phi1[i] + phi2[i] - constant1 - constant2

        for row in range(first, last + 1):
            latest, older = row // per_latest, row % per_latest
            moved = at - (lead - latest_low - latest)
            at -= moved
            f0 = phi0[len(phi0) - size - latest_low - latest :][:size]
            f1, f2 = phi1[at : size + last - row + 1], phi2[at : size + last - row + 1]
            if row > first:
                value += sigma * (s0 + b) + (sigma - moved) * (
                    f1[0] + f2[0] - constant1 - constant2
                )
            for k in range(len(weights)):
                chance, v = weights[k, latest], slopes[k, older]
                if row > first and chance > 0:
                    _advance_and_collect(f0, f1, f2, sigma, chance, v[0, 1:-1], v[1, 1:-1])
                    _advance(f1[size:], f2[size:], sigma)
                elif row > first:
                    _advance(f1, f2, sigma)
                elif chance > 0:
                    _collect(f0, f1, f2, chance, v[0, 1:-1], v[1, 1:-1])
                anchors[k, older] += chance * value
            origin = window_low - latest_low - latest
            thresholds[0, row], thresholds[1, row] = _thresholds(
                f0, f1, f2, origin, limits, rule, near
            )


@lean_kernel
def _pad(padded: Floats, left: float, right: float, from_above: bool) -> None:
    padded[0] = left if from_above else padded[1]
    padded[-1] = right if from_above else padded[-2]


@kernel
def close_period(
    costs: Costs,
    phi0: Floats,
    edge_value: float,
    edge_slope: float,
    limits: Floats,
    latest_low: int,
    weights: Floats,
    arrivals: tuple[Floats, Ints, Floats],
    discount: float,
    from_above: bool,
    serviceable: Floats,
    slopes: Floats,
    anchors: Floats,
) -> None:
    """Finish last period's expectation: V0', the constant terms, noise and normal returns.

    Everything, `limits` included, is then weighted by the discount and the branch's probability.
    With no cores, V is `edge_value` + `edge_slope`·(latest z) plus what `sweep` collected.
    """
    _, _, _, r0, r1, _, _, u, _ = costs
    shares, lows, chances = arrivals
    size = len(serviceable) - 2
    for side in range(2):
        g = min(limits[side, 0], 0.0) + limits[side, 1]
        limits[side, 0] = discount * (max(limits[side, 0], 0.0) - r0)
        limits[side, 1] = discount * (max(0.0, g + max(limits[side, 2], 0.0)) - (r1 - r0))
        limits[side, 2] = discount * (min(0.0, limits[side, 2] + min(g, 0.0)) + u)

    v0, total = serviceable[1:-1], np.empty(size + 2)
    _fill(v0, -discount * r0)
    for k in range(len(shares)):
        mean_latest = 0.0
        for latest in range(weights.shape[1]):
            mean_latest += weights[k, latest] * (latest_low + latest)
            weight = discount * shares[k] * weights[k, latest]
            if weight > 0:
                f0 = phi0[len(phi0) - size - latest_low - latest :]
                for i in range(size):
                    v0[i] += weight * max(f0[i], 0.0)
        for older in range(slopes.shape[1]):
            value = (
                discount * shares[k] * (anchors[k, older] + edge_value + edge_slope * mean_latest)
            )
            for part in range(2):
                padded, constant = slopes[k, older, part], u if part else r0 - r1
                for i in range(size + 2):
                    total[i] = discount * (padded[i] + constant)
                left, right = limits[0, part + 1], limits[1, part + 1]
                _pad(total, left, right, from_above)
                _fill(padded, 0.0)
                value += _add_expected(
                    padded[1:-1], total, lows[k, part], chances[k, part], shares[k]
                )
                _pad(padded, shares[k] * left, shares[k] * right, from_above)
            anchors[k, older] = value
    _pad(serviceable, limits[0, 0], limits[1, 0], from_above)
