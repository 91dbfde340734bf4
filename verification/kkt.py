"""The KKT conditions of a program, checked with no trust in any solver.

The problem is convex and its constraints are linear, so a decision is optimal exactly when some
multipliers meet all four conditions.
"""

from collections.abc import Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple

import numpy as np

from optmodels.errors import SolverError
from optmodels.highs import linear_program, minimum
from optmodels.subproblem.description import (
    Objective,
    Values,
    by_constraint,
    read_decisions,
    read_multipliers,
    read_stocks,
    shown,
)
from optmodels.subproblem.diagnosis import NotOptimalError, descent, listed, unit_rows
from optmodels.subproblem.rows import CONSTRAINTS, ByConstraint, Constraint, Row


class Residuals(NamedTuple):
    """By how much each condition is missed.

    Example:
        >>> from remanopt.subproblem import Objective, PiecewiseLinear, check_kkt
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> check_kkt(phi, (1, 5, 7), (6, 5, 7), (1, 0, 0, 1, 1)).residuals.feasibility
        1
    """

    feasibility: float  #: the largest excess of a constraint, in units of stock
    sign: float  #: the most negative multiplier of an inequality
    complementary_slackness: float  #: the largest multiplier times its constraint's slack
    stationarity: float  #: the largest distance from −Σ λ·∇constraint to the slopes of Φ


class KKTCheck(NamedTuple):
    """Whether a decision and its multipliers meet the four KKT conditions.

    Example:
        >>> from remanopt.subproblem import Objective, PiecewiseLinear, check_kkt
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> one_short = check_kkt(phi, (1, 5, 7), (4, 5, 7), (1, 0, 0, 1, 1))
        >>> one_short.holds, one_short.failed
        (False, ['complementary_slackness'])
    """

    residuals: Residuals  #: by how much each condition is missed
    allowed: Residuals  #: all 0 where the input was exact

    @property
    def failed(self) -> list[str]:
        """The names of the conditions that are missed."""
        pairs = zip(Residuals._fields, self.residuals, self.allowed, strict=True)
        return [name for name, residual, allowed in pairs if not residual <= allowed]

    @property
    def holds(self) -> bool:
        """Whether all four are met, which proves the decision optimal."""
        return not self.failed


def check_kkt(
    objective: Objective,
    x: Values,
    y: Values,
    multipliers: Values,
    tolerance: float | None = None,
) -> KKTCheck:
    """Check a decision and its multipliers, with no trust in any solver.

    Args:
        objective: Φ and its program. With an `order_margin`, λ4 must be at most κ, and equal to it
            where y2 > x2.
        x: The stocks, in the program's order or by name.
        y: Every decision, likewise.
        multipliers: One for each constraint, likewise. An equality's may have either sign: the
            Lagrangian adds it times the left side less the right.
        tolerance: Relative to the slopes. It defaults to 0 where every number is whole or a
            fraction, and to 1e-7 elsewhere.

    Returns:
        By how much each condition is missed, and how much is allowed.

    Example:
        >>> from remanopt.subproblem import Objective, PiecewiseLinear, check_kkt
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> check_kkt(phi, x=(1, 5, 7), y=(5, 5, 7), multipliers=(1, 0, 0, 1, 1)).holds
        True
    """
    x = read_stocks(objective, x)
    y = read_decisions(objective, x, y)
    multipliers = read_multipliers(objective, multipliers)
    if not np.isfinite(np.array([*x, *y, *multipliers], float)).all():
        return KKTCheck(Residuals(*[np.inf] * 4), Residuals(0, 0, 0, 0))
    if tolerance is None:
        given = [*x, *y, *multipliers, *(g for pair in slopes_at(objective, y, 0) for g in pair)]
        given += objective.parameters.values()
        tolerance = 0 if all(isinstance(number, Rational) for number in given) else 1e-7
    rows, nearby = objective.rows, _nearby(y, tolerance)
    slopes = dict(zip(objective.program.decisions, slopes_at(objective, y, nearby), strict=True))
    of_parts = [g for name in objective.program.slopes for g in slopes[name]]
    steepest = objective.steepest or (max(1, *map(abs, of_parts)) if of_parts else objective.scale)
    if tolerance:  # a unit cost may dwarf the other slopes, and so may its rounding
        slopes |= {
            name: (g - 1e-14 * abs(g), g + 1e-14 * abs(g))
            for name, g in objective.unit_costs.items()
        }
    excesses = [row.excess(x, y) for row in rows]
    signed = [m * row.size for m, row in zip(multipliers, rows, strict=True) if not row.is_equality]
    balanced = zip(balancing_slopes(multipliers, rows), slopes.values(), strict=True)
    residuals = Residuals(
        max(0, *map(_violation, rows, excesses)),
        max([0, *(-multiplier for multiplier in signed)]),
        max(abs(m * excess) for m, excess in zip(multipliers, excesses, strict=True)),
        max(max(0, low - g, g - high) for g, (low, high) in balanced),
    )
    price = tolerance * steepest
    decisions = zip(objective.program.decisions, y, strict=True)
    levels = [*x, *(level for name, level in decisions if name not in objective.unit_costs)]
    spread = max(1, max(levels) - min(levels))
    return KKTCheck(residuals, Residuals(nearby, price, price * spread, price))


