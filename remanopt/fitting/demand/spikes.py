"""Lone periods, such as one with a bulk order, that sold too much to tell of ordinary demand.

Only periods with sales are compared, on a log scale. So closures and the time before a launch play
no part, and lumpy demand is judged by the sizes of its own lumps.
"""

import numpy as np
from scipy import special

from optmodels.arrays import Floats, Ints
from remanopt.fitting.demand.season import LENGTHS, season_of

_FEWEST_SALES = 7
_SIGNIFICANCE = 0.005  # for the whole history
_LEAST_JUMP = np.log(1.4)  # over the periods on both sides
_LEAST_RATIO_IF_INTERMITTENT = 5  # to the largest ordinary sale
_MOST_SPIKES = 3
_PERIODS_PER_SPIKE = 16  # any that come more often are part of demand
_SHIFT = 3.0  # added to counts before the log, which would make much of a 1 beside a 4


def without_spikes(sales: Floats, period: str, is_intermittent: bool) -> tuple[Floats, Ints]:
    """Sales with each spike cut to what its neighbours and other cycles suggest, and its place."""
    times = np.flatnonzero(sales > 0)
    if len(times) < _FEWEST_SALES:
        return sales, times[:0]
    sold = sales[times]
    shift = _SHIFT * min(sold.min(), 1.0)
    logs = np.log(sold + shift)
    places = times % LENGTHS.get(period, len(sales))
    excess = _excess(logs)
    seasonal = _median_in_other_cycles(excess, places)
    surprise = excess - np.maximum(seasonal, 0)
    # A spike may stand beside a seasonal peak that is as high.
    peaks = np.where(seasonal > _LEAST_JUMP, seasonal, 0)
    jumps = np.maximum(_jumps(logs), _jumps(logs - peaks))
    usual = np.maximum(np.exp(logs - surprise) - shift, sold.min())
    limit = -special.stdtrit(len(sold) - 2, _SIGNIFICANCE / len(sold))
    counting_noise = np.sqrt(usual * shift / _SHIFT) / (usual + shift)
    are_lone = jumps > np.maximum(_LEAST_JUMP, surprise / 2)
    suspects = np.flatnonzero(
        are_lone & (surprise > np.maximum(_LEAST_JUMP, limit * counting_noise))
    )
    most = int(np.clip(len(sales) // _PERIODS_PER_SPIKE, 1, _MOST_SPIKES))
    suspects = suspects[np.argsort(-surprise[suspects])][:most]

    # All are cut before any is judged, so that one spike can't hide another.
    while len(suspects):
        ordinary = sales.copy()
        ordinary[times[suspects]] = usual[suspects]
        factors = np.maximum(season_of(ordinary, period).over(0, len(sales))[times], 1e-3)
        cut = _excess(np.log(ordinary[times] + shift))
        readings = (
            cut,
            cut - _median_in_other_cycles(cut, places),
            _excess(np.log(ordinary[times] / factors + shift)),
        )
        spread = min(np.sqrt(np.mean(np.delete(each, suspects) ** 2)) for each in readings)
        are_clear = surprise[suspects] > limit * spread
        if is_intermittent:
            largest = np.delete(sold, suspects).max()
            are_clear &= sold[suspects] >= _LEAST_RATIO_IF_INTERMITTENT * largest
        if are_clear.all():
            return ordinary, np.sort(times[suspects])
        suspects = suspects[:-1]
    return sales, times[:0]


def _excess(values: Floats) -> Floats:
    """Each one's height over the median of the four nearest."""
    count = len(values)
    windows = np.clip(np.arange(count) - 2, 0, count - 5)[:, None] + np.arange(5)
    others = windows[windows != np.arange(count)[:, None]].reshape(count, 4)
    return np.asarray(values - np.median(values[others], axis=1))


def _median_in_other_cycles(values: Floats, places: Ints) -> Floats:
    """Of those at the same place in the cycle as each, or 0 where there is none."""
    medians = np.zeros(len(values))
    for place in np.flatnonzero(np.bincount(places) > 1):
        members = np.flatnonzero(places == place)
        members = members[np.argsort(values[members])]
        ranks = np.arange(len(members))
        # Leaving one out moves the middle up a rank if that one was at or below it.
        for middle in (len(members) - 2) // 2, (len(members) - 1) // 2:
            medians[members] += values[members[np.where(ranks <= middle, middle + 1, middle)]] / 2
    return medians


def _jumps(logs: Floats) -> Floats:
    """Each one's height over the higher of the two beside it. A steep run carries on at an end."""
    rises = logs[1] - logs[2:4].max(), logs[-2] - logs[-4:-2].max()
    first, last = (rise if rise > _LEAST_JUMP else 0.0 for rise in rises)
    beside = np.hstack([logs[1] + first, np.maximum(logs[:-2], logs[2:]), logs[-2] + last])
    return np.asarray(logs - beside)
