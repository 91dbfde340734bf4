"""Buyback returns drawn by uniform numbers, exactly and quickly at any volume.

At a step of 1 nearly every path has its own z, and a table for each is slow. So one recurrence
gives the binomial law at its mode for every z in the range, and each draw walks from there.
"""

import numpy as np

from dp.runtime.jit import kernel
from optmodels.arrays import Floats, Ints
from optmodels.chance.returns import BINOMIAL_TAIL, ReturnsLaw

# Where z lie further apart than this on average, a table for each is less work than the range.
_WIDEST_GAP = 1000
_WIDEST_RANGE = 2 * 10**6


def draw_returns(law: ReturnsLaw, recent: Ints, chances: Floats) -> Ints:
    """What `law.quantile` gives: returns from one uniform number for each lag of each z."""
    if not (law.binomial and law.step == 1 and recent.size):
        return law.quantile(recent, chances)
    lags = zip(recent, law.rates, chances, strict=True)
    total: Ints = np.sum([binomial_quantile(*lag) for lag in lags], axis=0)
    return total


def binomial_quantile(trials: Ints, rate: float, chances: Floats) -> Ints:
    """For each number of trials, the least k with P(X ≤ k) above its chance."""
    if rate in (0, 1):
        return trials * int(rate)
    law, fewest = ReturnsLaw((rate,), binomial=True, step=1), int(trials.min())
    count = int(trials.max()) - fewest + 1
    if count > min(_WIDEST_GAP * len(trials), _WIDEST_RANGE):
        return law.quantile(trials[None], chances[None])
    first = law.given((fewest,))
    peak = int(first.probabilities.argmax())
    modes, masses, totals = np.empty(count, np.int64), np.empty(count), np.empty(count)
    modes[0], masses[0] = first.low + peak, first.probabilities[peak]
    totals[0] = first.probabilities[: peak + 1].sum()
    _follow_mode(fewest, rate, modes, masses, totals)
    trials, chances = np.ascontiguousarray(trials), np.ascontiguousarray(chances)
    return _walk(trials, rate, chances, fewest, modes, masses, totals)


@kernel
def _follow_mode(fewest: int, rate: float, modes: Ints, masses: Floats, totals: Floats) -> None:
    """From their first entries, fill in the mode k, P(X = k) and P(X ≤ k) as trials are added."""
    k, mass, total = modes[0], masses[0], totals[0]
    for i in range(1, len(modes)):
        n = fewest + i
        if k + 1 <= (n + 1) * rate:
            total += mass * rate * (n - 1 - k) / (k + 1)
            mass *= rate * n / (k + 1)
            k += 1
        else:
            total -= mass * rate
            mass *= (1 - rate) * n / (n - k)
        modes[i], masses[i], totals[i] = k, mass, total


@kernel
def _walk(
    trials: Ints,
    rate: float,
    chances: Floats,
    fewest: int,
    modes: Ints,
    masses: Floats,
    totals: Floats,
) -> Ints:
    drawn, odds = np.empty_like(trials), rate / (1 - rate)
    for i in range(len(trials)):
        n, chance = trials[i], chances[i]
        k, mass, total = modes[n - fewest], masses[n - fewest], totals[n - fewest]
        if total <= chance:
            while total <= chance and k < n and mass > BINOMIAL_TAIL:
                mass *= odds * (n - k) / (k + 1)
                total += mass
                k += 1
        else:
            while total - mass > chance and k > 0 and mass > BINOMIAL_TAIL:
                total -= mass
                mass *= k / (odds * (n - k + 1))
                k -= 1
        drawn[i] = k
    return drawn
