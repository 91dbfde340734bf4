"""What an extension without states charges for a decision, with its own variables at their best.

Its rows fall into blocks that share no variable of its own. A block is a small linear or integer
program, which is solved once for each value of what the decision puts into its rows.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from optmodels.arrays import Floats
from optmodels.errors import InputError
from optmodels.extension.addition import Extension
from optmodels.extension.scaling import scaled
from optmodels.grid.form import Grid
from optmodels.linear import Linear
from optmodels.plant.addition import Addition

_ROOM = 1e-9  # by which rounding may break a row, whose largest entry is 1
_WHOLE = 1e-11  # so fine, since a large multiple of an integer may open a line
_MOST_BRANCHES = 20_000


class Block:
    """Minimise costs · v, where own · v + given · (the decision) + constants is ≤ 0, or = 0."""

    def __init__(
        self, addition: Addition, columns: list[int], rows: list[int], scales: list[float]
    ) -> None:
        stated, names = addition.rows, list(addition.constraints)
        self.columns, self.scales = columns, np.array([scales[k] for k in columns])
        self.names = [names[k] for k in rows if k < len(names)]
        self.variables = [name for name, k in addition.variables.items() if k in columns]
        self.own = _entries([stated[k].excess for k in rows], columns)
        given = _entries([stated[k].excess for k in rows], list(addition.decided.values()))
        self.given = {
            name: each for name, each in zip(addition.decided, given.T, strict=True) if each.any()
        }
        self.constants = np.array([stated[k].excess.constant for k in rows])
        self.is_equality = np.array([stated[k].is_equality for k in rows], bool)
        self.costs = _entries([addition.cost], columns)[0]
        limits = [addition.bounds[k - len(addition.quantities)] for k in columns]
        self.bounds = np.reshape(limits, (-1, 2)).T
        self.integers = np.flatnonzero([k in addition.integers for k in columns])
        self._known: dict[bytes, Floats] = {}
        self._solver: Any = None
        self._lock = Lock()

    def best(self, values: Mapping[str, Any]) -> Floats:
        """The least cost, or infinity, and then the variables, on a last axis. Values broadcast."""
        offsets = self.constants + sum(
            np.multiply.outer(values[name], entries) for name, entries in self.given.items()
        )
        if not self.columns:
            return np.where(self._is_broken(offsets, _ROOM), np.inf, 0.0)[..., None]
        shape = offsets.shape[:-1]
        flat = offsets.reshape(math.prod(shape), len(self.constants))
        which: Any = slice(None)
        if len(flat) > 1:
            flat, which = np.unique(flat, axis=0, return_inverse=True)
        with self._lock:
            for each in flat:
                if each.tobytes() not in self._known:
                    self._known[each.tobytes()] = self._solved(each)
        found = np.array([self._known[each.tobytes()] for each in flat])
        return np.asarray(found[which].reshape(*shape, -1))

    def _is_broken(self, excess: Floats, room: float) -> Any:
        return (np.where(self.is_equality, np.abs(excess), excess) > room).any(axis=-1)

    def _solved(self, offsets: Floats) -> Floats:
        from optmodels.highs import linear_program  # HiGHS is slow to import

        if self._solver is None:
            costs = self.costs / (np.abs(self.costs).max() or 1.0)
            lower, upper = self.bounds
            self._solver = linear_program(costs, (lower, upper), self.own, (0.0, 0.0))
            self._solver.setOptionValue("presolve", "off")
        for row, (offset, is_equality) in enumerate(zip(offsets, self.is_equality, strict=True)):
            self._solver.changeRowBounds(row, -offset if is_equality else -math.inf, -offset)
        found = self._branched()
        if found is None:
            return np.full(1 + len(self.columns), np.inf)
        return np.append((self.costs / self.scales) @ found, found + 0.0)

    def _branched(self) -> Floats | None:
        """Branch and bound. On programs this small, that is far quicker than HiGHS's own."""
        from optmodels.highs import minimum

        count = len(self.columns)
        best, least, branches = None, math.inf, [self.bounds]
        for _ in range(_MOST_BRANCHES):
            if not branches:
                return best
            bounds = branches.pop(0)
            self._solver.changeColsBounds(count, np.arange(count, dtype=np.int32), *bounds)
            value = minimum(self._solver, may_be_infinite=True)
            if value == -math.inf:
                raise InputError(
                    f"the cost is unbounded, as {self._subject} can go on lowering it; "
                    "require a limit, or check the sign of each charge"
                )
            if value >= least - 1e-12:
                continue
            found = np.clip(self._solver.getSolution().col_value, *bounds)
            found = found * self.scales  # in the user's units
            parts = np.abs(found - np.rint(found))[self.integers]
            parts[parts <= _WHOLE * np.abs(found[self.integers])] = 0.0
            if parts.max(initial=0) <= _WHOLE:
                found[self.integers] = np.rint(found[self.integers])
                best, least = found, value
                continue
            split, below, above = self.integers[parts.argmax()], bounds.copy(), bounds.copy()
            below[1, split] = math.floor(found[split]) / self.scales[split]
            above[0, split] = math.ceil(found[split]) / self.scales[split]
            branches += [side for side in (below, above) if side[0, split] <= side[1, split]]
        raise InputError(f"whole values of {self._subject} are too hard to find; narrow the limits")

    @property
    def _subject(self) -> str:
        return " and ".join(map(repr, self.variables)) or "a variable"


