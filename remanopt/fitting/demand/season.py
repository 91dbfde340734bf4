"""A season in sales: each period's share of the level around it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from optmodels.arrays import Floats

LENGTHS = {"month": 12, "week": 52, "day": 7}

_SIGNIFICANCE = 0.002  # strict, as several numbers of harmonics are tried
_MOST_HARMONICS = 6
_LEAST_FACTOR = 0.05  # for waves, which can dip below nothing
_TAIL = 0.6  # of the highest level
_SHUT_SIGNIFICANCE = 0.005
_FEWEST_OPEN = 6
_MOST_IF_SHUT = 0.1  # of an open period's sales, so that a stray sale doesn't hide a closure


class Season(NamedTuple):
    factors: Floats  # from the first period on, with a mean of 1 over the open periods
    parameters: int

    def over(self, start: int, count: int) -> Floats:
        return self.factors[np.arange(start, start + count) % len(self.factors)]


NONE = Season(np.ones(1), 0)


def season_of(sales: Floats, period: str) -> Season:
    """From two cycles or more: the places in the cycle that are shut, and waves over the rest."""
    length = LENGTHS.get(period, 0)
    if not length or len(sales) < 2 * length:
        return NONE
    shut = shut_places(sales, length)
    is_open = ~np.isin(np.arange(len(sales)) % length, list(shut))
    waves = _waves(sales, is_open, length) if np.mean(sales[is_open] > 0) >= 0.5 else NONE
    if not shut:
        return waves
    factors = waves.over(0, length)
    factors /= np.delete(factors, list(shut)).mean()
    factors[list(shut)] = list(shut.values())
    return Season(factors, waves.parameters + 1)


def shut_places(sales: Floats, length: int) -> dict[int, float]:
    """Places in the cycle that sell nothing too often for chance, each with its share of the level.

    The time before the first sale and after the last says nothing of them.
    """
    selling = np.flatnonzero(sales)
    if not length or not len(selling):
        return {}
    sold = sales[selling[0] : selling[-1] + 1]
    places = np.arange(selling[0], selling[-1] + 1) % length
    visits = np.bincount(places, minlength=length)
    blanks = np.bincount(places, sold == 0, length)
    means = np.bincount(places, sold, length) / np.maximum(visits, 1)
    are_idle = (visits >= 2) & (blanks >= 0.75 * visits)
    rest = sold[~are_idle[places]]
    if not are_idle.any() or len(rest) < _FEWEST_OPEN or not rest.any():
        return {}
    # The chance that an open period sells nothing: as seen, or as a negative binomial has it.
    mean = float(rest.mean())
    dispersion = max(float(np.mean(np.diff(rest) ** 2)) / 2 / mean, 1.001)
    blank_chance = max(float(np.mean(rest == 0)), dispersion ** (-mean / (dispersion - 1)))
    by_chance = stats.binom.sf(blanks - 1, visits, blank_chance)
    are_shut = (
        are_idle & (by_chance * length < _SHUT_SIGNIFICANCE) & (means <= _MOST_IF_SHUT * mean)
    )
    return {int(place): float(means[place] / mean) for place in np.flatnonzero(are_shut)}


def _waves(sales: Floats, is_open: NDArray[np.bool_], length: int) -> Season:
    """Fitted to sales over their moving average, with as many harmonics as AICc prefers."""
    window = np.ones(length) if length % 2 else np.convolve(np.ones(length), [0.5, 0.5])
    filled = np.interp(np.arange(len(sales)), np.flatnonzero(is_open), sales[is_open])
    average = np.convolve(filled, window / length, "valid")
    level = np.pad(average, length // 2, "reflect", reflect_type="odd")  # so that a trend goes on
    times = np.flatnonzero(level > 0)
    if len(times) < 2 * length:
        return NONE
    # Late in a phase-out the ratios are mostly noise, and the level is too bent for the average.
    before_tail = np.flatnonzero(level >= _TAIL * level.max())[-1] + 1
    times = times[: max(int(np.sum(times < before_tail)), 2 * length)]
    times = times[is_open[times]]
    ratios, count = sales[times] / level[times] - 1, len(times)
    plain, best, least = float(ratios.var() * count), NONE, np.inf
    for harmonics in range(1, min(length // 2, _MOST_HARMONICS) + 1):
        angles = np.outer(np.arange(length), np.arange(1, harmonics + 1)) * 2 * np.pi / length
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        weights, _, size, _ = np.linalg.lstsq(waves[times % length], ratios, rcond=1e-9)
        if count <= size + 2:
            break
        left = max(float((ratios - waves[times % length] @ weights).var() * count), 1e-12)
        aicc = count * np.log(left) + 2 * size * count / (count - size - 2)
        ratio = (plain - left) / size / (left / (count - size - 1))
        if aicc < least and stats.f.sf(ratio, size, count - size - 1) < _SIGNIFICANCE:
            factors = np.maximum(1 + waves @ weights, _LEAST_FACTOR)
            best, least = Season(factors / factors.mean(), int(size)), aicc
    return best
