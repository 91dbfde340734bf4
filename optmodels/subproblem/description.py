"""Subproblem (11)–(12), described once for every back end.

Minimise Φ0(y0) + Φ1(y1) + Φ2(y2) over echelon stocks y, subject to five linear constraints in the
stocks x before the decision. The Lagrangian is Φ + Σ λ·(left side − right side) with λ ≥ 0, as in
the paper. The optimal value has slopes λ3, λ5 − λ3 and −λ4 in x0, x1 and x2.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, get_args

from optmodels.errors import InputError, require_choice
from optmodels.subproblem.convex import Convex, PiecewiseLinear, first_rise
from optmodels.subproblem.thresholds import Thresholds, Ties, find_thresholds, slope_floor

FAILURE_HINT = "check that x0 <= x1 <= x2, and any constraints that you added"


class Multipliers(NamedTuple):
    """λ1 … λ5, each named for what is true when its constraint binds."""

    every_buyback_core_used: float
    no_normal_core_kept: float
    no_buyback_core_used: float
    nothing_scrapped: float
    no_normal_core_used: float


class Constraint(NamedTuple):
    """on_y · y ≤ on_x · x."""

    name: str
    text: str
    on_y: tuple[int, int, int]
    on_x: tuple[int, int, int]

    def excess(self, x: Any, y: Any) -> Any:
        """Left side less right side, for numbers or for any library's variables."""
        terms = [(a, y[i]) for i, a in enumerate(self.on_y) if a]
        terms += [(-a, x[i]) for i, a in enumerate(self.on_x) if a]
        return sum(a * value for a, value in terms)


CONSTRAINTS = tuple(
    Constraint(name, *row)
    for name, row in zip(
        Multipliers._fields,
        [
            ("y0 ≤ y1", (1, -1, 0), (0, 0, 0)),
            ("y1 ≤ y2", (0, 1, -1), (0, 0, 0)),
            ("y1 − x1 ≤ y0 − x0", (-1, 1, 0), (-1, 1, 0)),
            ("y2 ≤ x2", (0, 0, 1), (0, 0, 1)),
            ("x1 ≤ y1", (0, -1, 0), (0, -1, 0)),
        ],
        strict=True,
    )
)


@dataclass(frozen=True)
class Objective:
    """The three parts of Φ, for one period and one z."""

    phi0: Convex
    phi1: Convex
    phi2: Convex

    @property
    def parts(self) -> tuple[Convex, Convex, Convex]:
        return self.phi0, self.phi1, self.phi2

    def __call__(self, y: Sequence[float]) -> float:
        return sum(part(level) for part, level in zip(self.parts, y, strict=True))

    @cached_property
    def steepest(self) -> float:
        """The size of the largest slope of a piecewise-linear part, or 0."""
        pieces = [part for part in self.parts if isinstance(part, PiecewiseLinear)]
        return max((abs(part.slopes[end]) for part in pieces for end in (0, -1)), default=0)

    @property
    def scale(self) -> float:
        """The power of 1,000 that back ends divide Φ by, since solvers' tolerances are absolute."""
        return float(1000.0 ** round(math.log(self.steepest or 1, 1000)))

    def thresholds(self, ties: Ties = "smallest") -> Thresholds:
        """ξ0, ξ1 and η2 by equation (13) and Proposition 3."""
        require_choice("ties", ties, get_args(Ties))
        is_rounded = isinstance(self.steepest, float)
        floor = slope_floor(ties, 1e-11 * self.steepest * is_rounded)
        return find_thresholds(lambda which: first_rise([self.parts[i] for i in which], floor))


class SubproblemSolution(NamedTuple):
    target: tuple[float, ...]  #: the optimal y
    value: float  #: Φ there
    multipliers: Multipliers


def checked_stocks(x: Sequence[float]) -> list[float]:
    """Echelon stocks as plain numbers. Their order is left to the solver to judge."""
    if len(x) != 3 or not all(map(math.isfinite, x)):
        raise InputError(f"x must be three finite echelon stocks, not {x}")
    return [float(level) for level in x]
