"""From the cost after a decision to the least cost before it, and the moves that attain that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dp.exact.general import kernels
from dp.exact.general.box import LEVEL, rows_by_axis
from dp.exact.general.kernels import Direction, Table
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.errors import LimitError
from optmodels.grid.form import Grid
from optmodels.plant.description import Line, Move, Plant
from optmodels.subproblem.thresholds import Ties

NO_CODES = np.empty(0, np.int64)


@dataclass(frozen=True)
class Decider:
    """One period's decision, in every state of a table."""

    grid: Grid
    period: int
    shape: tuple[int, ...]
    ties: Ties = "smallest"

    @property
    def plant(self) -> Plant:
        return self.grid.periods[self.period].plant

    def least(self, after: Floats) -> Floats:
        """V, which may overwrite Q."""
        return self._best(Table(after.ravel(), NO_CODES)).values.reshape(self.shape)

    def moves(self, after: Floats, states: Ints) -> tuple[Ints, Floats]:
        """The best moves and V at the given columns of positions in the table."""
        values, codes = self._best(Table(after.ravel(), np.zeros(after.size, np.int64)))
        wanted = np.ravel_multi_index(tuple(states), self.shape)
        return self._code.moves(codes[wanted]), values[wanted]

    def most(self, line: Line) -> int:
        """The most that a line's moves can add up to within the table."""
        ways = [self._directions[k] for k in self.plant.on(line)]
        cores = sum(way.lowered - 1 if way.down else math.inf for way in ways)
        return int(min(cores, ways[0].raised - 1))

    def choice_count(self) -> int:
        """At most how many ways there are to make the enumerated moves."""
        room = self.plant.lines[0].maximum + 1
        return math.prod(int(min(self._directions[k].lowered, room)) for k in self.plant.uncertain)

    def _best(self, table: Table) -> Table:
        if not self.plant.uncertain:
            return self._with_other_moves(table, {})
        best = nothing_like(table)
        for amounts, expected in self._after_yields(table.values.reshape(self.shape), {}):
            after = Table(expected.ravel().copy(), np.zeros_like(table.codes))
            self.keep_best(best, after, amounts)
        return best

    @cached_property
    def enumerated(self) -> list[int]:
        """The moves whose amounts are tried one by one."""
        return self.plant.uncertain

    def keep_best(self, best: Table, after: Table, amounts: dict[int, int]) -> None:
        """Lower `best` by these amounts of the enumerated moves, with the best of the others."""
        cost = sum(self._cost(k) * amount for k, amount in amounts.items())
        code = sum(self._weight(k, best) * amount for k, amount in amounts.items())
        self._keep_lower(best, self._with_other_moves(after, amounts), cost, code)

    def started(self, line: Line, amounts: dict[int, int]) -> int:
        return sum(amount for k, amount in amounts.items() if self.plant.moves[k].line == line)

    def _after_yields(
        self, values: Floats, started: dict[int, int]
    ) -> Iterator[tuple[dict[int, int], Floats]]:
        """Each choice of amounts for the moves that can fail, and Q's mean over their yields.

        The other moves are chosen before the yields are seen, so they come after this mean.
        """
        if len(started) == len(self.plant.uncertain):
            yield started, values
            return
        k = self.plant.uncertain[len(started)]
        way, law = self._directions[k], self.grid.yield_law(self.plant.moves[k])
        room = self.plant.lines[0].maximum - sum(started.values())
        expected = values
        for amount in range(int(min(way.lowered - 1, way.raised - 1, room)) + 1):
            if amount:
                # In single units, one more core is one more trial.
                source, more = (expected, 1) if law.unit_by_unit else (values, amount)
                expected = expectation(source, way, more, law.given((more,)))
            yield from self._after_yields(expected, started | {k: amount})

    def _with_other_moves(self, table: Table, amounts: dict[int, int]) -> Table:
        """Given the amounts of the enumerated ones. It may overwrite the table."""
        for line in self.plant.lines:
            moves = [k for k in self.plant.on(line) if k not in amounts]
            total = self.started(line, amounts)
            if self.goes_unit_by_unit(line):
                table = self._one_unit_at_a_time(table, line, moves, total)
            elif line.setup:
                copy = Table(table.values.copy(), table.codes.copy())
                running = self._running_minimum(copy, moves)
                table = nothing_like(table) if total else table
                self._keep_lower(table, running, line.setup)
            else:
                self._running_minimum(table, moves)
        return self._running_minimum(table, [k for k in self.plant.on(None) if k not in amounts])

    def goes_unit_by_unit(self, line: Line) -> bool:
        """Whether the line's rules depend on how large its total is."""
        return line.has_batches or line.maximum < self.most(line)

    def _running_minimum(self, table: Table, moves: list[int]) -> Table:
        for k in moves:
            self._improve(table, table, k)
        return table

    def _one_unit_at_a_time(
        self, table: Table, line: Line, moves: list[int], started: int
    ) -> Table:
        best, exactly = nothing_like(table), table  # the least cost with a given total on the line
        last = int(min(line.maximum, self.most(line))) if moves else started
        for total in range(started, last + 1):
            if total > started:
                fewer, exactly = exactly, nothing_like(table)
                for k in moves:
                    self._improve(exactly, fewer, k)
            if line.allows(total):
                self._keep_lower(best, exactly, line.setup if total else 0.0)
        return best

    def _improve(self, best: Table, after: Table, k: int) -> None:
        way, code = self._directions[k], self._weight(k, best)
        kernels.improve(best, after, way, self._cost(k), code, self.grid.tie_tolerance)

    def _keep_lower(self, best: Table, other: Table, cost: float, code: int = 0) -> None:
        in_place = Direction(1, 1, 1, 1, len(best.values), 0, 0)
        kernels.improve(best, other, in_place, float(cost), code, self.grid.tie_tolerance)

    def _cost(self, k: int) -> float:
        return self.plant.moves[k].cost - self.plant.moves[k].credit

    def _weight(self, k: int, table: Table) -> int:
        return self._code.weights[k] if len(table.codes) else 0

    @cached_property
    def _directions(self) -> list[Direction]:
        return [self._direction_of(move) for move in self.plant.own_moves]

    def _direction_of(self, move: Move) -> Direction:
        shape, axis_of = self.shape, [*[None] * LEVEL, *rows_by_axis(self.plant)].index
        source, destination = self.plant.takes_from(move), self.plant.gives_to(move)
        outer = raised = 1
        if destination is not None:
            axis = axis_of(destination)
            outer, raised = math.prod(shape[:axis]), shape[axis]
        rest = math.prod(shape) // (outer * raised)
        up = int(destination is not None)
        if source is None:
            return Direction(outer, raised, 1, 1, rest, up, 0)
        lowered, inner = shape[axis_of(source)], math.prod(shape[axis_of(source) + 1 :])
        return Direction(outer, raised, rest // (lowered * inner), lowered, inner, up, 1)

    @cached_property
    def _code(self) -> "_Code":
        workshop, supplier = self.plant.lines
        making, count = self.plant.on(workshop), len(self.plant.own_moves)
        sign = 1 if self.ties == "smallest" else -1
        digits = [
            (self.plant.on(supplier), 1, self.most(supplier)),
            (making, sign, self.most(workshop)),
        ]
        for moves, own_sign in (making[1:], 1), (self.plant.on(None), -sign):
            digits += [([k], own_sign, self._directions[k].lowered - 1) for k in moves]
        matrix = [[own_sign * (k in moves) for k in range(count)] for moves, own_sign, _ in digits]
        return _Code(np.array(matrix), tuple(most + 1 for *_, most in digits))


def nothing_like(table: Table) -> Table:
    """A table in which no decision is possible yet."""
    return Table(np.full_like(table.values, np.inf), np.zeros_like(table.codes))


def expectation(values: Floats, way: Direction, amount: int, good: Pmf) -> Floats:
    """The table's mean once so much of a move is made, given the law of the good units."""
    table, raised = values.reshape(way[:5]), way.raised - way.up * amount
    taken = way.down * amount
    result = np.full_like(table, np.inf)
    result[:, :raised, :, taken:] = sum(
        chance * table[:, way.up * made : way.up * made + raised, :, : way.lowered - taken]
        for made, chance in good.support()
    )
    return result.reshape(values.shape)


@dataclass(frozen=True)
class _Code:
    """A decision as one number: a sum over its unit moves, which is least for the one to take.

    Its digits are the order, all cores remanufactured, those of each kind but the first, and the
    cores scrapped. A digit counts down where more is preferred.
    """

    digits: Ints  # what a unit of each move adds to each
    bases: tuple[int, ...]

    @cached_property
    def weights(self) -> list[int]:
        if math.prod(self.bases) >= 2**62:
            raise LimitError("there are too many decisions to tell apart; use fewer grades")
        places = [math.prod(self.bases[i + 1 :]) for i in range(len(self.bases))]
        return [int(weight) for weight in np.array(places) @ self.digits]

    def moves(self, codes: Ints) -> Ints:
        offsets = np.where(self.digits.min(axis=1) < 0, np.array(self.bases) - 1, 0)
        shifted = codes + np.ravel_multi_index(tuple(offsets), self.bases)
        digits = np.array(np.unravel_index(shifted, self.bases)) - offsets[:, None]
        return np.rint(np.linalg.solve(self.digits, digits)).astype(np.int64)
