"""How far totals and orders can go, which decides how large an exact solver's tables are."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from optmodels.arrays import Floats
from optmodels.chance.pmf import Pmf
from optmodels.grid.form import Grid


def likely_totals(laws: Sequence[Pmf], tail: float) -> Iterator[int]:
    """Limits on the running sums, each passed with a chance below `tail`, by Chernoff's bound."""
    tilts = np.geomspace(0.02, 20, 40) / math.sqrt(sum(len(x.probabilities) for x in laws))

    @cache
    def log_moments(law: Pmf) -> Floats:
        below = law.values - law.high
        sums = [law.probabilities @ np.exp(tilt * below) for tilt in tilts]
        return tilts * law.high + np.log(np.maximum(sums, 1e-300))

    highest, moments = 0, np.zeros(len(tilts))
    can_trim = sum(math.log(law.probabilities[-1] or 1e-300) for law in laws) < math.log(tail)
    for law in laws:
        highest += law.high
        if can_trim:
            moments += log_moments(law)
            highest = min(highest, math.ceil(((moments - math.log(tail)) / tilts).min()))
        yield highest


def order_limits(grid: Grid, lot: int = 0) -> list[int | None]:
    """For each period, the stock on hand and on order past which no new unit is worth ordering.

    That is all that demand could take until it is no dearer to order again than to hold, and
    one batch more. It is None where there are no new units, or none can arrive in time.
    `lot` is for an extension with rules on orders, and is the steps by which one can be cut.
    """
    periods, supplier = grid.periods, grid.plant.lines[1]
    wait, can_top_up = supplier.lead_time, not supplier.has_batches and supplier.maximum == math.inf
    can_top_up = can_top_up and not lot
    limits: list[int | None] = []
    for n, first in enumerate(periods):
        if not grid.has_new_units or n + wait >= len(periods):
            limits.append(None)
            continue
        limit = lot + int(supplier.smallest)
        limit += sum(p.draws.demand.high for p in periods[n : n + wait])
        on_arrival = math.prod(period.discount for period in periods[n : n + wait])
        held, weight = first.manufacture, 1.0
        for later, arrival in enumerate(periods[n + wait :]):
            again = periods[n + later].manufacture + periods[n + later].plant.lines[1].setup
            if later and can_top_up and weight * again <= held:
                break
            held += on_arrival * arrival.costs.h
            weight, on_arrival = weight * periods[n + later].discount, on_arrival * arrival.discount
            limit += arrival.draws.demand.high
        limits.append(limit)
    return limits
