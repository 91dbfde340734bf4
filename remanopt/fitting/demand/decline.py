"""A phase-out: sales that hold or rise to a peak, and then fall towards nothing.

The fall is straight or exponential. Every curve on a grid of peaks and speeds is scored by its
Poisson quasi-likelihood, and the forecast is their mean under those weights. So it hedges where the
history leaves the shape open, and the curves' disagreement adds to its spread.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optmodels.arrays import Floats, Ints

_SHORTEST = 5  # periods of falling; fewer can't be told from a step
_MOST_PEAKS = 60
_MOST_LEFT = 0.7  # of the peak; a milder fall is left to a trend that fades
_SPEEDS = 240
_OPENINGS = np.array([1.0, 0.7, 0.4, 0.1])  # the first period's share of the peak
_OPENING_PRIORS = np.log([0.85, 0.05, 0.05, 0.05])
_NOTHING = 1e-5  # as a share of the peak, so that a stray late sale is not impossible
_MOST_CURVES = 400


class Decline(NamedTuple):
    """The likely curves, with one entry for each in every array but `fitted`."""

    fitted: Floats
    chances: Floats
    heights: Floats
    peaks: Ints
    lives: Floats  # the periods that it would take to reach nothing at the first pace
    are_straight: NDArray[np.bool_]

    @property
    def level(self) -> float:
        return float(self.fitted[-1])

    def means(self, count: int) -> Floats:
        return self.chances @ self._coming(count)

    def doubts(self, count: int) -> Floats:
        """The variance among the curves, in each coming period."""
        return self.chances @ (self._coming(count) - self.means(count)) ** 2

    def _coming(self, count: int) -> Floats:
        ages = len(self.fitted) + np.arange(count) - self.peaks[:, None]
        return self.heights[:, None] * _fall(ages, self.lives, self.are_straight)


def decline_of(sales: Floats) -> Decline | None:
    """None unless sales end well below their peak."""
    averages = np.convolve(sales, np.ones(3) / 3, "valid")
    if averages[-1] >= _MOST_LEFT * averages.max():
        return None
    first = _weighted_decline(sales, np.ones(len(sales)), 1.0).fitted
    # Large sales vary by a share of their level, so the small ones at the end tell more.
    squares = (sales - first) ** 2
    excess = max(float((squares - first).sum() / np.sum(first**2)), 0.0)
    weights = 1 / (1 + excess * first)
    dispersion = np.sum(weights * squares / np.maximum(first, 1.0)) / (len(sales) - 3)
    decline = _weighted_decline(sales, weights, max(float(dispersion), 1e-6))
    return decline if decline.level < _MOST_LEFT * decline.fitted.max() else None


def _weighted_decline(sales: Floats, weights: Floats, dispersion: float) -> Decline:
    count, times = len(sales), np.arange(len(sales))
    lengths = np.arange(_SHORTEST, count)
    if len(lengths) > _MOST_PEAKS:
        lengths = np.unique(np.geomspace(_SHORTEST, count - 1, _MOST_PEAKS).round().astype(int))
    peaks = count - 1 - lengths
    lives = np.tile(np.geomspace(3, 4 * count, _SPEEDS), 2)
    are_straight = np.repeat([True, False], _SPEEDS)
    falls = _fall(times, lives, are_straight)  # by speed and age
    climbed = np.minimum((times + 1) / (peaks[:, None] + 1), 1)
    rises = 1 - (1 - _OPENINGS[:, None, None]) * (1 - climbed)  # by opening, peak and time

    def totals(values: Floats, rising: Floats, falling: Floats) -> Floats:
        """The sum over time of values × curve, by opening, peak and speed."""
        before = np.where(times < peaks[:, None], values, 0)
        by_age = np.append(values, np.zeros(count))[peaks[:, None] + times]
        return np.asarray((rising * before).sum(axis=2)[:, :, None] + by_age @ falling.T)

    sold = float(weights @ sales)
    heights = sold / totals(weights, rises, falls)
    scores = totals(weights * sales, np.log(rises), np.log(falls)) + sold * np.log(heights)
    # Beforehand each share of the peak is as likely to be left today, whichever the shape.
    spent = lengths[:, None] / lives
    priors = np.where(are_straight, np.minimum(spent, 1), spent * np.exp(-np.minimum(spent, 4)))
    scores = scores / dispersion + np.log(priors) + _OPENING_PRIORS[:, None, None]
    chances = np.exp(scores - scores.max()).ravel()
    # Even steps through the total chance stand for the whole grid.
    steps = (np.arange(_MOST_CURVES) + 0.5) / _MOST_CURVES * chances.sum()
    kept, draws = np.unique(np.searchsorted(np.cumsum(chances), steps), return_counts=True)
    opening, peak, speed = np.unravel_index(kept, scores.shape)
    ages = np.maximum(times - peaks[peak, None], 0)
    curves = heights.ravel()[kept, None] * rises[opening, peak] * falls[speed[:, None], ages]
    return Decline(
        fitted=draws @ curves / _MOST_CURVES,
        chances=draws / _MOST_CURVES,
        heights=heights.ravel()[kept],
        peaks=peaks[peak],
        lives=lives[speed],
        are_straight=are_straight[speed],
    )


def _fall(ages: Ints, lives: Floats, are_straight: NDArray[np.bool_]) -> Floats:
    """The share of the peak that is left, with a row for each curve."""
    spent = ages / lives[:, None]
    return np.maximum(np.where(are_straight[:, None], 1 - spent, np.exp(-spent)), _NOTHING)
