"""What the relaxed plant learns, at each sale, of the cores that the sale will bring.

A slow mover's main risk is whether its few units come back, and returns that are linear in z lose
that. So the relaxed plant is told, and more information can only lower the least cost.

A unit brings a core at each lag by an independent chance. The plant learns whether it brings any,
which has some chance q. If it does, its mean at every lag is the rate over q, and otherwise 0. So
the unit counts toward z with a *weight* of 1/q or 0, and returns stay linear in the weighed z.
"""

from itertools import chain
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
        return [(self.step * np.arange(len(law)), law) for law in laws]


#: Where the plant learns nothing.
EVEN = Weight(1.0, (0.0, 1.0))


def is_slow(stated: list[tuple[Draw, ...]]) -> bool:
    """Whether demand is so far below its limit that random rates would keep little spread."""
    laws = [(draw.probability, atoms(draw.demand)) for draws in stated for draw in draws]
    mean = sum(chance * law.mean for chance, law in laws)
    return mean < _SLOW * sum(chance * law.highest for chance, law in laws)


def weight_in(stated: list[tuple[Draw, ...]], n: int, can_wait: bool) -> Weight:
    """For period n, given every period's draws. It needs whole units and binomial returns.

    A rate can vary with the outcome, and with the period if a unit `can_wait` to be shipped. The
    plant then learns of a core at the highest rate, and each lower rate keeps its share of those.
    """
    demands = np.concatenate([atoms(draw.demand).values for draw in stated[n]])
    if demands.max() > _MOST_UNITS or (demands % 1).any():
        return EVEN
    highest: dict[tuple[int, int], float] = {}  # by kind of core and lag
    for after, draws in enumerate(stated[n + 1 :]):
        for kind, inflow in chain.from_iterable(enumerate(draw.inflows) for draw in draws):
            for lag, rate in enumerate(inflow.rates):
                if rate and (lag == after or (can_wait and lag < after)):
                    if not inflow.is_binomial:
                        return EVEN
                    highest[kind, lag] = max(rate, highest.get((kind, lag), 0.0))
    return Weight.of(np.array(list(highest.values())))
