"""Model A by chaining subproblems: every slope and threshold comes from a solver's multipliers.

At the probe x = (i + ¼, i + ½, i + ¾) the multipliers are unique, so one solve gives the slopes
of V0, V1 and V2 on the cell [i, i + 1]. Neither Theorem 4 nor the slope recursion is used, so
agreement with them is evidence. Separability is assumed; the scenario tree checks that.

Each solve is sharpened to a vertex and proved optimal, so a solver's tolerances don't add up.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import product
from operator import add
from typing import NamedTuple

import numpy as np

from dp.exact.admission import Needs, admitted, capped, main_cause
from dp.exact.slopes.window import complete_window, tabled_ranges
from dp.policies.interface import Optimum
from dp.policies.thresholds import ThresholdPolicy, ThresholdTable
from dp.runtime import rates
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.chance.pmf import Pmf
from optmodels.errors import LimitError
from optmodels.grid.costs import UnitCosts
from optmodels.grid.form import Grid, Period
from optmodels.subproblem.backends import Backend, MakeBackend
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.description import CONSTRAINTS, Multipliers, Objective, SubproblemSolution
from optmodels.subproblem.solvers import inaccurate
from optmodels.subproblem.thresholds import Thresholds, Ties

#: An hour or two.
MAX_PROBES = 2_000_000

_PROBE = np.array([0.25, 0.5, 0.75])
_ON_X = np.array([row.on_x for row in CONSTRAINTS], float)
_ON_Y = np.array([row.on_y for row in CONSTRAINTS], float)
# As shares of the objective's scale: how far sharpening may move a multiplier, and how negative
# it may leave one. The latter is below the tolerance within which thresholds tie.
_MAX_CORRECTION, _MAX_NEGATIVE = 1e-5, 2e-10


@dataclass(frozen=True)
class Ramps:
    """f(y) = intercept + slope·y + Σ kinks[k]·(y − low − k)⁺, in which expectations are simple."""

    intercept: float
    slope: float
    low: int
    kinks: Floats

    @classmethod
    def line(cls, slope: float, intercept: float = 0.0) -> "Ramps":
        return cls(intercept, slope, 0, np.zeros(1))

    @property
    def high(self) -> int:
        return self.low + len(self.kinks) - 1

    def __call__(self, y: int) -> float:
        ramps = np.maximum(y - np.arange(self.low, self.high + 1), 0)
        return self.intercept + self.slope * y + float(self.kinks @ ramps)

    def __add__(self, other: "Ramps") -> "Ramps":
        low = min(self.low, other.low)
        kinks = np.zeros(max(self.high, other.high) - low + 1)
        for f in self, other:
            kinks[f.low - low : f.high - low + 1] += f.kinks
        return Ramps(self.intercept + other.intercept, self.slope + other.slope, low, kinks)

    def expected(self, shift: Pmf, weight: float) -> "Ramps":
        """y ↦ weight · E f(y + X)."""
        intercept = self.intercept + self.slope * shift.mean
        kinks = np.convolve(self.kinks, shift.probabilities[::-1])
        return Ramps(weight * intercept, weight * self.slope, self.low - shift.high, weight * kinks)

    def piecewise(self) -> PiecewiseLinear:
        slopes = self.slope + np.append(0.0, np.cumsum(self.kinks))
        return PiecewiseLinear.on_cells(self.low - 1, slopes, self(self.low - 1))


class Solved(NamedTuple):
    """One period for one z."""

    value: list[Ramps]  # V0, V1 and V2
    thresholds: Thresholds


def solve_chained(grid: Grid, settings: Settings, backend: MakeBackend) -> Optimum:
    probes, needs = chained_needs(grid)
    if probes > MAX_PROBES:
        solves = f"about {probes:,.0f}" if probes < 1e9 else "over a billion"
        cause, ways_out = main_cause(grid)
        because = f"the cause is {cause}; " if cause else ""
        raise LimitError(
            f"the chained DP needs {solves} solves and the limit is {MAX_PROBES:,}; "
            f"{because}{ways_out}, or use --method fast"
        )
    with admitted(needs, grid, settings, "the chained DP", ", or use --method fast"):
        return _chain(grid, settings, backend)


def chained_needs(grid: Grid) -> tuple[float, Needs]:
    """About how many subproblems are solved, and the memory and time for that."""
    periods, cells = range(len(grid.periods)), complete_window(grid).size
    rows = capped(sum(math.prod(map(len, tabled_ranges(grid, n))) for n in periods))
    probes = rows * cells / 2
    return probes, Needs(rows * (1000 + 24 * cells), probes * rates.CHAINED_PROBE)


def _chain(grid: Grid, settings: Settings, backend: MakeBackend) -> Optimum:
    ranges = [tabled_ranges(grid, n) for n in range(len(grid.periods))]
    solved: list[dict[tuple[int, ...], Solved]] = [{} for _ in ranges]
    holding, backlog = grid.terminal_holding, grid.terminal_backlog
    terminal = [Ramps(0.0, -backlog, 0, np.array([holding + backlog])), *[Ramps.line(0.0)] * 2]
    work = [(n, z) for n in reversed(range(len(ranges))) for z in product(*ranges[n])]
    for n, z in track(work, "Chained DP"):

        def later(recent: tuple[int, ...], n: int = n) -> list[Ramps]:
            return solved[n + 1][recent].value if n + 1 < len(solved) else terminal

        phi = _objective(grid.periods[n], z, later)
        solved[n][z] = _solve(phi, grid.periods[n].costs, backend, settings.ties)

    tables = []
    for period, axes in zip(solved, ranges, strict=True):
        xi0, xi1, eta2 = np.array([each.thresholds for each in period.values()], float).T
        shape = tuple(map(len, axes))
        tables.append(ThresholdTable(float(xi0[0]), xi1.reshape(shape), eta2.reshape(shape), axes))
    cost = sum(
        weight * part(level)
        for weight, start in grid.starts
        for part, level in zip(solved[0][start.recent].value, np.cumsum(start.stock), strict=True)
    )
    policy = ThresholdPolicy(
        grid, tuple(tables), partial(solve_chained, settings=settings, backend=backend)
    )
    return Optimum(policy, float(cost), 0.0)


def _objective(
    period: Period, z: tuple[int, ...], later: Callable[[tuple[int, ...]], list[Ramps]]
) -> list[Ramps]:
    """Φ0, Φ1 and Φ2, by equation (20)."""
    costs, draws = period.costs, period.draws
    demand, (on_y0, on_y1, on_y2) = draws.demand, costs.on_y
    kinks = (costs.h + costs.p) * demand.probabilities
    phi = [
        Ramps(costs.p * demand.mean, on_y0 - costs.p, demand.low, kinks),
        Ramps.line(on_y1, float(period.arrivals_cost(draws.mean_returns(np.array(z))))),
        Ramps.line(on_y2),
    ]
    for branch in draws.branches:
        buyback = branch.returns.given(z).plus(branch.noise)
        for i, cores in enumerate([Pmf.point(0), buyback, buyback.plus(branch.normal)]):
            after_demand = (
                later((d, *z[:-1]))[i].expected(Pmf.point(-d), chance)
                for d, chance in branch.demand.support()
            )
            weight = period.discount * branch.probability
            phi[i] += reduce(add, after_demand).expected(cores, weight)
    return phi


def _solve(phi: list[Ramps], costs: UnitCosts, backend: MakeBackend, ties: Ties) -> Solved:
    objective = Objective(*(part.piecewise() for part in phi))
    model = backend(objective)
    # Beyond these cells every Φ is straight, and so is V.
    low, high = min(part.low for part in phi) - 1, max(part.high for part in phi)
    probe = cache(lambda cell: _probe(model, objective, cell))

    def slopes_on(cell: int) -> Floats:
        _, _, l3, l4, l5 = probe(cell).multipliers
        return np.asarray(np.add([l3, l5 - l3, -l4], costs.on_x))

    def slopes_between(first: int, last: int) -> list[Floats]:
        """On the cells from `first` up to but not `last`. Convexity fills straight stretches."""
        if last - first == 1 or np.allclose(slopes_on(first), slopes_on(last), 0, tolerance / 1e3):
            return [slopes_on(first)] * (last - first)
        middle = (first + last) // 2
        return slopes_between(first, middle) + slopes_between(middle, last)

    def threshold(is_past: Callable[[Multipliers], bool]) -> float:
        cells = range(low, high + 1)
        found = bisect_left(cells, True, key=lambda cell: is_past(probe(cell).multipliers))
        return -math.inf if found == 0 else math.inf if found == len(cells) else cells[found]

    tolerance = 1e-9 * objective.scale
    slopes = np.array([*slopes_between(low, high), slopes_on(high)]).T
    x = low + _PROBE
    value = probe(low).value + costs.on_stocks(tuple(x))
    # The constant goes with V1, since V0 does not depend on z.
    intercepts = 0.0, value - float(slopes[:, 0] @ x), 0.0
    parts = [Ramps(a, g[0], low + 1, np.diff(g)) for a, g in zip(intercepts, slopes, strict=True)]
    tests = _past_thresholds(ties, tolerance)
    return Solved(parts, Thresholds(*map(threshold, tests)))


def _probe(model: Backend, objective: Objective, cell: int) -> SubproblemSolution:
    """Solve at a cell's probe, and sharpen the answer to the vertex that its multipliers pick.

    Every feasible y lies inside the cell, where Φ is linear. The slacks of constraints 1 and 3 sum
    to ¼, as do those of 2, 4 and 5, so at a vertex one of each group is slack. The other three
    fix y and the multipliers, and the vertex is optimal if none of those is negative.
    """
    x = cell + _PROBE
    rough = np.array(model.solve(x.tolist()).multipliers)
    slack = [min(group, key=lambda row: rough[row]) for group in [(0, 2), (1, 3, 4)]]
    binding = [row for row in range(len(CONSTRAINTS)) if row not in slack]
    slopes = [part.subgradient(cell + 0.5)[0] for part in objective.parts]
    sharp = np.zeros(len(CONSTRAINTS))
    sharp[binding] = np.linalg.solve(-_ON_Y[binding].T, slopes)
    is_close = np.abs(sharp - rough).max() <= _MAX_CORRECTION * objective.scale
    if not is_close or sharp.min() < -_MAX_NEGATIVE * objective.scale:
        raise inaccurate(model.solver_name)
    y = tuple(np.linalg.solve(_ON_Y[binding], _ON_X[binding] @ x).tolist())
    return SubproblemSolution(y, objective(y), Multipliers(*sharp.tolist()))


def _past_thresholds(ties: Ties, tolerance: float) -> list[Callable[[Multipliers], bool]]:
    """Whether a probe lies past ξ0, ξ1 and η2. A positive multiplier is a strict preference."""
    if ties == "smallest":
        return [
            lambda m: m.every_buyback_core_used <= tolerance,
            lambda m: min(m.no_normal_core_kept, m.nothing_scrapped) <= tolerance,
            lambda m: m.nothing_scrapped <= tolerance,
        ]
    return [
        lambda m: m.no_buyback_core_used > tolerance,
        lambda m: m.no_normal_core_used > tolerance,
        lambda m: min(m.no_normal_core_kept, m.no_normal_core_used) > tolerance,
    ]
