"""Policies with nested thresholds: a level for each grade, one to scrap and one to order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from dp.policies.interface import Optimum, Policy, in_units
from dp.policies.states import distinct, each_state, within
from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid
from optmodels.grid.nesting import Nesting


class NestedTable(NamedTuple):
    """One period's thresholds in steps."""

    # Each grade's from best to worst, then scrapping's and ordering's; and an axis for each lag.
    levels: Floats
    ranges: tuple[range, ...]  # the values of z along those axes

    def at(self, recent: Ints) -> Floats:
        index = (z - values.start for z, values in zip(recent, self.ranges, strict=True))
        return self.levels[:, *index]


def nested_moves(nested: Nesting, x: Floats, levels: Floats) -> Floats:
    """The plant's moves for each column of echelon stocks, given a column of thresholds each."""
    *up_to, scrap_down_to, order_up_to = levels
    serviceable = np.maximum(x[0], np.minimum(up_to, x[1:]).max(axis=0))
    moves = np.zeros((len(nested.grid.plant.moves), x.shape[1]))
    used = np.diff(np.minimum(x, serviceable), axis=0)
    moves[[grade.remanufacture for grade in nested.grades]] = used
    if nested.can_scrap:
        kept = np.maximum(np.maximum(x[-2], serviceable), scrap_down_to)
        moves[nested.grades[-1].dispose] = np.maximum(x[-1] - kept, 0)
    plant = nested.grid.plant
    moves[plant.on(plant.lines[1])] = np.maximum(order_up_to - x[-1], 0)
    return moves


@dataclass(frozen=True, eq=False, repr=False)
class NestedPolicy(Policy):
    """Use the grades from best to worst, each up to its level, and scrap only the worst."""

    grid: Grid
    nested: Nesting
    tables: tuple[NestedTable, ...]
    afresh: Callable[[Grid], Optimum]  # for a state that no table has; it must pickle

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        table, rows = self.tables[period], self.nested.rows
        has_other_cores = np.delete(stock, rows, axis=0).any(axis=0)
        tabled = within(recent, table.ranges) & ~has_other_cores
        moves = np.zeros((len(self.grid.plant.moves), len(tabled)), np.int64)
        x = np.cumsum(stock[rows][:, tabled], axis=0, dtype=np.float64)
        moves[:, tabled] = nested_moves(self.nested, x, table.at(recent[:, tabled]))
        if not tabled.all():
            others = np.flatnonzero(~tabled)
            _, groups = distinct(np.vstack([recent, has_other_cores.astype(np.int64)])[:, others])
            for group in np.unique(groups):
                columns = others[groups == group]
                states = stock[:, columns], recent[:, columns]
                policy = self.afresh(self.grid.restarted(period, next(each_state(*states)))).policy
                moves[:, columns] = policy.act(0, *states)
        return moves

    @property
    def columns(self) -> dict[str, int]:
        """The thresholds that the plant has, with their places in a table."""
        columns = {f"{name}_up_to": k for k, name in enumerate(self.nested.names)}
        if self.nested.can_scrap:
            columns["scrap_down_to"] = -2
        if self.grid.has_new_units:
            columns["order_up_to"] = -1
        return columns

    def rows(self) -> Iterator[dict[str, float]]:
        """Every period's thresholds for every tabled z, in the user's units."""
        step, columns = self.grid.step, self.columns
        for period, table in enumerate(self.tables, start=1):
            by_z = table.levels.reshape(len(table.levels), -1).T
            for recent, levels in zip(product(*table.ranges), by_z, strict=True):
                lags = {f"recent_{lag}": in_units(z, step) for lag, z in enumerate(recent, start=1)}
                named = {name: in_units(levels[k], step) for name, k in columns.items()}
                yield {"period": period, **lags, **named}

    def _rows(self) -> list[dict[str, Any]]:
        return list(self.rows())

    def _first_rows(self, count: int) -> list[dict[str, Any]]:
        return list(islice(self.rows(), count))
