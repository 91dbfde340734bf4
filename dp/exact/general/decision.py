"""From the cost after a decision to the least cost before it, and the moves that attain that."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dp.exact.general import kernels
from dp.exact.general.box import rows_by_axis
from dp.exact.general.kernels import Direction, Table
from optmodels.arrays import Floats, Ints
from optmodels.errors import LimitError
from optmodels.plant.description import Line, Plant
from optmodels.subproblem.thresholds import Ties

_NO_CODES = np.empty(0, np.int64)


@dataclass(frozen=True)
class Decider:
    """One period's decision, in every state of a table."""

    plant: Plant
    shape: tuple[int, ...]
    ties: Ties = "smallest"
    tolerance: float = 0.0

    def least(self, after: Floats) -> Floats:
        """V, which may overwrite Q."""
        return self._best(Table(after.ravel(), _NO_CODES)).values.reshape(self.shape)

    def moves(self, after: Floats, states: Ints) -> tuple[Ints, Floats]:
        """The best moves and V at the given columns of positions in the table."""
        values, codes = self._best(Table(after.ravel(), np.zeros(after.size, np.int64)))
        wanted = np.ravel_multi_index(tuple(states), self.shape)
        return self._code.moves(codes[wanted]), values[wanted]

    def most(self, line: Line) -> int:
        """The most that a line's moves can add up to within the table."""
        ways = [self._direction(k) for k in self.plant.on(line)]
        cores = sum(way.lowered - 1 if way.down else math.inf for way in ways)
        return int(min(cores, ways[0].raised - 1))

    def _best(self, table: Table) -> Table:
        for line in (*self.plant.lines, None):
            if line is None or line.maximum >= self.most(line):
                for k in self.plant.on(line):
                    self._improve(table, table, k)
            else:
                self._one_unit_at_a_time(table, line)
        return table

    def _one_unit_at_a_time(self, best: Table, line: Line) -> None:
        exactly = best  # the least cost with a given total on the line
        for _ in range(int(line.maximum)):
            fewer = exactly
            exactly = Table(np.full_like(best.values, np.inf), np.zeros_like(best.codes))
            for k in self.plant.on(line):
                self._improve(exactly, fewer, k)
            self._keep_lower(best, exactly)

    def _improve(self, best: Table, after: Table, k: int) -> None:
        move, code = self.plant.moves[k], self._code.weights[k] if len(best.codes) else 0
        cost = move.cost - move.credit
        kernels.improve(best, after, self._direction(k), cost, code, self.tolerance)

    def _keep_lower(self, best: Table, other: Table) -> None:
        in_place = Direction(1, 1, 1, 1, len(best.values), 0, 0)
        kernels.improve(best, other, in_place, 0.0, 0, self.tolerance)

    def _direction(self, k: int) -> Direction:
        move, shape, axis_of = self.plant.moves[k], self.shape, rows_by_axis(self.plant).index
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
        making, count = self.plant.on(workshop), len(self.plant.moves)
        sign = 1 if self.ties == "smallest" else -1
        digits = [
            (self.plant.on(supplier), 1, self.most(supplier)),
            (making, sign, self.most(workshop)),
        ]
        for moves, own_sign in (making[1:], 1), (self.plant.on(None), -sign):
            digits += [([k], own_sign, self._direction(k).lowered - 1) for k in moves]
        matrix = [[own_sign * (k in moves) for k in range(count)] for moves, own_sign, _ in digits]
        return _Code(np.array(matrix), tuple(most + 1 for *_, most in digits))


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
