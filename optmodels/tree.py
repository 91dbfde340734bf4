"""Model A as one linear program, with a decision at each node of the scenario tree.

It assumes neither separability nor thresholds, so it can check the solvers that do.
"""

import math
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
from optmodels.subproblem.thresholds import Ties

#: About a minute of HiGHS.
MAX_VARIABLES = 1_000_000
BYTES_A_VARIABLE = 1000


class _Level(NamedTuple):
    """One period's nodes. Each starts from its parent's decided stocks plus its own shift."""

    parents: Ints
    shifts: Ints
    chances: Floats
    recent: list[tuple[int, ...]]


def count_variables(grid: Grid, start: State) -> int:
    """The size of the program, or LimitError as soon as it is known to be too large."""
    nodes, total = Counter({start.recent: 1}), 0
    for n, draws in enumerate(period.draws for period in grid.periods):
        total += nodes.total() * (len(draws.demand.support()) + 1 + _width(grid))
        _require_small(total, n)
        if n + 1 == len(grid.periods):
            break
        later: Counter[tuple[int, ...]] = Counter()
        for (z, count), branch in product(nodes.items(), draws.branches):
            cores = math.prod(len(each.given(z).support()) for each in branch.arrivals)
            for demand, _ in branch.demand.support():
                later[demand, *z[:-1]] += count * cores
            _require_small(later.total(), n + 1)
        nodes = later
    return total


def _require_small(variables: int, period: int) -> None:
    if variables > MAX_VARIABLES:
        raise LimitError(
            f"the scenario tree has over {variables:,} variables by period {period + 1} and the "
            f"limit is {MAX_VARIABLES:,}; use fewer periods or demand values, or --method fast"
        )


def _width(grid: Grid) -> int:
    """A node's variables before its pieces: the stocks after its decision, and then its moves."""
    return grid.rows + len(grid.plant.moves)


class _Node(NamedTuple):
    """One period's part of the program, for a single node that is certain to be reached.

    Holding and backlog are pieces that add up to serviceable stock, and that convexity fills in
    order: one for each stretch between possible demands, one below the lowest and one above the
    highest. The rows define the stocks, add up the pieces, and limit each line.
    """

    costs: Floats
    constant: float
    bounds: Floats  # a row of lower ones and a row of upper ones
    rows: Floats
    on_start: Floats  # the rows' entries for the stocks as the period starts
    row_bounds: Floats

    @classmethod
    def of(cls, grid: Grid, period: int) -> "_Node":
        plant, demand = grid.periods[period].plant, grid.periods[period].draws.demand
        h, p = grid.holding_and_backlog(period)
        knots = np.array([value for value, _ in demand.support()])
        stocks, width = grid.rows, _width(grid)

        costs = np.append(np.zeros(width), (h + p) * np.append(0.0, demand.cdf(knots)) - p)
        costs[plant.core_rows] = [core.stocking - core.credit for core in plant.cores]
        costs[stocks:width] = [move.cost - move.credit for move in plant.moves]
        bounds = np.tile([[0.0], [np.inf]], len(costs))
        bounds[0, [0, width]], bounds[1, width:-1] = -np.inf, [0, *np.diff(knots)]

        rows = np.zeros((stocks + 1 + len(plant.lines), len(costs)))
        on_start, row_bounds = np.zeros((len(rows), stocks)), np.zeros((2, len(rows)))
        effects = plant.after(*np.vsplit(np.eye(width, dtype=np.int64), [stocks]))
        on_start[:stocks] = effects[:, :stocks]
        rows[:stocks, :width] = np.hstack([-np.eye(stocks), effects[:, stocks:]])
        rows[stocks, 0], rows[stocks, width:], row_bounds[:, stocks] = 1, -1, knots[0]
        for row, line in enumerate(plant.lines, start=stocks + 1):
            rows[row, stocks + np.array(plant.on(line))], row_bounds[1, row] = 1, line.maximum
        constant = p * (demand.mean - knots[0]) - plant.fixed_credit
        return cls(costs, constant, bounds, rows, on_start, row_bounds)


def _matrix(levels: list[_Level], nodes: list[_Node]) -> sparse.sparray:
    """Rows and columns both go by period and node."""
    layout = np.full((len(levels), len(levels)), None)
    for n, (level, node) in enumerate(zip(levels, nodes, strict=True)):
        layout[n, n] = sparse.kron(sparse.eye_array(len(level.chances)), node.rows, "coo")
        if n:
            parents = sparse.eye_array(len(levels[n - 1].chances), format="csr")[level.parents]
            others = len(nodes[n - 1].costs) - node.on_start.shape[1]
            on_parent = np.pad(node.on_start, ((0, 0), (0, others)))
            layout[n, n - 1] = sparse.kron(parents, on_parent, "coo")
    return sparse.block_array(layout)


