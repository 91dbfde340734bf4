"""What a planner can expect in each coming period: means over simulated paths."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from dp.policies.interface import Policy
from dp.pricing.paths import Visit, walk
from dp.pricing.simulation import Estimate, affordable
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.grid.form import Grid
from remanopt.wording import capitalised

_SECONDS = 1.0


class Column(NamedTuple):
    """Means by period, in the user's units."""

    group: str  # the heading over neighbouring columns, if any
    label: str
    means: list[float]

    @property
    def key(self) -> str:
        """As in JSON: demand, or remanufacture.buyback."""
        if not self.group:
            return self.label.lower().replace(" ", "_")
        return f"{self.group.lower().replace(' ', '_')}.{self.label[:1].lower()}{self.label[1:]}"


class Outlook(NamedTuple):
    columns: list[Column]
    paths: int
    margin: float  # the widest half-width of any mean's 95% interval

    def total(self, heading: str) -> Floats:
        """Of a group, or of a column that is in none."""
        chosen = [each.means for each in self.columns if (each.group or each.label) == heading]
        return np.sum(chosen, axis=0) if chosen else np.zeros(len(self.columns[0].means))

    def in_tables(self, most: int) -> list[list[Column]]:
        """So many columns at most in each. A group is divided only if it is wider than that."""
        tables: list[list[Column]] = [[]]
        for _, neighbours in groupby(self.columns, lambda column: column.group):
            group = list(neighbours)
            for start in range(0, len(group), most):
                part = group[start : start + most]
                if len(tables[-1]) + len(part) > most:
                    tables.append([])
                tables[-1] += part
        return tables


def outlook(policy: Policy, settings: Settings, kinds: Collection[str]) -> Outlook:
    """Follow the policy on its own grid. Only these kinds of core get columns."""
    grid, paths = policy.grid, affordable(settings, [policy], _SECONDS).paths
    assert paths is not None
    means, margin = defaultdict(list), 0.0
    visits = walk(grid, policy._follower(paths), paths, settings.seed, "Coming periods")
    for n, visit in enumerate(visits):
        for heading, steps in _by_path(grid, n, visit, kinds):
            mean, (_, high) = Estimate.of(grid.step * np.broadcast_to(steps, paths))
            means[heading].append(mean)
            margin = max(margin, high - mean)
    return Outlook([Column(*heading, each) for heading, each in means.items()], paths, margin)


def _by_path(
    grid: Grid, n: int, visit: Visit, kinds: Collection[str]
) -> Iterator[tuple[tuple[str, str], Any]]:
    """Stocks are as the period starts, before what is due arrives."""
    plant, draws = grid.plant, grid.periods[n].draws
    workshop, supplier = plant.lines
    for group, line in ("Remanufacture", workshop), ("Scrap", None):
        for k in plant.on(line):
            if (kind := str(plant.moves[k].takes)) in kinds:
                yield (group, capitalised(kind)), visit.moves[k]
    if plant.uncertain:
        yield (
            ("", "Failed"),
            sum((1 - plant.moves[k].good_share) * visit.moves[k] for k in plant.uncertain),
        )
    if grid.has_new_units:
        yield ("", "Order"), visit.moves[plant.on(supplier)[0]]
    yield ("", "Demand"), draws.demand.mean
    yield ("", "Lost sales" if grid.loses_sales else "Backlog"), visit.expected.unmet
    names = [core.name for core in plant.cores]
    for kind, arrived in zip(names, visit.expected.arrivals, strict=True):
        if kind in kinds:
            yield ("Cores returned", capitalised(kind)), arrived
    yield ("Stock at the start", "Serviceable"), visit.stock[0]
    for kind, stock in zip(names, visit.stock[plant.core_rows], strict=True):
        if kind in kinds:
            yield ("Stock at the start", capitalised(kind)), stock
