"""A period's decision under an extension.

The moves that it makes or mentions are enumerated. For each choice of those, its charge is added to
the table, and the plant's other moves follow as usual. The extension's own moves come first, so a
core that one of them brings can be used at once.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from dp.exact.general.box import LEVEL, Box, rows_by_axis
from dp.exact.general.decision import NO_CODES, Decider, expectation, nothing_like
from dp.exact.general.kernels import Table
from dp.exact.general.limits import most_of
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.grid.form import Grid
from optmodels.period.charges import Charge, charge_in
from optmodels.subproblem.thresholds import Ties


def decider_on(grid: Grid, period: int, box: Box, ties: Ties = "smallest") -> Decider:
    if grid.additions:
        return ExtendedDecider(grid, period, box.shape, ties, int(box.lows[LEVEL]))
    return Decider(grid, period, box.shape, ties)


@dataclass(frozen=True)
class ExtendedDecider(Decider):
    lowest: int = 0  # the serviceable stock at which the table starts

    def least(self, after: Floats) -> Floats:
        return self._search(after, with_codes=False)[0]

    def moves(self, after: Floats, states: Ints) -> tuple[Ints, Floats]:
        values, codes, choices = (each[tuple(states)] for each in self._search(after, True))
        own = self._code.moves(np.where(np.isinf(values), 0, codes))
        added = np.array(
            [amounts for amounts, _ in self._choices] or [(0,) * len(self._added)], int
        )
        return np.vstack([own, added[choices].T]), values

    @cached_property
    def enumerated(self) -> list[int]:
        mentioned, moves = self._charge.addition.mentioned, enumerate(self.plant.own_moves)
        return [k for k, move in moves if move.name in mentioned or move.good_share < 1]

    def choice_count(self) -> int:
        return math.prod(map(len, [*self._added, *self._own]))

    def program_count(self) -> int:
        """At most how many small programs the charges take."""
        sizes = {name: values.size for name, values in self._stocks.items()}
        sizes |= dict(zip(self._names, map(len, [*self._added, *self._own]), strict=True))
        count = 0
        for block in self._charge.blocks:
            if block.columns:
                # Quantities that enter its rows alike matter only by their sum.
                alike: dict[bytes, int] = {}
                for name, entries in block.given.items():
                    alike[entries.tobytes()] = alike.get(entries.tobytes(), 0) + sizes[name]
                count += math.prod(alike.values()) * (1 + 2 * len(block.integers))
        return count

    def _search(self, after: Floats, with_codes: bool) -> tuple[Floats, Ints, Ints]:
        """V, the code of the plant's own moves, and the place in `_choices` of the extension's."""
        values = np.full(self.shape, np.inf)
        codes, choices = np.zeros((2, *self.shape), np.int64)
        for number, (added, options) in enumerate(self._choices):
            blank = np.zeros(after.size, np.int64) if with_codes else NO_CODES
            best = nothing_like(Table(after.ravel(), blank))
            for amounts, charge in options:
                if charge is None:
                    charge = self._charge.at(self._values(added, tuple(amounts.values())))
                table = Table(self._before(after + charge, amounts).ravel(), blank.copy())
                self.keep_best(best, table, amounts)
            here, there = self._shift(added)
            found = best.values.reshape(self.shape)[there]
            if not with_codes:
                np.minimum(values[here], found, out=values[here])
                continue
            is_lower = found < values[here] - self.grid.tie_tolerance
            np.copyto(values[here], found, where=is_lower)
            np.copyto(codes[here], best.codes.reshape(self.shape)[there], where=is_lower)
            np.copyto(choices[here], number, where=is_lower)
        return values, codes, choices

    def _before(self, table: Floats, amounts: dict[int, int]) -> Floats:
        for k, amount in amounts.items():
            if amount:
                move, good = self.plant.moves[k], Pmf.point(amount)
                if move.good_share < 1:
                    good = self.grid.yield_law(move).given((amount,))
                table = expectation(table, self._directions[k], amount, good)
        return table

    def _shift(self, added: tuple[int, ...]) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        """The states in which the extension can make these moves, and where they lead."""
        here, there = [slice(None)] * LEVEL, [slice(None)] * LEVEL
        changes = self.plant.moved(np.array([0] * len(self.plant.own_moves) + list(added)))
        for row, size in zip(rows_by_axis(self.plant), self.shape[LEVEL:], strict=True):
            change = int(changes[row])
            first = max(-change, 0)
            if row == 0 and change < 0:  # only units that are on hand can be taken
                first += max(-self.lowest, 0)
            count = max(size - max(change, 0) - first, 0)
            here.append(slice(first, first + count))
            there.append(slice(first + change, first + change + count))
        return tuple(here), tuple(there)

    @cached_property
    def _choices(self) -> list[tuple[tuple[int, ...], list[tuple[dict[int, int], float | None]]]]:
        """The extension's moves, each with the amounts of the plant's that they allow."""
        choices = ((added, list(self._options(added))) for added in product(*self._added))
        return [(added, options) for added, options in choices if options]

    def _options(self, added: tuple[int, ...]) -> Iterator[tuple[dict[int, int], float | None]]:
        """With the charge of each, or None if that depends on the stocks."""
        for own in product(*self._own):
            amounts = dict(zip(self.enumerated, own, strict=True))
            if all(self.started(line, amounts) <= line.maximum for line in self.plant.lines):
                charge = self._charge.at(self._values(added, own))
                if np.isfinite(charge).any():
                    yield amounts, None if np.ndim(charge) else float(charge)

    def _values(self, added: tuple[int, ...], own: tuple[int, ...]) -> dict[str, Any]:
        amounts = zip(self._names, (*added, *own), strict=True)
        return self._stocks | {name: self.grid.step * amount for name, amount in amounts}

    @cached_property
    def _names(self) -> list[str]:
        positions = *self.plant.added, *self.enumerated
        return [self.plant.moves[k].name for k in positions]

    @cached_property
    def _stocks(self) -> dict[str, Any]:
        """Each stock's values in the user's units, along its own axis."""
        axes, rows = np.ix_(*map(np.arange, self.shape)), rows_by_axis(self.plant)
        return {
            name: self.grid.step * (axes[LEVEL + rows.index(row)] + (0 if row else self.lowest))
            for row, name in enumerate(self.plant.stock_names)
        }

    @cached_property
    def _added(self) -> list[range]:
        """The amounts that each of the extension's moves may have."""
        stocks = {name: max(float(values.max()), 0.0) for name, values in self._stocks.items()}
        ranges = []
        for move in (self.plant.moves[k] for k in self.plant.added):
            least, most, each = self.plant.amounts_of(move, self.grid.step)
            if most:
                most = most_of(self.grid, self.period, {move.name: 1}, stocks)
            ranges.append(range(least, int(most) + 1, each))
        return ranges

    @cached_property
    def _own(self) -> list[range]:
        ranges = []
        for k in self.enumerated:
            move, way = self.plant.moves[k], self._directions[k]
            most = min(
                way.lowered - 1 if way.down else math.inf,
                way.raised - 1 if way.up else math.inf,
                move.line.maximum if move.line else math.inf,
                most_of(self.grid, self.period, {move.name: 1}, {}),
            )
            ranges.append(range(int(most) + 1))
        return ranges

    @cached_property
    def _charge(self) -> Charge:
        return charge_in(self.grid, self.period)
