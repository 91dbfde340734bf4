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
    for n, draws in enumerate(period.draws for period in grid.periods):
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


def estimated_seconds(variables: int) -> float:
    """HiGHS's time on a program of this size, fitted to measured times."""
    return 7e-6 * variables * (1 + variables / 300_000)


def _require_small(variables: int, period: int) -> None:
    if variables > MAX_VARIABLES:
        raise LimitError(
            f"the scenario tree has over {variables:,} variables by period {period + 1} and the "
            f"limit is {MAX_VARIABLES:,}; use fewer periods or demand values, or --method fast"
        )


class _Block(NamedTuple):
    """One period's part of the program, for a single node that is certain to be reached.

    Holding and backlog are pieces that add up to y0, and that convexity fills in order: one for
    each stretch between possible demands, one below the lowest and one above the highest.
    A node's rows are the five constraints, and then the one that adds up the pieces.
    """

    piece_costs: Floats
    piece_bounds: tuple[Floats, Floats]
    lowest_demand: int
    backlog_cost: float  # with y0 at the lowest demand, where all pieces are 0

    @classmethod
    def of(cls, grid: Grid, period: int) -> "_Block":
        demand = grid.periods[period].draws.demand
        h, p = grid.holding_and_backlog(period)
        knots = np.array([value for value, _ in demand.support()])
        met = np.append(0.0, demand.cdf(knots))
        bounds = np.array([-np.inf, *[0] * len(knots)]), np.array([0, *np.diff(knots), np.inf])
        return cls((h + p) * met - p, bounds, knots[0], p * (demand.mean - knots[0]))

    @property
    def rows_on_pieces(self) -> Floats:
        count = len(self.piece_costs)
        return np.vstack([np.zeros((len(CONSTRAINTS), count)), -np.ones(count)])


def _matrix(levels: list[_Level], blocks: list[_Block]) -> sparse.sparray:
    """Rows go by period and node. Columns are every period's y, then every period's pieces."""
    rows_on_y, rows_on_parent = np.vstack([_ON_Y, [1, 0, 0]]), np.vstack([-_ON_X, [0, 0, 0]])
    layout = []
    for n, (level, block) in enumerate(zip(levels, blocks, strict=True)):
        nodes = sparse.eye_array(len(level.chances))
        on_y, on_pieces = [None] * len(levels), [None] * len(levels)
        on_y[n] = sparse.kron(nodes, rows_on_y, "coo")
        on_pieces[n] = sparse.kron(nodes, block.rows_on_pieces, "coo")
        if n:
            parents = sparse.eye_array(len(levels[n - 1].chances), format="csr")[level.parents]
            on_y[n - 1] = sparse.kron(parents, rows_on_parent, "coo")
        layout.append(on_y + on_pieces)
    return sparse.block_array(layout)


def _row_bounds(levels: list[_Level], blocks: list[_Block]) -> tuple[Floats, Floats]:
    """The part of x that is a node's shift goes to the right side of its constraints."""
    lower, upper = [], []
    for level, block in zip(levels, blocks, strict=True):
        total = np.full(len(level.chances), block.lowest_demand)
        limits = level.shifts @ _ON_X.T
        lower.append(np.column_stack([np.full(limits.shape, -np.inf), total]).ravel())
        upper.append(np.column_stack([limits, total]).ravel())
    return np.concatenate(lower), np.concatenate(upper)


def _column_bounds(levels: list[_Level], blocks: list[_Block]) -> tuple[Floats, Floats]:
    free = np.full(3 * sum(len(level.chances) for level in levels), np.inf)
    lower, upper = [-free], [free]
    for level, block in zip(levels, blocks, strict=True):
        lower.append(np.tile(block.piece_bounds[0], len(level.chances)))
        upper.append(np.tile(block.piece_bounds[1], len(level.chances)))
    return np.concatenate(lower), np.concatenate(upper)


def _objective(
    grid: Grid, levels: list[_Level], blocks: list[_Block]
) -> tuple[Floats, Floats, float]:
    """Equation (3) over all nodes: the costs of the y, those of the pieces, and a constant."""
    y_costs: list[Floats] = []
    piece_costs, constant, discount = [], 0.0, 1.0
    for period, level, block in zip(grid.periods, levels, blocks, strict=True):
        weights, on_x = discount * level.chances, np.array(period.costs.on_x)
        if y_costs:  # x is the parent's y plus the shift
            np.add.at(y_costs[-1], level.parents, np.outer(weights, on_x))
        y_costs.append(np.outer(weights, period.costs.on_y))
        piece_costs.append(np.outer(weights, block.piece_costs).ravel())
        arrivals = period.arrivals_cost(period.draws.mean_returns(np.array(level.recent).T))
        constant += weights @ (level.shifts @ on_x + arrivals + block.backlog_cost)
        discount *= period.discount
    return np.concatenate(y_costs).ravel(), np.concatenate(piece_costs), float(constant)


class TreeProgram:
    """The program from one start. Holding and backlog costs must be convex in the last period."""

    def __init__(self, grid: Grid, start: State) -> None:
        levels = list(_levels(grid, start))
        blocks = [_Block.of(grid, n) for n in range(len(levels))]
        self.start = np.cumsum(start.stock)
        self.y_costs, piece_costs, self.constant = _objective(grid, levels, blocks)
        # Deep nodes have tiny weights, which must stay above HiGHS's absolute tolerances.
        self.scale = (grid.cost_scale or 1.0) / 1e4
        self.solver = linear_program(
            np.append(self.y_costs, piece_costs) / self.scale,
            _column_bounds(levels, blocks),
            _matrix(levels, blocks),
            _row_bounds(levels, blocks),
        )

    def cost(self) -> float:
        """The optimal expected cost, with decisions in whole steps."""
        return self._minimum() * self.scale + self.constant

    def decision(self, ties: Ties) -> Ints:
        """The first period's moves. A nudge to the root's costs settles ties."""
        nudge = 1e-5 * np.array([1, 0.1, 0.01] if ties == "smallest" else [-1, 0.1, -0.01])
        root, costs = np.arange(3), self.y_costs[:3] / self.scale
        self.solver.changeColsCost(3, root, costs + nudge)
        self._minimum()
        y = np.rint(self.solver.getSolution().col_value[:3]).astype(np.int64)
        self.solver.changeColsCost(3, root, costs)
        return np.array(moves(self.start, y))

    def _minimum(self) -> float:
        value, count = minimum(self.solver), len(self.y_costs)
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
