"""Sets of states, held as the columns of an array."""

import math
from collections.abc import Iterator

import numpy as np

from optmodels.arrays import Ints
from optmodels.grid.form import State


def distinct(states: Ints) -> tuple[Ints, Ints]:
    """The different columns in lexicographic order, and each original's position among them."""
    lows = states.min(axis=1)
    sizes = (states.max(axis=1) - lows + 1).tolist()
    span = math.prod(sizes)
    if span >= 2**62:
        return np.unique(states, axis=1, return_inverse=True)
    keys = np.zeros(states.shape[1], np.int64)
    for row, low, size in zip(states, lows, sizes, strict=True):
        keys *= size
        keys += row - low
    if span <= 8 * len(keys):  # marking a small box beats sorting
        present = np.zeros(span, bool)
        present[keys] = True
        found, position = np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
    else:
        found, position = np.unique(keys, return_inverse=True)
    return np.array(np.unravel_index(found, sizes)) + lows[:, None], position


def as_columns(*states: State) -> tuple[Ints, Ints]:
    stock, recent = zip(*states, strict=True)
    return np.array(stock, np.int64).T.copy(), np.array(recent, np.int64).T.copy()


def each_state(stock: Ints, recent: Ints) -> Iterator[State]:
    for on_hand, past in zip(stock.T.tolist(), recent.T.tolist(), strict=True):
        yield State(tuple(on_hand), tuple(past))


def within(recent: Ints, ranges: tuple[range, ...]) -> np.typing.NDArray[np.bool_]:
    """Which columns of z lie in the given ranges."""
    inside = np.ones(recent.shape[1], bool)
    for z, values in zip(recent, ranges, strict=False):
        inside &= (z >= values.start) & (z < values.stop)
    return inside


def place(recent: tuple[int, ...], ranges: tuple[range, ...]) -> int:
    """A z's position among all those in the ranges, with the oldest lag varying fastest."""
    position = 0
    for z, values in zip(recent, ranges, strict=True):
        position = position * len(values) + values.index(z)
    return position
