"""What the relaxed plant learns, at each sale, of the cores that the sale will bring.

A slow mover's main risk is whether its few units come back, and returns that are linear in z lose
that. So the relaxed plant is told, and more information can only lower the least cost.

A unit brings a core at each lag by an independent chance. The plant learns whether it brings any,
which has some chance q. If it does, its mean at every lag is the rate over q, and otherwise 0. So
the unit counts toward z with a *weight* of 1/q or 0, and returns stay linear in the weighed z.

Shipments can't be weighed so, since the relaxed plant would ship the heavy units of a backlog
first. There it learns the mean weight of a *sample* of m units, once it has chosen what to ship.
Any number up to m of the shipped units then take that weight, and the rest weigh 1. The number is
at least min(D, m) less the backlog, which is convex.
"""

from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats
from optmodels.plant.description import Draw
from optmodels.problem.laws import atoms

_SLOW = 0.16  # mean demand as a share of the highest
_MOST_UNITS = 300  # of demand in a period, whose weights can be laid out


class Weight(NamedTuple):
    """The law of a unit's weight, whose mean is 1."""

    step: float
    chances: tuple[float, ...]  # of 0, 1, 2 and so on steps

    @classmethod
    def of(cls, rates: Floats) -> "Weight":
        """For a unit with these chances of a core."""
        none = float(np.prod(1 - rates))
        return cls(1 / (1 - none), (none, 1 - none)) if 0 < none < 1 - 1e-6 else EVEN

    @property
    def most(self) -> float:
        return self.step * (len(self.chances) - 1)

    def totals(self, most: int) -> list[tuple[Floats, Floats]]:
        """The values and chances of the total weight of each number of units, from 0 to `most`."""
        laws = [np.ones(1)]
        for _ in range(most):
            laws.append(np.convolve(laws[-1], self.chances))
        return [(np.arange(len(law), dtype=np.float64) * self.step, law) for law in laws]


#: Where the plant learns nothing.
EVEN = Weight(1.0, (0.0, 1.0))


class Foresight(NamedTuple):
    """What a period's draws tell."""

    weight: Weight = EVEN  # of each unit of its demand
    sample: int = 0  # the size of its own sample of shipments
    last_weight: Weight = EVEN  # of each unit of last period's sample
    last_sample: int = 0


def is_slow(stated: list[tuple[Draw, ...]]) -> bool:
    """Whether demand is so far below its limit that random rates would keep little spread."""
    laws = [(draw.probability, atoms(draw.demand)) for draws in stated for draw in draws]
    mean = sum(chance * law.mean for chance, law in laws)
    return mean < _SLOW * sum(chance * law.highest for chance, law in laws)


def weight_in(stated: list[tuple[Draw, ...]], n: int) -> Weight:
    """For period n, given every period's draws. It needs whole units and binomial returns.

    Where a rate varies with the outcome, the plant learns of a core at the highest rate. Each
    outcome then keeps its own share of those cores.
    """
    demands = np.concatenate([atoms(draw.demand).values for draw in stated[n]])
    if demands.max() > _MOST_UNITS or (demands % 1).any():
        return EVEN
    rates = []
    for lag, draws in enumerate(stated[n + 1 :]):
        for inflows in zip(*(draw.inflows for draw in draws), strict=True):
            if rate := max(sum(inflow.rates[lag : lag + 1]) for inflow in inflows):
                if not inflows[0].is_binomial:
                    return EVEN
                rates.append(rate)
    return Weight.of(np.array(rates))


def sample_size(draws: tuple[Draw, ...]) -> int:
    """The m that keeps the most variance, which is in proportion to E min(D, m)² / m."""
    laws = [(draw.probability, atoms(draw.demand)) for draw in draws]

    def variance(m: int) -> float:
        return sum(p * float(law.chances @ np.minimum(law.values, m) ** 2) for p, law in laws) / m

    highest = max(law.highest for _, law in laws)
    return max(range(1, int(min(highest, _MOST_UNITS)) + 2), key=variance)
