"""Continuous laws on the grid.

Splitting each value between its two grid points gives P(X > k) = the mean of the survival function
over the k-th cell. That keeps the mean, and the expected backlog at every grid point.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from optmodels.arrays import Floats
from optmodels.chance.pmf import Pmf, require_points

# The lower tail is gathered at its edge and the upper at its own mean. Both are far finer than the
# grid's error.
_LOWER_TAIL, _UPPER_TAIL = 1e-9, 1e-7


class Curve(NamedTuple):
    """What is needed of a SciPy distribution, under either of its interfaces."""

    survival: Callable[[Any], Any]
    exceeded: Callable[[float], float]  # the value that is exceeded with a given probability
    sd: float

    @classmethod
    def of(cls, distribution: Any) -> "Curve":
        if hasattr(distribution, "sf"):
            return cls(distribution.sf, distribution.isf, float(distribution.std()))
        return cls(distribution.ccdf, distribution.iccdf, float(distribution.standard_deviation()))

    @property
    def highest(self) -> float:
        return max(float(self.exceeded(_UPPER_TAIL)), 0.0)

    def band_means(self, edges: Floats) -> Floats:
        """The mean within each band between chances that rise from 0 to 1. Below zero is zero."""
        from scipy.integrate import tanhsinh

        top = float(self.exceeded(0.0))
        cuts = np.array([0.0, *(max(float(self.exceeded(1 - q)), 0.0) for q in edges[1:-1]), top])
        lowest = max(float(self.exceeded(1.0)), 0.0)  # a kink in the survival function
        areas = tanhsinh(
            self.survival, np.maximum(cuts[:-1], lowest), cuts[1:], rtol=1e-12
        ).integral
        areas[0] += lowest
        # E[X; X above a cut] is the cut times that chance, plus the area under the curve past it.
        above = cuts[:-1] * (1 - edges[:-1]) + np.cumsum(areas[::-1])[::-1]
        return np.asarray(-np.diff(above, append=0.0) / np.diff(edges))

    def on_grid(self, step: float) -> Pmf:
        """Mass below zero counts as zero."""
        from scipy.integrate import tanhsinh

        def area(left: Any, right: Any) -> Any:
            return tanhsinh(self.survival, left, right, atol=1e-15 * step, rtol=1e-12).integral

        low, high = max(float(self.exceeded(1 - _LOWER_TAIL)), 0.0), self.highest
        first, top = math.floor(low / step), float(self.exceeded(0.0))
        require_points((high - low) / step)
        rest = float(self.survival(high))
        end = high + (float(area(high, top)) / rest if rest > 0 and top > high else 0.0)
        require_points((end - low) / step)

        edges = step * np.arange(first, math.ceil(end / step) + 2)
        inside = np.clip(edges, low, high)
        # Below `low` the law is taken as certain to be exceeded, and up to `end` as `rest`.
        areas = np.diff(np.minimum(edges, low)) + rest * np.diff(np.clip(edges, high, end))
        wide = np.flatnonzero(np.diff(inside) > 1e-9 * step)
        areas[wide] += area(inside[wide], inside[wide + 1])
        mass = np.maximum(-np.diff(areas / step, prepend=1.0), 0.0)
        return Pmf.split(np.arange(first, first + len(mass), dtype=np.float64), mass)
