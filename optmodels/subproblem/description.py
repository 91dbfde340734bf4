"""Subproblem (11)–(12), described once for every back end.

Minimise Φ0(y0) + Φ1(y1) + Φ2(y2) over echelon stocks y, subject to five linear constraints in the
stocks x before the decision. The Lagrangian is Φ + Σ λ·(left side − right side) with λ ≥ 0, as in
the paper. The optimal value has slopes λ3, λ5 − λ3 and −λ4 in x0, x1 and x2.

With new units, constraint 4 is y2 ≤ x2 + q, and q ≥ 0 adds κ·q to the cost. That caps λ4 at κ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, get_args

from optmodels.errors import InputError, require_choice
from optmodels.inputs import as_echelons, echelons, labelled
from optmodels.subproblem.convex import Convex, PiecewiseLinear, first_rise
from optmodels.subproblem.thresholds import Thresholds, Ties, find_thresholds, slope_floor

FAILURE_HINT = "check that x0 <= x1 <= x2, and any constraints that you added"


class Multipliers(NamedTuple):
    """λ1 … λ5, each named for what is true when its constraint binds.

    Example:
        >>> from remanopt.subproblem import Multipliers
        >>> Multipliers(1, 0, 0, 3, 2).nothing_scrapped
        3
    """

    every_buyback_core_used: float  #: λ1, of y0 ≤ y1
    no_normal_core_kept: float  #: λ2, of y1 ≤ y2
    no_buyback_core_used: float  #: λ3, of y1 − x1 ≤ y0 − x0
    nothing_scrapped: float  #: λ4, of y2 ≤ x2
    no_normal_core_used: float  #: λ5, of x1 ≤ y1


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


def with_order(x: Any, q: Any) -> tuple[Any, Any, Any]:
    """The stocks that the constraints see. A new unit counts as a normal core that is bought."""
    return x[0], x[1], x[2] + q


@dataclass(frozen=True)
class Objective:
    """The three parts of Φ, for one period and one z. Call it with y for their sum.

    Args:
        phi0: The cost of y0, the serviceable stock. Each part is `PiecewiseLinear` or `Smooth`.
        phi1: The cost of y1, which adds the buyback cores. Theorem 4 needs it nondecreasing.
        phi2: The cost of y2, which adds the normal cores too.
        order_margin: κ = m − r1 + u, if new units can be had at once for m each. Constraint 4 is
            then y2 ≤ x2 + q, and q ≥ 0 costs κ·q. The closed form needs Φ2' ≥ −κ.

    Raises:
        InputError: If `order_margin` is negative or not finite.

    Example:
        >>> from remanopt.subproblem import Objective, PiecewiseLinear
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> phi((5, 5, 7))
        12
        >>> phi.thresholds()
        Thresholds(buyback_up_to=6, normal_up_to=-inf, scrap_down_to=8)
    """

    phi0: Convex
    phi1: Convex
    phi2: Convex
    order_margin: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.order_margin is not None and not 0 <= self.order_margin < math.inf:
            raise InputError(
                f"order_margin must be finite and at least 0, not {self.order_margin}; "
                "leave it out if there are no new units"
            )

    @property
    def parts(self) -> tuple[Convex, Convex, Convex]:
        """Φ0, Φ1 and Φ2."""
        return self.phi0, self.phi1, self.phi2

    def __call__(self, y: Sequence[float]) -> float:
        levels = as_echelons(y, "y") if labelled(y) else y
        return sum(part(level) for part, level in zip(self.parts, levels, strict=True))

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
        """Find the thresholds by equation (13) and Proposition 3.

        Args:
            ties: Which of several minimisers to take: "smallest" or "largest".

        Returns:
            ξ0, ξ1 and η2.

        Raises:
            InputError: If `ties` is neither of those.
        """
        require_choice("ties", ties, get_args(Ties))
        floor = self._floor(ties)
        return find_thresholds(lambda which: first_rise([self.parts[i] for i in which], floor))

    @cached_property
    def xi2(self) -> float | None:
        """ξ2, the first level where Φ0' + Φ1' + Φ2' reaches −κ. None without new units."""
        if self.order_margin is None:
            return None
        ordering = PiecewiseLinear([0], [self.order_margin] * 2)
        return first_rise([*self.parts, ordering], self._floor("smallest"))

    def _floor(self, ties: Ties) -> float:
        is_rounded = isinstance(self.steepest, float)
        return slope_floor(ties, 1e-11 * self.steepest if is_rounded else 0.0)


def new_units(objective: Objective, x: Sequence[float], y: Sequence[float]) -> float:
    """q: the fewest new units with which x reaches y."""
    return 0 if objective.order_margin is None else max(0, y[2] - x[2])


def total_cost(objective: Objective, x: Sequence[float], y: Sequence[float]) -> float:
    """Φ(y) + κ·q."""
    return objective(y) + (objective.order_margin or 0) * new_units(objective, x, y)


def constraint_texts(objective: Objective) -> list[str]:
    """The five constraints as they read for this objective."""
    order = "" if objective.order_margin is None else " + q"
    return [row.text + order if row.on_x[2] else row.text for row in CONSTRAINTS]


class SubproblemSolution(NamedTuple):
    """What a back end found at one state.

    Example:
        >>> from remanopt.subproblem import CvxpyModel, Objective, PiecewiseLinear
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> solution = CvxpyModel(phi).solve((1, 5, 7))
        >>> solution.value, solution.multipliers.nothing_scrapped
        (12.0, 1.0)
    """

    target: tuple[float, ...]  #: the optimal y
    value: float  #: Φ there, plus κ·q with new units
    multipliers: Multipliers  #: the solver's, with the paper's sign


def checked_stocks(x: Sequence[float]) -> list[float]:
    """Echelon stocks as plain numbers. Their order is left to the solver to judge."""
    x = echelons(x)
    if not all(map(math.isfinite, x)):
        raise InputError(f"x must be three finite echelon stocks, not {x}")
    return [float(level) for level in x]
