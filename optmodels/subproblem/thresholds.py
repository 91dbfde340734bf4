"""Theorem 4: one period's optimal decision in closed form.

The period minimises Φ0(y0) + Φ1(y1) + Φ2(y2) over the echelon stocks y that remanufacturing and
scrapping can reach from x. With each Φ convex and Φ1 nondecreasing, three thresholds solve it.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from optmodels.inputs import as_echelons, by_name, labelled

#: Which minimiser a threshold is. The smallest remanufactures least and scraps most.
Ties: TypeAlias = Literal["smallest", "largest"]


class Thresholds(NamedTuple):
    """Levels of echelon stock, any of which may be infinite.

    Example:
        >>> from remanopt.subproblem import Thresholds
        >>> Thresholds(6, 4, 8).scrap_down_to
        8
    """

    buyback_up_to: float  #: ξ0: use buyback cores until serviceable stock reaches this
    normal_up_to: float  #: ξ1: then use normal cores until it reaches this
    scrap_down_to: float  #: η2: scrap normal cores until all stock together is down to this


def find_thresholds(minimiser: Callable[[tuple[int, ...]], float]) -> Thresholds:
    """Equation (13) with Proposition 3's pooling, given the minimiser of any sum of the Φs."""
    xi0, xi1, eta2 = minimiser((0,)), minimiser((0, 1)), minimiser((2,))
    if eta2 < xi1:
        # A core can't be both scrapped and used, so the two levels move as one.
        xi1 = eta2 = minimiser((0, 1, 2))
    return Thresholds(xi0, xi1, eta2)


def target(
    x: Any, thresholds: Any, maximum: Any = np.maximum, minimum: Any = np.minimum
) -> tuple[Any, Any, Any]:
    """Theorem 4's decision in closed form.

    Args:
        x: The three echelon stocks, as numbers, arrays or symbols.
        thresholds: ξ0, ξ1 and η2, likewise.
        maximum: The larger of two values. Symbols need their own.
        minimum: The smaller of two values.

    Returns:
        The optimal y0, y1 and y2.

    Example:
        >>> from remanopt.subproblem import Thresholds, target
        >>> [int(level) for level in target((1, 3, 10), Thresholds(6, 4, 8))]
        [4, 4, 8]
    """
    x0, x1, x2 = as_echelons(x) if labelled(x) else x
    if labelled(thresholds) and not isinstance(thresholds, Thresholds):
        thresholds = Thresholds(**by_name(thresholds, Thresholds._fields, "thresholds"))
    xi0, xi1, eta2 = thresholds
    y1 = maximum(x1, minimum(xi1, x2))
    y0 = maximum(x0, minimum(xi0, y1))
    y2 = maximum(x1, minimum(eta2, x2))
    return y0, y1, y2


def moves(x: Any, y: Any) -> tuple[Any, Any, Any]:
    """The buyback cores used, normal cores used and cores scrapped that lead from x to y."""
    (x0, x1, x2), (y0, y1, y2) = x, y
    return (y0 - x0) - (y1 - x1), y1 - x1, x2 - y2


def slope_floor(ties: Ties, tolerance: float) -> float:
    """A threshold is the first level at which the slope to its right is above this."""
    tolerance = max(tolerance, 1e-300)  # where everything is free, all slopes are exactly 0
    return -tolerance if ties == "smallest" else tolerance
