"""Policies of Theorem 1's form: three thresholds for each period and z, and one for new units."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import Any, NamedTuple, Protocol

import numpy as np

from dp.policies.interface import Policy, blank_moves, in_units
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
    xi2: Floats | None = None  # new units are ordered until all stock together reaches this

    def at(self, recent: Ints) -> tuple[float | Floats, ...]:
        index = tuple(z - values.start for z, values in zip(recent, self.ranges, strict=False))
        return self.xi0, *(levels[index] for levels in self.by_z)

    @property
    def by_z(self) -> tuple[Floats, ...]:
        return (self.xi1, self.eta2) if self.xi2 is None else (self.xi1, self.eta2, self.xi2)


def threshold_moves(stock: Ints, thresholds: Sequence[float | Floats] | Floats) -> Ints:
    """From ξ0, ξ1, η2 and, with new units, ξ2. That is the lowest, so all cores go first."""
    x, found = np.cumsum(stock, axis=0), blank_moves(stock)
    found[:3] = moves(x, target(x, thresholds[:3]))
    if len(thresholds) > 3:
        found[3] = np.maximum(thresholds[3] - x[2], 0)
    return found


class Solved(Protocol):
    @property
    def policy(self) -> Policy: ...


class ThresholdRow(NamedTuple):
    """One line of the whole table, in the user's units."""

    period: int
    recent: tuple[float, ...]
    thresholds: tuple[float, ...]  # ξ0, ξ1, η2 and, with new units, ξ2

    def by_column(self) -> dict[str, float]:
        lags = {f"recent_{lag}": z for lag, z in enumerate(self.recent, start=1)}
        levels = dict(zip(("xi0", "xi1", "eta2", "xi2"), self.thresholds, strict=False))
        return {"period": self.period, **levels, **lags}


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdPolicy(Policy):
    """Remanufacture up to two levels and scrap down to a third."""

    grid: Grid
    tables: tuple[ThresholdTable, ...]
    # For a z that the tables don't reach. It must pickle, so it can't be a lambda.
    solver: Callable[[Grid], Solved] | None = None
    # Where the tables leave out the z that demand can't take, what finds them all.
    complete: Callable[[], Solved] | None = None

    @cached_property
    def whole(self) -> "ThresholdPolicy":
        """The policy with tables for every z from 0 up, which may take a second solve."""
        if self.complete is None:
            return self
        policy = self.complete().policy
        assert isinstance(policy, ThresholdPolicy)
        return policy

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        table = self.tables[period]
        tabled = within(recent, table.ranges)
        if tabled.all() or self.solver is None:
            return threshold_moves(stock, table.at(recent))
        if self.complete:
            return self.whole.act(period, stock, recent)
        result = blank_moves(stock)
        for z in np.unique(recent[:, ~tabled], axis=1).T:
            group = np.flatnonzero((z == recent.T).all(axis=1))
            state = next(each_state(stock[:, group], recent[:, group]))
            fresh = self.solver(self.grid.restarted(period, state)).policy
            result[:, group] = fresh.act(0, stock[:, group], recent[:, group])
        result[:, tabled] = self.act(period, stock[:, tabled], recent[:, tabled])
        return result

    def thresholds(self, period: int, recent: tuple[int, ...]) -> Thresholds:
        return Thresholds(*self.levels(period, recent)[:3])

    def levels(self, period: int, recent: tuple[int, ...]) -> tuple[float, ...]:
        """ξ0, ξ1, η2 and any ξ2 in steps, for a period counted from 0 and a tabled z."""
        _, z = as_columns(State((), recent))
        policy = self if within(z, self.tables[period].ranges).all() else self.whole
        return tuple(np.asarray(level).item() for level in policy.tables[period].at(z))

    def rows(self) -> Iterator[ThresholdRow]:
        """Every period's thresholds for every tabled z."""
        step = self.grid.step
        for period, table in enumerate(self.whole.tables, start=1):
            for z, *levels in zip(
                product(*table.ranges), *(a.flat for a in table.by_z), strict=True
            ):
                yield ThresholdRow(
                    period,
                    tuple(in_units(steps, step) for steps in z),
                    tuple(in_units(level, step) for level in (table.xi0, *levels)),
                )

    def _rows(self) -> list[dict[str, Any]]:
        return [row.by_column() for row in self.rows()]

    def _first_rows(self, count: int) -> list[dict[str, Any]]:
        return [row.by_column() for row in islice(self.rows(), count)]
