"""The one-dimensional slope recursion that the forecast policy runs for each z.

The first and last entries of an array of slopes are its limits at −∞ and +∞.
"""

import math
from typing import NamedTuple

import numpy as np

from dp.runtime.jit import kernel
from optmodels.arrays import Floats, Ints

#: Outcomes less likely than this play no part in a forecast.
NEGLIGIBLE = 1e-7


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
            xi1 += phi0[0, i] + phi1[i] <= floor
            eta2 += phi2[i] <= floor
            pooled += phi0[0, i] + phi1[i] + phi2[i] <= floor
            xi2 += phi0[0, i] + phi1[i] + phi2[i] <= order_floor
        cells[2, column] = min(xi2, size - 1)  # orders have an end
        cells[0, column], cells[1, column] = (pooled, pooled) if eta2 < xi1 else (xi1, eta2)
