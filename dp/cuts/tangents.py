"""The planes that a period's LP has given under its own value.

Cuts only raise that value, so a plane found at one state stays under it everywhere and for good.
"""

import numpy as np
from numpy.typing import ArrayLike

from optmodels.arrays import Floats

_KEPT = 256


class Tangents:
    """Once it is full, a new plane takes the place of the one that has gone unused the longest."""

    def __init__(self, size: int) -> None:
        self._planes = np.zeros((_KEPT, 1 + size))  # an intercept, and slopes
        self._last_used = np.zeros(_KEPT, np.int64)
        self._added = 0

    def __len__(self) -> int:
        return min(self._added, _KEPT)

    def add(self, state: Floats, value: float, slopes: ArrayLike) -> None:
        row = self._last_used.argmin()
        self._added += 1
        self._last_used[row], self._planes[row, 1:] = self._added, slopes
        self._planes[row, 0] = value - self._planes[row, 1:] @ state

    def highest(self, states: Floats) -> tuple[Floats, Floats]:
        """The value and the slopes of the highest plane at each row of states."""
        planes = self._planes[: len(self)]
        heights = np.column_stack([np.ones(len(states)), states]) @ planes.T
        best = heights.argmax(axis=1)
        self._last_used[best] = self._added
        return heights[np.arange(len(states)), best], planes[best, 1:]
