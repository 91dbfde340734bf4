"""Policies of Theorem 1's form: three thresholds for each period and z."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from dp.policies.interface import Policy, in_units
from dp.policies.states import as_columns, each_state, within
from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid, State
from optmodels.subproblem.thresholds import Thresholds, moves, target


class ThresholdTable(NamedTuple):
    """One period's thresholds in steps. The arrays have an axis for each lag that matters."""

    xi0: float
    xi1: Floats
    eta2: Floats
    ranges: tuple[range, ...]  # the values of z along each axis

    def at(self, recent: Ints) -> tuple[float, Floats, Floats]:
        index = tuple(z - values.start for z, values in zip(recent, self.ranges, strict=False))
        return self.xi0, self.xi1[index], self.eta2[index]


class ThresholdRow(NamedTuple):
    """One line of the whole table, in the user's units."""

    period: int
    recent: tuple[float, ...]
    thresholds: Thresholds


@dataclass(frozen=True, eq=False)
class ThresholdPolicy(Policy):
    """Remanufacture up to two levels and scrap down to a third."""

    grid: Grid
    tables: tuple[ThresholdTable, ...]
    solver: Callable[[Grid], Policy] | None = None  # for a z that the tables don't reach

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        table, x = self.tables[period], np.cumsum(stock, axis=0)
        tabled = within(recent, table.ranges)
        if tabled.all() or self.solver is None:
            return np.array(moves(x, target(x, table.at(recent)))).astype(np.int64)
        result = np.empty_like(stock)
        for z in np.unique(recent[:, ~tabled], axis=1).T:
            group = np.flatnonzero((z == recent.T).all(axis=1))
            state = next(each_state(stock[:, group], recent[:, group]))
            fresh = self.solver(self.grid.restarted(period, state))
            result[:, group] = fresh.act(0, stock[:, group], recent[:, group])
        result[:, tabled] = self.act(period, stock[:, tabled], recent[:, tabled])
        return result

    def thresholds(self, period: int, recent: tuple[int, ...]) -> Thresholds:
        """In steps, for a period counted from 0 and a tabled z."""
        _, z = as_columns(State((), recent))
        return Thresholds(*(np.asarray(level).item() for level in self.tables[period].at(z)))

    def rows(self) -> Iterator[ThresholdRow]:
        """Every period's thresholds for every tabled z."""
        step = self.grid.step
        for period, (xi0, xi1, eta2, ranges) in enumerate(self.tables, start=1):
            for z, *levels in zip(product(*ranges), xi1.flat, eta2.flat, strict=True):
                yield ThresholdRow(
                    period,
                    tuple(in_units(steps, step) for steps in z),
                    Thresholds(*(in_units(level, step) for level in (xi0, *levels))),
                )