class Charge(NamedTuple):
    """One period's."""

    addition: Addition
    blocks: list[Block]

    def at(self, values: Mapping[str, Any]) -> Any:
        """Infinite where a constraint is broken. `values` has the decision in the user's units."""
        total, addition = self.addition.cost.constant, self.addition
        for name, column in addition.decided.items():
            if column in addition.cost.terms:
                total = total + addition.cost.terms[column] * values[name]
        return sum((block.best(values)[..., 0] for block in self.blocks), total)

    def readings(self, values: Mapping[str, Any]) -> dict[str, Any]:
        found = {self.addition.variables[name]: values[name] for name in self.addition.moves}
        for block in self.blocks:
            best = np.moveaxis(block.best(values), -1, 0)[1:]
            found |= dict(zip(block.columns, best, strict=True))
        return {name: found[column] for name, column in self.addition.variables.items()}

    def broken(self, values: Mapping[str, Any]) -> list[str]:
        """The constraints that one decision can't keep together."""
        return [n for block in self.blocks if np.isinf(block.best(values)[0]) for n in block.names]


def charge_in(grid: Grid, period: int) -> Charge:
    plant = grid.periods[period].plant
    assert plant.addition
    unit = grid.step * max(grid.periods[period].draws.demand.mean, 1.0)
    price = max(plant.unit_costs) / grid.step or 1.0
    # Only their order matters, and like periods then share their solves.
    return _charge(plant.addition, *(10.0 ** round(math.log10(each)) for each in (unit, price)))


@lru_cache(maxsize=128)
def _charge(addition: Addition, unit: float, price: float) -> Charge:
    rescaled = scaled(Extension((addition,)), unit, price)
    (for_solver,), (scales,) = rescaled.extension.periods, rescaled.periods
    own = [k for k in range(len(scales.columns)) if k not in addition.decided.values()]
    has = _entries([row.excess for row in addition.rows], own) != 0
    links = np.block([[np.zeros((len(own),) * 2), has.T], [has, np.zeros((len(has),) * 2)]])
    count, labels = connected_components(links) if len(links) else (0, np.empty(0))
    blocks = []
    for label in range(count):
        columns = [own[k] for k in np.flatnonzero(labels[: len(own)] == label)]
        rows = np.flatnonzero(labels[len(own) :] == label).tolist()
        blocks.append(Block(for_solver, columns, rows, scales.columns))
    return Charge(addition, blocks)


def greatest(addition: Addition, goal: dict[str, float], stocks: dict[str, float]) -> float:
    """The most that the rows allow of a sum of decisions, if there are at most so many `stocks`."""
    from optmodels.highs import linear_program, minimum

    decided = addition.decided
    bounds = [(-math.inf if n == "serviceable" else 0.0, math.inf) for n in addition.quantities]
    bounds += addition.bounds
    rows = [row.excess for row in addition.rows]
    lowest = [0.0 if row.is_equality else -math.inf for row in addition.rows]
    for stock, most in stocks.items():
        taken = {decided[name]: -adds.get(stock, 0.0) for name, adds in addition.moves.items()}
        rows.append(Linear(taken, -most))
        lowest.append(-math.inf)
    columns, constants = list(range(len(bounds))), np.array([row.constant for row in rows])
    costs = _entries([Linear({decided[name]: -a for name, a in goal.items()})], columns)[0]
    matrix = _entries(rows, columns)
    sizes = np.abs(matrix).max(axis=1, initial=0.0)
    sizes[sizes == 0] = 1.0
    limits = (np.array(lowest) - constants) / sizes, -constants / sizes
    solver = linear_program(costs, tuple(np.array(bounds).T), matrix / sizes[:, None], limits)
    solver.setOptionValue("presolve", "off")
    return max(-minimum(solver, may_be_infinite=True), 0.0)


def _entries(expressions: list[Linear], columns: list[int]) -> Floats:
    entries = [[each.terms.get(k, 0.0) for k in columns] for each in expressions]
    return np.array(entries, np.float64).reshape(len(expressions), len(columns))