def _violation(row: Row, excess: Any) -> Any:
    """By how many units of stock a row is broken. It is negative where the row is slack."""
    missed = abs(excess) if row.is_equality else excess
    return missed if row.size == 1 else missed / Fraction(row.size)


def slopes_at(objective: Objective, y: Sequence[float], nearby: float) -> list[tuple[float, float]]:
    """The interval of slopes at each level in y, counting a kink within `nearby` as being there."""
    return [
        (cost.subgradient(level - nearby)[0], cost.subgradient(level + nearby)[1])
        for cost, level in zip(objective.costs[: len(y)], y, strict=True)
    ]


def balancing_slopes(
    multipliers: Sequence[float], rows: Sequence[Row | Constraint] = CONSTRAINTS
) -> list[float]:
    """The slopes g for which the Lagrangian is stationary: −Σ λ·∇constraint."""
    return [
        -sum(multiplier * a for multiplier, a in zip(multipliers, column, strict=True) if a)
        for column in zip(*(row.on_y for row in rows), strict=True)
    ]


class MultiplierRanges(NamedTuple):
    """Every multiplier that proves a decision optimal."""

    lowest: ByConstraint
    highest: ByConstraint
    binding: tuple[bool, ...]
    unique: bool


def multiplier_ranges(objective: Objective, x: Values, y: Values) -> MultiplierRanges:
    """Find the range of each multiplier, by small linear programs over the KKT conditions.

    Args:
        objective: Φ and its program.
        x: The stocks, in the program's order or by name.
        y: Every decision at the optimum, likewise.

    Returns:
        A named tuple of the `lowest` and `highest` multipliers, which constraints are `binding`,
        and whether the multipliers are `unique`. Multipliers are read by position or by name.

    Raises:
        SolverError: If y is not optimal. The message names the constraints that y breaks, or a
            direction in which the cost falls.

    Example:
        >>> from remanopt.subproblem import Objective, PiecewiseLinear, multiplier_ranges
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> at_kink = multiplier_ranges(phi, x=(6, 7, 7.5), y=(6, 7, 7.5))
        >>> at_kink.lowest.no_buyback_core_used, at_kink.highest.no_buyback_core_used
        (0.0, 2.0)
    """
    x = read_stocks(objective, x)
    y = read_decisions(objective, x, y)
    if not np.isfinite(np.array([*x, *y], float)).all():
        raise _not_optimal(f"y is infeasible: x and y must be finite, not {x} and {y}")
    rows, nearby, scale = objective.rows, _nearby(y, 1e-7), objective.scale
    violations = [_violation(row, row.excess(x, y)) for row in rows]
    if max(violations) > nearby:
        broken = [
            f"{row} by {float(violation * row.size):.6g}"
            for row, violation in zip(rows, violations, strict=True)
            if violation > nearby
        ]
        raise _not_optimal(f"y is infeasible: it breaks {listed(broken)}")
    binding = [bool(violation >= -nearby) for violation in violations]
    slopes, count = slopes_at(objective, y, nearby), len(rows)
    low, high = np.array(slopes, float).T / scale
    least = [-np.inf if row.is_equality else 0 for row in rows]
    most = np.where(binding, np.inf, 0)
    gradients = -unit_rows(rows).T
    solver = linear_program(np.zeros(count), (least, most), gradients, (low, high))
    solver.setOptionValue("primal_feasibility_tolerance", 1e-9)  # room for a tie that is rounded
    solver.setOptionValue("presolve", "off")
    if minimum(solver, may_be_infinite=True) == np.inf:
        in_the_way = [row for row, binds in zip(rows, binding, strict=True) if binds]
        way = descent(objective, in_the_way, slopes) or "by little more than rounding"
        raise _not_optimal(f"y is feasible but not optimal: from there the cost falls {way}")

    def extreme(which: int, sign: int) -> float:
        if not binding[which]:
            return 0.0
        costs = sign * np.eye(count)[which]
        solver.changeColsCost(count, np.arange(count), costs)
        try:
            return sign * scale * minimum(solver, may_be_infinite=True) + 0.0
        except SolverError:
            # HiGHS can give up on a range with no end, so look for a ray along which it has none.
            box = np.maximum(least, -1), np.minimum(most, 1)
            if minimum(linear_program(costs, box, gradients, (0, 0))) < -1e-9:
                return -sign * np.inf
            raise

    ends = [[extreme(i, sign) for i in range(count)] for sign in (1, -1)]
    unique = all(b - a <= 1e-7 * scale for a, b in zip(*ends, strict=True))
    sizes = [float(row.size) for row in rows]
    lowest, highest = (by_constraint(objective, np.divide(end, sizes).tolist()) for end in ends)
    return MultiplierRanges(lowest, highest, shown(objective, binding), unique)


def _not_optimal(reason: str) -> NotOptimalError:
    return NotOptimalError("HiGHS", "Infeasible", reason)  # no multipliers meet the conditions


def _nearby(y: Sequence[float], tolerance: float) -> float:
    """How far rounding may have moved a stock."""
    return tolerance * max(1, max(map(abs, y)) / 10**5) if tolerance else 0
