"""A period's draws as a few hundred outcomes, each the mean within a band of the true laws.

By Jensen's inequality, a convex cost is no higher over such outcomes than over the laws themselves.
Demand has bands of its own. The cores that arrive are banded together, by their total.

Binomial returns keep part of their spread. If T of m units would come back, then of any z ≤ m of
them z·T/m do on average. So T/m serves as a random rate, and returns stay linear in z.
"""

from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from optmodels.arrays import Floats, Ints
from optmodels.chance.returns import ReturnsLaw
from optmodels.period.foresight import EVEN, Foresight
from optmodels.plant.description import Draw
from optmodels.problem.laws import Law, atoms

_FINE = 24  # the most bands of one law
_DRAWS, _FEWEST_DRAWS = 288, 32  # in a period, and for one of its joint outcomes
_WEIGHED_DEMANDS, _WEIGHTS = 12, 6  # bands of demand, and of its weight within each
_STRETCH = 1.9  # of the normal scores of the bands' edges, which makes narrow bands in the tails
_MOST_TRIALS = 10**9  # beyond this, a binomial's spread is too small a part to lay out


class Band(NamedTuple):
    probability: float
    demand: float
    unprompted: Floats  # by kind of core
    rates: Floats  # by kind of core and lag
    outcome: int  # the position of the stated draw that it is a part of
    weight: float  # of all the demand, in z
    mean_weight: float  # of one unit of it
    sampled: float  # the demand, but at most the sample's size
    sample_weight: float  # the mean in last period's sample


class Lag(NamedTuple):
    """What is known in advance of one lag of z."""

    typical: float
    most: int
    is_weighed: bool = False  # in which case its randomness is already in z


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
        starts = _band_starts(values[:, 0], chances, count)
        totals = np.add.reduceat(chances, starts)
        sums = np.add.reduceat(values * chances[:, None], starts)
        is_possible = totals > 0
        return Bands(sums[is_possible] / totals[is_possible, None], totals[is_possible])

    def plus(self, other: "Bands") -> "Bands":
        """With an independent draw. The units add up, and the other columns go side by side."""
        mine, theirs = np.indices((len(self.chances), len(other.chances))).reshape(2, -1)
        units = self.values[mine, 0] + other.values[theirs, 0]
        values = np.column_stack([units, self.values[mine, 1:], other.values[theirs, 1:]])
        return Bands(values, self.chances[mine] * other.chances[theirs]).merged(_FINE)


def _band_starts(units: Floats, chances: Floats, count: int) -> Ints:
    """Where each band starts among sorted outcomes. Equal ones are never parted."""
    starts = np.flatnonzero(np.diff(units, prepend=-np.inf) > 1e-9 * np.abs(units).max())
    chances = np.add.reduceat(chances, starts)
    if len(starts) <= count:
        return starts
    middles = (np.cumsum(chances) - chances / 2) / chances.sum()
    edges = ndtr(_STRETCH * ndtri(np.arange(1, count) / count))
    return starts[np.flatnonzero(np.diff(np.searchsorted(edges, middles), prepend=-1))]


