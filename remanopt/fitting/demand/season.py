"""A season in sales: each period's share of the level around it."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from optmodels.arrays import Floats

LENGTHS = {"month": 12, "week": 52, "day": 7}

_SIGNIFICANCE = 0.002  # strict, as several numbers of harmonics are tried
_MOST_HARMONICS = 6
_LEAST_FACTOR = 0.05  # so that a dead month's sales are never divided by nothing


class Season(NamedTuple):
    factors: Floats  # from the first period on, with a mean of 1
    parameters: int

    def over(self, start: int, count: int) -> Floats:
        return self.factors[np.arange(start, start + count) % len(self.factors)]


NONE = Season(np.ones(1), 0)


def season_of(sales: Floats, period: str) -> Season:
    """From two cycles or more: waves fitted to sales over their moving average, by AICc."""
    length = LENGTHS.get(period, 0)
    if not length or len(sales) < 2 * length:
        return NONE
    window = np.ones(length) if length % 2 else np.convolve(np.ones(length), [0.5, 0.5])
    average = np.convolve(sales, window / length, "valid")
    level = np.pad(average, length // 2, "reflect", reflect_type="odd")  # so that a trend goes on
    times = np.flatnonzero(level > 0)
    if len(times) < 2 * length:
        return NONE
    ratios, count = sales[times] / level[times] - 1, len(times)
    plain, best, least = float(ratios.var() * count), NONE, np.inf
    for harmonics in range(1, min(length // 2, _MOST_HARMONICS) + 1):
        angles = np.outer(np.arange(length), np.arange(1, harmonics + 1)) * 2 * np.pi / length
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        weights, _, size, _ = np.linalg.lstsq(waves[times % length], ratios, rcond=1e-9)
        left = max(float((ratios - waves[times % length] @ weights).var() * count), 1e-12)
        aicc = count * np.log(left) + 2 * size * count / (count - size - 2)
        ratio = (plain - left) / size / (left / (count - size - 1))
        if aicc < least and stats.f.sf(ratio, size, count - size - 1) < _SIGNIFICANCE:
            factors = np.maximum(1 + waves @ weights, _LEAST_FACTOR)
            best, least = Season(factors / factors.mean(), int(size)), aicc
    return best
