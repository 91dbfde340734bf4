"""Model A as one linear program, with a decision at each node of the scenario tree.

It assumes neither separability nor thresholds, so it can check the solvers that do.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from optmodels.arrays import Floats, Ints
from optmodels.errors import LimitError
from optmodels.grid.form import Draws, Grid, State
from optmodels.highs import linear_program, minimum
from optmodels.subproblem.description import CONSTRAINTS
from optmodels.subproblem.thresholds import Ties, moves

#: About a minute of HiGHS.
MAX_VARIABLES = 1_000_000
BYTES_A_VARIABLE = 1000

_ON_Y = np.array([row.on_y for row in CONSTRAINTS])
_ON_X = np.array([row.on_x for row in CONSTRAINTS])


class _Level(NamedTuple):
    """One period's nodes. A node's x is its parent's y plus its shift."""

    parents: Ints
    shifts: Ints
    chances: Floats
    recent: list[tuple[int, ...]]


def count_variables(grid: Grid, start: State) -> int:
    """The size of the program, or LimitError as soon as it is known to be too large."""
    nodes, total = Counter({start.recent: 1}), 0
    for n, (_, draws, _) in enumerate(grid.periods):
        total += nodes.total() * (len(draws.demand.support()) + 4)
        _require_small(total, n)
        if n + 1 == len(grid.periods):
            break
        later: Counter[tuple[int, ...]] = Counter()
        for (z, count), branch in product(nodes.items(), draws.branches):
            cores = len(branch.returns.given(z).plus(branch.noise).support())
            for demand, _ in branch.demand.support():
                later[demand, *z[:-1]] += count * cores * len(branch.normal.support())
            _require_small(later.total(), n + 1)
        nodes = later
    return total


def _require_small(variables: int, period: int) -> None:
    if variables > MAX_VARIABLES:
        raise LimitError(
            f"the scenario tree has over {variables:,} variables by period {period + 1} and the "
            f"limit is {MAX_VARIABLES:,}; use fewer periods or demand values, or --method fast"
        )


class TreeProgram:
    """The program from one start. Holding and backlog costs must be convex in the last period."""

    def __init__(self, grid: Grid, start: State) -> None:
        self.start, self.constant = np.cumsum(start.stock), 0.0
        levels = list(_levels(grid, start))
        y_costs = [np.zeros((len(level.chances), 3)) for level in levels]
        blocks: list[list[sparse.sparray | None]] = []
        costs, lower, upper, row_lower, row_upper = [], [], [], [], []
        weight = 1.0
        for n, (level, period) in enumerate(zip(levels, grid.periods, strict=True)):
            (_, _, b, r0, r1, s0, s1, u, c), draws, discount = period
            h, p = grid.holding_and_backlog(n)
            weights, count = weight * level.chances, len(level.chances)
            weight *= discount

            # Equation (3): linear in x and y, plus holding and backlog as pieces that sum to y0.
            on_x = np.array([-r0, r0 - r1, u])
            y_costs[n] += np.outer(weights, [r0 - s0, r1 - r0 + s0 - s1, s1 - u])
            knots = np.array([value for value, _ in draws.demand.support()])
            met = np.append(0.0, draws.demand.cdf(knots))
            costs.append(np.outer(weights, (h + p) * met - p).ravel())
            lower.append(np.tile([-np.inf, *[0] * len(knots)], count))
            upper.append(np.tile([0, *np.diff(knots), np.inf], count))
            self.constant += weights @ (
                level.shifts @ on_x
                + (s0 + b) * draws.mean_returns(np.array(level.recent).T)
                + (s1 + c) * draws.normal.mean
                + p * (draws.demand.mean - knots[0])
            )

            nodes, row = sparse.eye_array(count), [None] * (2 * len(levels))
            row[n] = sparse.kron(nodes, np.vstack([_ON_Y, [1, 0, 0]]), "coo")
            pieces = np.vstack([np.zeros((5, len(met))), -np.ones(len(met))])
            row[len(levels) + n] = sparse.kron(nodes, pieces, "coo")
            if n:
                parents = sparse.eye_array(len(y_costs[n - 1]), format="csr")[level.parents]
                row[n - 1] = sparse.kron(parents, np.vstack([-_ON_X, [0, 0, 0]]), "coo")
                y_costs[n - 1] += np.outer(weights @ parents, on_x)
            blocks.append(row)
            row_lower.append(np.tile([*[-np.inf] * 5, knots[0]], count))
            row_upper.append(np.column_stack([level.shifts @ _ON_X.T, [knots[0]] * count]).ravel())

        self.levels = np.concatenate(y_costs).ravel()
        free = np.full(len(self.levels), np.inf)
        # Deep nodes have tiny weights, which must stay above HiGHS's absolute tolerances.
        self.scale = (grid.cost_scale or 1.0) / 1e4
        self.solver = linear_program(
            np.concatenate([self.levels, *costs]) / self.scale,
            (np.concatenate([-free, *lower]), np.concatenate([free, *upper])),
            sparse.block_array(blocks),
            (np.concatenate(row_lower), np.concatenate(row_upper)),
        )

    def cost(self) -> float:
        """The optimal expected cost, with decisions in whole steps."""
        return self._minimum() * self.scale + float(self.constant)

    def decision(self, ties: Ties) -> Ints:
        """The first period's moves. A nudge to the root's costs settles ties."""
        nudge = 1e-5 * np.array([1, 0.1, 0.01] if ties == "smallest" else [-1, 0.1, -0.01])
        root, costs = np.arange(3), self.levels[:3] / self.scale
        self.solver.changeColsCost(3, root, costs + nudge)
        self._minimum()
        y = np.rint(self.solver.getSolution().col_value[:3]).astype(np.int64)
        self.solver.changeColsCost(3, root, costs)
        return np.array(moves(self.start, y))

    def _minimum(self) -> float:
        value, count = minimum(self.solver), len(self.levels)
        y = np.array(self.solver.getSolution().col_value[:count])
        if np.abs(y - np.rint(y)).max() < 1e-6:
            return value
        # Only the threshold structure promises an optimum in whole steps.
        self.solver.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
        self.solver.setOptionValue("mip_rel_gap", 0.0)
        return minimum(self.solver)


def _levels(grid: Grid, start: State) -> Iterator[_Level]:
    level = _Level(np.zeros(1, np.int64), np.cumsum([start.stock], 1), np.ones(1), [start.recent])
    outcomes = cache(_outcomes)
    for period in grid.periods[:-1]:
        yield level
        children = [
            (parent, shift, level.chances[parent] * chance, (-shift[0], *z[:-1]))
            for parent, z in enumerate(level.recent)
            for shift, chance in outcomes(period.draws, z)
        ]
        parents, shifts, chances, recent = zip(*children, strict=True)
        level = _Level(np.array(parents), np.array(shifts), np.array(chances), list(recent))
    yield level


def _outcomes(draws: Draws, recent: tuple[int, ...]) -> list[tuple[tuple[int, int, int], float]]:
    """Each possible change in the echelon stocks, with its probability."""
    return [
        ((-d, r - d, r + b - d), branch.probability * p * q * s)
        for branch in draws.branches
        for (d, p), (r, q), (b, s) in product(
            branch.demand.support(),
            branch.returns.given(recent).plus(branch.noise).support(),
            branch.normal.support(),
        )
    ]