@lru_cache(maxsize=256)
def banded_draws(stated: tuple[Draw, ...], lags: tuple[Lag, ...], told: Foresight) -> list[Band]:
    """A few hundred draws."""
    bands, samples = [], _sample_weights(told)
    for outcome, draw in enumerate(stated):
        most = max(_DRAWS // len(stated), _FEWEST_DRAWS)
        demands = _demands(draw.demand, told, most)
        room = most // (len(demands.chances) * len(samples))
        cores = _cores(draw, lags).merged(max(room, 2))
        rates = np.zeros((len(cores.chances), len(draw.inflows), len(lags)))
        driven = [kind for kind, inflow in enumerate(draw.inflows) if inflow.rates]
        _, unprompted, shares = np.split(cores.values, [1, 1 + len(draw.inflows)], axis=1)
        rates[:, driven] = shares.reshape(len(rates), len(driven), len(lags))
        each_demand = zip(demands.values.tolist(), demands.chances.tolist(), strict=True)
        combinations = product(each_demand, samples, enumerate(cores.chances.tolist()))
        for (values, p), (sample_weight, q), (k, r) in combinations:
            demand, weight, mean, sampled = values
            chance, foreseen = p * q * r * draw.probability, (weight, mean, sampled, sample_weight)
            bands.append(Band(chance, demand, unprompted[k], rates[k], outcome, *foreseen))
    return bands


def _sample_weights(told: Foresight) -> list[tuple[float, float]]:
    """Mean weights in last period's sample, with their chances."""
    if not told.last_sample:
        return [(1.0, 1.0)]
    totals, chances = told.last_weight.totals(told.last_sample)[-1]
    means, chances = Bands(totals[:, None] / told.last_sample, chances).merged(_WEIGHTS)
    return list(zip(means[:, 0].tolist(), chances.tolist(), strict=True))


@lru_cache(maxsize=256)
def _demands(law: float | Law, told: Foresight, most: int) -> Bands:
    """With columns for demand, its weight, the mean weight of a unit, and the units sampled."""
    values, chances, _ = atoms(law)
    if told.weight == EVEN:
        columns = values, values, np.ones(len(values)), np.minimum(values, told.sample)
        count = _WEIGHED_DEMANDS if told.last_sample else _FINE
        return Bands(np.column_stack(columns), chances).merged(min(count, most // 4))
    totals, parts = told.weight.totals(round(values.max())), []
    starts = _band_starts(values, chances, min(_WEIGHED_DEMANDS, most // 4))
    for band in np.split(np.arange(len(values)), starts[1:]):
        rows, joint = [], []
        for demand, chance in zip(values[band], chances[band], strict=True):
            total, given = totals[round(demand)]
            mean = total / demand if demand else np.ones(1)
            demands = np.full(len(total), demand)
            rows.append([total - demand, demands, total, mean, np.zeros(len(total))])
            joint.append(chance * given)
        parts.append(Bands(np.hstack(rows).T, np.concatenate(joint)).merged(_WEIGHTS))
    return Bands(
        np.vstack([part.values[:, 1:] for part in parts]),
        np.concatenate([part.chances for part in parts]),
    )


def _cores(draw: Draw, lags: tuple[Lag, ...]) -> Bands:
    """With columns for the total at a typical z, each kind's unprompted arrivals, and each rate."""
    laws = [Bands.of(inflow.unprompted).merged(_FINE) for inflow in draw.inflows]
    parts = [Bands(np.tile(law.values, 2), law.chances) for law in laws]
    for inflow in draw.inflows:
        for rate, lag in zip(inflow.rates, lags, strict=False):
            is_random = inflow.is_binomial and not lag.is_weighed
            parts.append(_random_rate(rate, lag if is_random else Lag(0.0, 0)))
    return reduce(Bands.plus, parts)


@lru_cache(maxsize=1024)
def _random_rate(rate: float, lag: Lag) -> Bands:
    if not 0 < lag.most <= _MOST_TRIALS:
        return Bands(np.array([[rate * lag.typical, rate]]), np.ones(1))
    returned = ReturnsLaw((rate,), True, 1).given((lag.most,))
    rates = returned.values / lag.most
    return Bands(np.outer(rates, [lag.typical, 1]), returned.probabilities).merged(_FINE)


@lru_cache(maxsize=256)
def shortfall_lines(stated: tuple[Draw, ...]) -> tuple[Floats, Floats]:
    """Lines a − b·y that lie under the expected shortfall E(D − y)⁺, as the arrays a and b."""
    laws = [(draw.probability, Bands.of(draw.demand)) for draw in stated]
    values = np.vstack([law.values for _, law in laws])
    demand = Bands(values, np.concatenate([share * law.chances for share, law in laws]))
    values, chances = demand.merged(_FINE)
    return np.cumsum((values[:, 0] * chances)[::-1]), np.cumsum(chances[::-1])
