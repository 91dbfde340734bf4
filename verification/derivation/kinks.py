"""Convex piecewise-linear functions as sums of ramps, in which sums and expectations are simple.

The knots may lie anywhere, so there is no grid. Knots that differ only by rounding are merged.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optmodels.arrays import Floats
from optmodels.errors import LimitError
from optmodels.subproblem.convex import PiecewiseLinear

MOST_PAIRS = 20_000_000
_SAME_LEVEL = 1e-11


def merged(levels: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct levels, rising, and the total weight at each."""
    if not len(levels):
        return levels, weights
    order = np.argsort(levels, kind="stable")
    levels, weights = levels[order], weights[order]
    is_new = np.diff(levels) > _SAME_LEVEL * np.maximum(np.abs(levels[1:]), 1)
    firsts = np.flatnonzero(np.append(True, is_new))
    return levels[firsts], np.add.reduceat(weights, firsts)


def convolved(
    levels: Floats, weights: Floats, steps: Floats, chances: Floats
) -> tuple[Floats, Floats]:
    """Each distinct sum of a level and a step, with its total weight. Both must be rising."""
    if _is_dense(levels) and _is_dense(steps):
        totals = np.convolve(_on_whole_numbers(levels, weights), _on_whole_numbers(steps, chances))
        used = np.flatnonzero(totals)
        return levels[0] + steps[0] + used, totals[used]
    if len(levels) * len(steps) > MOST_PAIRS:
        raise LimitError(
            f"one expectation has {len(levels):,} × {len(steps):,} terms, and the limit is "
            f"{MOST_PAIRS:,}; use fewer periods, or put the knots and shifts on whole numbers"
        )
    return merged(np.add.outer(steps, levels).ravel(), np.outer(chances, weights).ravel())


def _is_dense(levels: Floats) -> bool:
    """Whether they are whole numbers with few gaps, so that nothing need be sorted."""
    return bool(len(levels) and np.ptp(levels) < 4 * len(levels) and not np.any(levels % 1))


def _on_whole_numbers(levels: Floats, weights: Floats) -> Floats:
    return np.bincount((levels - levels[0]).astype(int), weights).astype(float)


@dataclass(frozen=True)
class Kinked:
    """f(y) = intercept + slope·y + Σ jumps[k]·(y − knots[k])⁺, with the knots rising."""

    intercept: float
    slope: float
    knots: Floats
    jumps: Floats

    @classmethod
    def line(cls, slope: float, intercept: float = 0.0) -> "Kinked":
        return cls(intercept, slope, np.zeros(0), np.zeros(0))

    @classmethod
    def of(cls, part: PiecewiseLinear) -> "Kinked":
        knots, slopes = np.array(part.knots, float), np.array(part.slopes, float)
        intercept = float(part.first_value) - slopes[0] * knots[0]
        return cls(intercept, slopes[0], knots, np.diff(slopes))

    @classmethod
    def total(cls, parts: Sequence["Kinked"]) -> "Kinked":
        knots, jumps = merged(
            np.concatenate([part.knots for part in parts]),
            np.concatenate([part.jumps for part in parts]),
        )
        intercept, slope = sum(p.intercept for p in parts), sum(p.slope for p in parts)
        return cls(intercept, slope, knots[jumps > 0], jumps[jumps > 0])

    @property
    def slopes(self) -> Floats:
        return np.append(self.slope, self.slope + np.cumsum(self.jumps))

    def __call__(self, y: float) -> float:
        return float(self.intercept + self.slope * y + self.jumps @ np.maximum(y - self.knots, 0))

    def expected(self, shifts: Floats, chances: Floats, weight: float) -> "Kinked":
        """y ↦ weight · E f(y + shift)."""
        knots, jumps = convolved(self.knots, self.jumps, -shifts[::-1], weight * chances[::-1])
        intercept = self.intercept + self.slope * float(shifts @ chances)
        return Kinked(weight * intercept, weight * self.slope, knots, jumps)

    def piecewise(self) -> PiecewiseLinear:
        slopes = self.slopes
        kinks = np.flatnonzero(np.diff(slopes))
        if not len(kinks):
            return PiecewiseLinear([0.0], [float(self.slope)] * 2, self(0.0))
        knots = self.knots[kinks].tolist()
        return PiecewiseLinear(knots, slopes[np.append(0, kinks + 1)].tolist(), self(knots[0]))
