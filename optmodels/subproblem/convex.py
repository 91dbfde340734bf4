"""Convex functions of one variable. Given fractions, the piecewise-linear ones stay exact."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np

from optmodels.arrays import Floats
from optmodels.errors import InputError
from optmodels.inputs import native


@dataclass(frozen=True)
class PiecewiseLinear:
    """A convex piecewise-linear function. Call it for its value. Given fractions, it stays exact.

    Args:
        knots: The levels at which the slope may change, in increasing order.
        slopes: One more than the knots. `slopes[i]` holds left of `knots[i]`, and the last slope
            right of the last knot.
        first_value: The value at the first knot.

    Raises:
        InputError: If the lengths don't match, a number is not finite, the knots don't increase
            or the slopes decrease.

    Example:
        >>> from remanopt.subproblem import PiecewiseLinear
        >>> cost = PiecewiseLinear(knots=[5], slopes=[-2, 1])
        >>> cost(3), cost.subgradient(5)
        (4, (-2, 1))
    """

    knots: Sequence[float]
    slopes: Sequence[float]
    first_value: float = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "knots", tuple(native(self.knots)))
        object.__setattr__(self, "slopes", tuple(native(self.slopes)))
        if not self.knots or len(self.slopes) != len(self.knots) + 1:
            raise InputError("give at least one knot, and one more slope than knots")
        if not all(map(math.isfinite, (*self.knots, *self.slopes, self.first_value))):
            raise InputError("knots, slopes and the first value must be finite")
        if any(right <= left for left, right in pairwise(self.knots)):
            raise InputError("knots must increase")
        if any(right < left for left, right in pairwise(self.slopes)):
            raise InputError("slopes must not decrease, or the function is not convex")

    @classmethod
    def on_cells(cls, low: int, slopes: Floats, value: float, step: float = 1) -> "PiecewiseLinear":
        """Build one from its slopes on a grid.

        The first and last slopes go on for ever. Dips from rounding are levelled.

        Args:
            low: The first grid point, in steps.
            slopes: The rise over each step: [low, low + 1], [low + 1, low + 2], …
            value: The value at `low`.
            step: The units in one step.

        Returns:
            The function, of a level in units.
        """
        slopes = np.maximum.accumulate(slopes)
        kinks = np.flatnonzero(np.diff(slopes)) + 1
        kinks = kinks if len(kinks) else np.array([0])
        return cls(
            ((low + kinks) * step).tolist(),
            (slopes[[0, *kinks]] / step).tolist(),
            float(value + kinks[0] * slopes[0]),
        )

    @property
    def widths(self) -> list[float]:
        """Of the pieces between knots."""
        return [right - left for left, right in pairwise(self.knots)]

    @cached_property
    def _values(self) -> list[float]:
        rises = (w * slope for w, slope in zip(self.widths, self.slopes[1:], strict=False))
        return list(accumulate(rises, initial=self.first_value))

    def __call__(self, y: float) -> float:
        piece = bisect_right(self.knots, y)
        knot = max(piece - 1, 0)
        return self._values[knot] + self.slopes[piece] * (y - self.knots[knot])

    def subgradient(self, y: float) -> tuple[float, float]:
        """The slopes either side of a level.

        Args:
            y: The level.

        Returns:
            The slopes just left and just right of y.
        """
        return self.slopes[bisect_left(self.knots, y)], self.slopes[bisect_right(self.knots, y)]


@dataclass(frozen=True)
class Smooth:
    """A differentiable convex function, for the CVXPY back end. Call it for its value.

    Args:
        function: It must take a number and a CVXPY expression alike.
        derivative: Its slope at a number.

    Example:
        >>> from remanopt.subproblem import Smooth
        >>> cost = Smooth(lambda y: (y - 3) ** 2, lambda y: 2 * (y - 3))
        >>> cost(5), cost.subgradient(5)
        (4, (4, 4))
    """

    function: Callable[[Any], Any]
    derivative: Callable[[float], float]

    def __call__(self, y: float) -> float:
        result = self.function(y)
        value: float = getattr(result, "value", result)
        return value

    def subgradient(self, y: float) -> tuple[float, float]:
        """The slopes either side of a level.

        Args:
            y: The level.

        Returns:
            The derivative at y, twice.
        """
        return self.derivative(y), self.derivative(y)


Convex: TypeAlias = PiecewiseLinear | Smooth

_FAR = 2.0**60


def first_rise(functions: Sequence[Convex], floor: float) -> float:
    """The first level at which the functions' total slope to the right is above the floor."""

    def rises(y: float) -> bool:
        return sum(function.subgradient(y)[1] for function in functions) > floor

    pieces = [function for function in functions if isinstance(function, PiecewiseLinear)]
    if len(pieces) == len(functions):
        levels = [-math.inf, *sorted({knot for f in pieces for knot in f.knots}), math.inf]
        return levels[bisect_left(levels, True, hi=len(levels) - 1, key=rises)]

    low, high = -1.0, 1.0
    try:
        while rises(low) and low > -_FAR:
            low *= 2
        while not rises(high) and high < _FAR:
            high *= 2
    except OverflowError:
        return -math.inf if low < -high else math.inf
    if low <= -_FAR or high >= _FAR:
        return -math.inf if low <= -_FAR else math.inf
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if rises(middle) else (middle, high)
    return high
