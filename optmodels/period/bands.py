"""A period's draws as a few outcomes, each the mean within a band of the true laws.

By Jensen's inequality, a convex cost is no higher over such outcomes than over the laws themselves.
Demand has bands of its own. The cores that arrive are banded together, by their total.

Binomial returns keep part of their spread. If T of m units would come back, then of any z ≤ m of
them z·T/m do on average. So T/m serves as a random rate, and returns stay linear in z.
"""

from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats
from optmodels.chance.returns import ReturnsLaw
from optmodels.plant.description import Draw
from optmodels.problem.laws import Law, atoms

_FINE = 24  # bands, wherever their number costs no solves
_MOST_TRIALS = 10**9  # beyond this, a binomial's spread is too small a part to lay out


class Band(NamedTuple):
    probability: float
    demand: float
    unprompted: Floats  # by kind of core
    rates: Floats  # by kind of core and lag
    outcome: int  # the position of the stated draw that it is a part of


class Lag(NamedTuple):
    """What is known in advance of one lag of z."""

    typical: float
    most: int


class Bands(NamedTuple):
    """A law of vectors. Column 0 is a number of units, by which outcomes are ordered and merged."""

    values: Floats
    chances: Floats

    @classmethod
    def of(cls, law: float | Law) -> "Bands":
        values, chances, _ = atoms(law)
        return cls(values[:, None], chances)

    @property
    def variance(self) -> float:
        units = self.values[:, 0]
        return float(self.chances @ (units - self.chances @ units) ** 2)

    def merged(self, count: int) -> "Bands":
        """Up to `count` bands, which are narrower in the tails."""
        order = np.argsort(self.values[:, 0], kind="stable")
        values, chances = self.values[order], self.chances[order]
        if len(chances) <= count:
            return Bands(values, chances)
        edges = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
        below = np.append(0.0, np.cumsum(chances))
        totals = np.vstack([0 * values[:1], np.cumsum(values * chances[:, None], axis=0)])
        sums = np.diff([np.interp(edges, below, column) for column in totals.T]).T
        # Bands that lie within one likely value are one outcome.
        units = sums[:, 0] / np.diff(edges)
        starts = np.flatnonzero(np.diff(units, prepend=-np.inf) > 1e-9 * np.abs(units).max())
        chances = np.add.reduceat(np.diff(edges), starts)
        return Bands(np.add.reduceat(sums, starts) / chances[:, None], chances)

    def plus(self, other: "Bands") -> "Bands":
        """With an independent draw. The units add up, and the other columns go side by side."""
        mine, theirs = np.indices((len(self.chances), len(other.chances))).reshape(2, -1)
        units = self.values[mine, 0] + other.values[theirs, 0]
        values = np.column_stack([units, self.values[mine, 1:], other.values[theirs, 1:]])
        return Bands(values, self.chances[mine] * other.chances[theirs]).merged(_FINE)


@lru_cache(maxsize=256)
def banded_draws(stated: tuple[Draw, ...], lags: tuple[Lag, ...], most: int) -> list[Band]:
    """About `most` draws, and at least two for each joint outcome that has as many."""
    bands = []
    for outcome, draw in enumerate(stated):
        share = max(most // len(stated), 2)
        demands, cores = _shared_out(Bands.of(draw.demand), _cores(draw, lags), share)
        pairs = product(zip(*demands, strict=True), zip(*cores, strict=True))
        driven = [kind for kind, inflow in enumerate(draw.inflows) if inflow.rates]
        for ((demand,), p), (arrivals, q) in pairs:
            _, unprompted, shares = np.split(arrivals, [1, 1 + len(draw.inflows)])
            rates = np.zeros((len(draw.inflows), len(lags)))
            rates[driven] = shares.reshape(len(driven), -1)
            bands.append(Band(p * q * draw.probability, demand, unprompted, rates, outcome))
    return bands


def _cores(draw: Draw, lags: tuple[Lag, ...]) -> Bands:
    """With columns for the total at a typical z, each kind's unprompted arrivals, and each rate."""
    laws = [Bands.of(inflow.unprompted).merged(_FINE) for inflow in draw.inflows]
    parts = [Bands(np.tile(law.values, 2), law.chances) for law in laws]
    for inflow in draw.inflows:
        for rate, lag in zip(inflow.rates, lags, strict=False):
            parts.append(_random_rate(rate, lag if inflow.is_binomial else Lag(0.0, 0)))
    return reduce(Bands.plus, parts)


@lru_cache(maxsize=1024)
def _random_rate(rate: float, lag: Lag) -> Bands:
    if not 0 < lag.most <= _MOST_TRIALS:
        return Bands(np.array([[rate * lag.typical, rate]]), np.ones(1))
    returned = ReturnsLaw((rate,), True, 1).given((lag.most,))
    rates = returned.values / lag.most
    return Bands(np.outer(rates, [lag.typical, 1]), returned.probabilities).merged(_FINE)


def _shared_out(demand: Bands, cores: Bands, most: int) -> tuple[Bands, Bands]:
    """The fewest bands of each, and at most `most` pairs, that keep nearly all the variance."""
    demands = {count: demand.merged(count) for count in range(2, min(most, _FINE) + 1)}
    arrivals = {count: cores.merged(count) for count in range(1, min(most // 2, 8) + 1)}
    # Demand counts for more, as it also meets the shelf.
    kept = {
        (i, j): 3 * demands[i].variance + arrivals[j].variance
        for i, j in product(demands, arrivals)
        if len(demands[i].chances) * len(arrivals[j].chances) <= most
    }
    good = [counts for counts in kept if kept[counts] >= 0.998 * max(kept.values())]
    i, j = min(good, key=lambda counts: counts[0] * counts[1])
    return demands[i], arrivals[j]


@lru_cache(maxsize=256)
def shortfall_lines(stated: tuple[Draw, ...]) -> tuple[Floats, Floats]:
    """Lines a − b·y that lie under the expected shortfall E(D − y)⁺, as the arrays a and b."""
    laws = [(draw.probability, Bands.of(draw.demand)) for draw in stated]
    values = np.vstack([law.values for _, law in laws])
    demand = Bands(values, np.concatenate([share * law.chances for share, law in laws]))
    values, chances = demand.merged(_FINE)
    return np.cumsum((values[:, 0] * chances)[::-1]), np.cumsum(chances[::-1])
