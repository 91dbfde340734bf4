"""What a planner can expect in each coming period: means over simulated paths."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dp.policies.interface import Policy
from dp.pricing.paths import Visit, walk
from dp.pricing.simulation import Estimate, affordable
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.grid.form import Grid

_SECONDS = 1.0


class Column(NamedTuple):
    """Means by period, in the user's units."""

    group: str  # the heading over neighbouring columns, if any
    label: str
    means: list[float]


class Outlook(NamedTuple):
    columns: list[Column]
    paths: int
    margin: float  # the widest half-width of any mean's 95% interval

    def total(self, heading: str) -> Floats:
        """Of a group, or of a column that is in none."""
        chosen = [each.means for each in self.columns if (each.group or each.label) == heading]
        return np.sum(chosen, axis=0) if chosen else np.zeros(len(self.columns[0].means))


def outlook(policy: Policy, settings: Settings) -> Outlook:
    """Follow the policy on its own grid."""
    grid, paths = policy.grid, affordable(settings, [policy], _SECONDS).paths
    assert paths is not None
    means, margin = defaultdict(list), 0.0
    visits = walk(grid, policy._follower(paths), paths, settings.seed, "Coming periods")
    for n, visit in enumerate(visits):
        for heading, steps in _by_path(grid, n, visit):
            mean, (_, high) = Estimate.of(grid.step * np.broadcast_to(steps, paths))
            means[heading].append(mean)
            margin = max(margin, high - mean)
    return Outlook([Column(*heading, each) for heading, each in means.items()], paths, margin)


def _by_path(grid: Grid, n: int, visit: Visit) -> Iterator[tuple[tuple[str, str], Any]]:
    """Stocks are as the period starts, before what is due arrives."""
    plant, draws = grid.plant, grid.periods[n].draws
    workshop, supplier = plant.lines
    for group, line in ("Remanufacture", workshop), ("Scrap", None):
        for k in plant.on(line):
            yield (group, str(plant.moves[k].takes).capitalize()), visit.moves[k]
    if grid.has_new_units:
        yield ("", "Order"), visit.moves[plant.on(supplier)[0]]
    yield ("", "Demand"), draws.demand.mean
    yield ("", "Lost sales" if grid.loses_sales else "Backlog"), visit.expected.unmet
    kinds = [core.name.capitalize() for core in plant.cores]
    for kind, arrived in zip(kinds, visit.expected.arrivals, strict=True):
        yield ("Cores returned", kind), arrived
    for kind, stock in zip(["Serviceable", *kinds], visit.stock, strict=False):
        yield ("Stock at the start", kind), stock