class TreeProgram:
    """The program from one start. Holding and backlog costs must be convex in the last period."""

    def __init__(self, grid: Grid, start: State) -> None:
        levels = list(_levels(grid, start))
        nodes = [_Node.of(grid, n) for n in range(len(levels))]
        costs, bounds, row_bounds, is_move = [], [], [], []
        self.grid, self.constant, discount = grid, 0.0, 1.0
        for period, level, node in zip(grid.periods, levels, nodes, strict=True):
            weights, count = discount * level.chances, len(level.chances)
            costs.append(np.outer(weights, node.costs).ravel())
            bounds.append(np.tile(node.bounds, count))
            shifted = node.row_bounds[:, None] - level.shifts @ node.on_start.T
            row_bounds.append(shifted.reshape(2, -1))
            columns = np.arange(len(node.costs))
            is_move.append(np.tile((grid.rows <= columns) & (columns < _width(grid)), count))
            arrivals = period.draws.mean_arrivals(np.array(level.recent).T)
            for core, arrived in zip(period.plant.cores, arrivals, strict=True):
                self.constant += (core.price + core.stocking - core.credit) * sum(weights * arrived)
            self.constant += discount * node.constant
            discount *= period.discount
        self.moves = np.flatnonzero(np.concatenate(is_move))
        # Deep nodes have tiny weights, which must stay above HiGHS's absolute tolerances.
        self.scale = (grid.cost_scale or 1.0) / 1e4
        self.costs = np.concatenate(costs) / self.scale
        limits = (tuple(np.hstack(each)) for each in (bounds, row_bounds))
        self.solver = linear_program(self.costs, next(limits), _matrix(levels, nodes), next(limits))

    def cost(self) -> float:
        """The optimal expected cost, with decisions in whole steps."""
        return self._minimum() * self.scale + self.constant

    def decision(self, ties: Ties) -> Ints:
        """The first period's moves. A nudge to the root's costs settles ties."""
        plant, sign = self.grid.plant, 1 if ties == "smallest" else -1
        nudge = np.full(len(plant.moves), -0.01 * sign)  # which is for scrapping
        making, ordering = map(plant.on, plant.lines)
        nudge[making], nudge[ordering] = sign + 0.1 * np.arange(len(making)), 3
        root = self.moves[: len(nudge)]
        self.solver.changeColsCost(len(root), root, self.costs[root] + 1e-5 * nudge)
        self._minimum()
        moves: Ints = np.rint(np.array(self.solver.getSolution().col_value)[root]).astype(np.int64)
        self.solver.changeColsCost(len(root), root, self.costs[root])
        return moves

    def _minimum(self) -> float:
        value, count = minimum(self.solver), len(self.moves)
        moves = np.array(self.solver.getSolution().col_value)[self.moves]
        if np.abs(moves - np.rint(moves)).max() < 1e-6:
            return value
        # Only the threshold structure promises an optimum in whole steps.
        self.solver.changeColsIntegrality(count, self.moves, np.ones(count, np.uint8))
        self.solver.setOptionValue("mip_rel_gap", 0.0)
        return minimum(self.solver)


def _levels(grid: Grid, start: State) -> Iterator[_Level]:
    level = _Level(np.zeros(1, np.int64), np.array([start.stock]), np.ones(1), [start.recent])
    outcomes = cache(_outcomes)
    for period in grid.periods[:-1]:
        yield level
        children = [
            (parent, shift, level.chances[parent] * chance, (-shift[0], *z[:-1]))
            for parent, z in enumerate(level.recent)
            for shift, chance in outcomes(period.draws, z)
        ]
        parents, shifts, chances, recent = zip(*children, strict=True)
        all_stocks = np.pad(shifts, ((0, 0), (0, grid.lead_time)))
        level = _Level(np.array(parents), all_stocks, np.array(chances), list(recent))
    yield level


def _outcomes(draws: Draws, recent: tuple[int, ...]) -> list[tuple[tuple[int, ...], float]]:
    """Each possible change in serviceable stock and in the cores, with its probability."""
    outcomes = []
    for branch in draws.branches:
        laws = branch.demand, *(each.given(recent) for each in branch.arrivals)
        for drawn in product(*(law.support() for law in laws)):
            (demand, *cores), chances = zip(*drawn, strict=True)
            outcomes.append(((-demand, *cores), branch.probability * math.prod(chances)))
    return outcomes
