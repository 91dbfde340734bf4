"""The KKT conditions of the subproblem, checked with no trust in any solver.

The problem is convex and its constraints are linear, so a decision is optimal exactly when some
multipliers meet all four conditions.

With new units, q is the fewest that reach y. Stationarity in q makes κ − λ4 the multiplier of
q ≥ 0, so it is checked for its sign and its slackness with the other five.
"""

from collections.abc import Sequence
from numbers import Rational
from typing import NamedTuple

import numpy as np

from optmodels.highs import linear_program, minimum
from optmodels.inputs import echelons, numbers
from optmodels.subproblem.description import (
    CONSTRAINTS,
    Multipliers,
    Objective,
    new_units,
    with_order,
)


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
    sign: float  #: the most negative multiplier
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
    x: Sequence[float],
    y: Sequence[float],
    multipliers: Sequence[float],
    tolerance: float | None = None,
) -> KKTCheck:
    """Check a decision and its multipliers, with no trust in any solver.

    Args:
        objective: Φ. If it has new units, λ4 must be at most κ, and equal to it where y2 > x2.
        x: The echelon stocks before the decision.
        y: The echelon stocks after it.
        multipliers: λ1 … λ5.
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
    x, y = echelons(x), echelons(y, "y")
    multipliers = numbers(multipliers, Multipliers._fields, "multipliers")
    if not np.isfinite(np.array([*y, *multipliers], float)).all():
        return KKTCheck(Residuals(*[np.inf] * 4), Residuals(0, 0, 0, 0))
    if tolerance is None:
        given = [*x, *y, *multipliers, *(g for pair in slopes_at(objective, y, 0) for g in pair)]
        given.append(objective.order_margin or 0)
        tolerance = 0 if all(isinstance(number, Rational) for number in given) else 1e-7
    nearby = _nearby(y, tolerance)
    slopes = slopes_at(objective, y, nearby)
    q = new_units(objective, x, y)
    excesses = [row.excess(with_order(x, q), y) for row in CONSTRAINTS]
    balanced = balancing_slopes(multipliers)
    if objective.order_margin is not None:
        excesses.append(-q)
        multipliers = [*multipliers, objective.order_margin - multipliers[3]]
    residuals = Residuals(
        max(0, *excesses),
        max(0, *(-multiplier for multiplier in multipliers)),
        max(abs(m * excess) for m, excess in zip(multipliers, excesses, strict=True)),
        max(max(0, low - g, g - high) for g, (low, high) in zip(balanced, slopes, strict=True)),
    )
    steepest = objective.steepest or max(1, *(abs(g) for pair in slopes for g in pair))
    price = tolerance * steepest
    return KKTCheck(residuals, Residuals(nearby, price, price * max(1, x[2] + q - x[0]), price))


def slopes_at(objective: Objective, y: Sequence[float], nearby: float) -> list[tuple[float, float]]:
    """The interval of slopes of each Φ at y, counting a kink within `nearby` as being at y."""
    return [
        (part.subgradient(level - nearby)[0], part.subgradient(level + nearby)[1])
        for part, level in zip(objective.parts, y, strict=True)
    ]


def balancing_slopes(multipliers: Sequence[float]) -> list[float]:
    """The slopes g for which the Lagrangian is stationary: −Σ λ·∇constraint."""
    pairs = list(zip(multipliers, CONSTRAINTS, strict=True))
    return [-sum(multiplier * row.on_y[i] for multiplier, row in pairs) for i in range(3)]


class MultiplierRanges(NamedTuple):
    """Every multiplier that proves a decision optimal."""

    lowest: Multipliers
    highest: Multipliers
    binding: tuple[bool, ...]
    unique: bool


def multiplier_ranges(
    objective: Objective, x: Sequence[float], y: Sequence[float]
) -> MultiplierRanges:
    """Find the range of each multiplier, by small linear programs over the KKT conditions.

    Args:
        objective: Φ.
        x: The echelon stocks before the decision.
        y: The optimal echelon stocks after it.

    Returns:
        A named tuple of the `lowest` and `highest` multipliers, which constraints are `binding`,
        and whether the multipliers are `unique`.

    Raises:
        SolverError: If no multipliers fit, as when y is not optimal.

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
    x, y = echelons(x), echelons(y, "y")
    nearby, scale = _nearby(y, 1e-7), objective.scale
    binding = tuple(bool(row.excess(x, y) >= -nearby) for row in CONSTRAINTS)
    low, high = np.array(slopes_at(objective, y, nearby), float).T / scale
    gradients = -np.array([row.on_y for row in CONSTRAINTS]).T
    least, most = np.zeros(5), np.where(binding, np.inf, 0)
    if objective.order_margin is not None and binding[3]:
        most[3] = objective.order_margin / scale
        least[3] = most[3] if new_units(objective, x, y) > nearby else 0
    solver = linear_program(np.ones(5), (least, most), gradients, (low, high))
    solver.setOptionValue("primal_feasibility_tolerance", 1e-9)  # room for a tie that is rounded
    solver.setOptionValue("presolve", "off")
    minimum(solver)

    def extreme(which: int, sign: int) -> float:
        solver.changeColsCost(5, np.arange(5), sign * np.eye(5)[which])
        return sign * scale * minimum(solver, may_be_infinite=True) + 0.0

    lowest, highest = (Multipliers(*(extreme(i, sign) for i in range(5))) for sign in (1, -1))
    unique = all(b - a <= 1e-7 * scale for a, b in zip(lowest, highest, strict=True))
    return MultiplierRanges(lowest, highest, binding, unique)


def _nearby(y: Sequence[float], tolerance: float) -> float:
    """How far rounding may have moved a stock."""
    return tolerance * max(1, max(map(abs, y)) / 10**5) if tolerance else 0
