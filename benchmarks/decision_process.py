"""The paper's Model B as a sparse Markov decision process, for QuantEcon.

One action for each whole decision would multiply remanufacturing by scrapping by every outcome.
So a period is three steps, which is far smaller: remanufacture, scrap, and then chance. Only
reachable states are kept.
"""

from typing import Any

import numpy as np
from scipy import sparse, stats

MOST_DEMAND, NORMAL_RETURNS, RATE, DISCOUNT, START = 15, 5, 0.8, 0.5, (5, 5, 5)


class PlantAsMDP:
    def __init__(self, periods: int) -> None:
        self.periods, self.low = periods, START[0] - MOST_DEMAND * periods
        self.top = sum(START) + NORMAL_RETURNS * periods
        self.shape = (self.top - self.low + 1, self.top + 1, self.top + 1, MOST_DEMAND + 1)
        self.reached = np.zeros(self.shape, bool)
        self.reached[START[0] - self.low, *START[1:], 0] = True
        for period in range(periods):
            self._close_under_decisions()
            if period + 1 < periods:
                for _, following, _ in self._outcomes(self._states()):
                    self.reached[following] = True

    def bytes_held(self) -> int:
        """QuantEcon's arrays and their temporaries during a solve."""
        _, c1, c2, z = states = self._states()
        pairs = int(((c1 + 1) * (c2 + 1) + (c2 + 1) + 1).sum())
        entries = pairs + int(((MOST_DEMAND + 1) * (z + 1)).sum())
        return 12 * entries + 44 * pairs + 16 * 3 * states.shape[1] * 3 * self.periods

    def build(self) -> tuple[Any, int]:
        """The process, and the number of the starting state."""
        from quantecon.markov import DiscreteDP

        level, c1, c2, z = states = self._states()
        count, step = states.shape[1], DISCOUNT ** (1 / 3)
        number = np.full(self.shape, 3 * count, np.int32)  # the rest lie beyond the horizon
        number[tuple(states)] = np.arange(count)

        def choices(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            owner = np.repeat(np.arange(count), sizes)
            return owner, np.arange(len(owner)) - np.repeat(np.cumsum(sizes) - sizes, sizes)

        maker, made = choices((c1 + 1) * (c2 + 1))
        w1, w2 = np.divmod(made, c2[maker] + 1)
        scrapper, scrap = choices(c2 + 1)
        certain = np.concatenate(
            [
                count + number[level[maker] + w1 + w2, c1[maker] - w1, c2[maker] - w2, z[maker]],
                2 * count
                + number[level[scrapper], c1[scrapper], c2[scrapper] - scrap, z[scrapper]],
            ]
        )
        rows, columns, chances = zip(
            *((r, number[to], p) for r, to, p in self._outcomes(states)), strict=True
        )
        entries = np.concatenate(chances), (np.concatenate(rows), np.concatenate(columns))
        size = 3 * count + 1
        transitions = sparse.vstack(
            [
                sparse.csr_matrix(
                    (np.ones(len(certain)), certain, np.arange(len(certain) + 1)),
                    (len(certain), size),
                ),
                sparse.csr_matrix(entries, (count, size)),
                sparse.csr_matrix(([1.0], ([0], [size - 1])), (1, size)),
            ],
            "csr",
        )
        left = (level + self.low)[:, None] - np.arange(MOST_DEMAND + 1)
        stage = np.maximum(left, -2 * left).mean(axis=1) + c1 + c2 + 2 * RATE * z + NORMAL_RETURNS
        costs = np.concatenate([w1 + w2, scrap / step, stage / step**2, [0]])
        owners = np.concatenate([maker, count + scrapper, np.arange(2 * count, size)])
        actions = np.concatenate([made, scrap, np.zeros(count + 1, int)])
        first = int(number[START[0] - self.low, *START[1:], 0])
        return DiscreteDP(-costs, transitions, step, owners, actions), first

    def _states(self) -> np.ndarray:
        return np.array(np.nonzero(self.reached))

    def _close_under_decisions(self) -> None:
        reached = self.reached
        for cores in range(self.top, 0, -1):
            reached[1:, cores - 1] |= reached[:-1, cores]
        for cores in range(self.top, 0, -1):
            reached[:, :, cores - 1] |= reached[:, :, cores]
            reached[1:, :, cores - 1] |= reached[:-1, :, cores]

    def _outcomes(self, states: np.ndarray) -> Any:
        """For each demand and number of returns: which states, where they go, and how likely."""
        for back in range(MOST_DEMAND + 1):
            rows = np.flatnonzero(states[3] >= back)
            level, c1, c2, z = states[:, rows]
            chance = stats.binom.pmf(back, np.arange(MOST_DEMAND + 1), RATE)[z] / (MOST_DEMAND + 1)
            for demand in range(MOST_DEMAND + 1):
                sales = np.clip(level + self.low, 0, demand)
                yield rows, (level - demand, c1 + back, c2 + NORMAL_RETURNS, sales), chance
