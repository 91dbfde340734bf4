"""The expectation of one echelon's future over the cores that arrive, for many z at once.

It is a correlation with the law of arrivals, taken by the fast Fourier transform. That rounds each
slope by about 1e-16 of the largest, which is far below what counts as a tie.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dp.exact.slopes.window import Window
from optmodels.arrays import Floats
from optmodels.chance.pmf import Pmf
from optmodels.chance.returns import BINOMIAL_TAIL, ReturnsLaw
from optmodels.grid.form import Branch

#: The transforms of so many blocks' laws are kept, for the other pass and for like periods.
KEPT_TRANSFORMS = 64


class Block(NamedTuple):
    """Values of z that differ only in the oldest lag."""

    newer: tuple[int, ...]
    oldest: range

    @property
    def each(self) -> list[tuple[int, ...]]:
        return [(*self.newer, z) for z in self.oldest]


class EchelonArrivals(NamedTuple):
    """The cores that add to one echelon: those of its own grade and of every better one."""

    unprompted: Pmf
    driven: tuple[ReturnsLaw, ...]


@lru_cache(maxsize=64)
def echelon_arrivals(branch: Branch, kinds: tuple[int, ...]) -> list[EchelonArrivals]:
    totals = [EchelonArrivals(Pmf.point(0), ())]
    for kind in kinds:
        unprompted, law = branch.arrivals[kind]
        driven = (law,) if law and any(law.rates) else ()
        totals.append(
            EchelonArrivals(totals[-1].unprompted.plus(unprompted), totals[-1].driven + driven)
        )
    return totals


@lru_cache(maxsize=4096)
def _total_returns(laws: tuple[ReturnsLaw, ...], recent: tuple[int, ...]) -> Pmf:
    if not laws:
        return Pmf.point(0)
    return _total_returns(laws[:-1], recent).plus(laws[-1].given(recent)).likely(BINOMIAL_TAIL / 2)


@lru_cache(maxsize=128)
def _returns_table(laws: tuple[ReturnsLaw, ...], block: Block) -> tuple[int, Floats]:
    """The fewest returns, and for each z a row with the chance of that many and each more."""
    totals = [_total_returns(laws, z) for z in block.each]
    low = min(total.low for total in totals)
    table = np.zeros((len(totals), max(total.high for total in totals) - low + 1))
    for row, total in zip(table, totals, strict=True):
        row[total.low - low : total.high - low + 1] = total.probabilities
    return low, table


@lru_cache(maxsize=KEPT_TRANSFORMS)
def _returns_transform(laws: tuple[ReturnsLaw, ...], block: Block, length: int) -> Any:
    return np.fft.rfft(_returns_table(laws, block)[1], length).conj()


def forget_laws() -> None:
    """They can be large, and seldom serve another solve."""
    for cached in _total_returns, _returns_table, _returns_transform:
        cached.cache_clear()


def after_arrivals(
    padded: Floats, arrivals: EchelonArrivals, block: Block, cells: Window
) -> tuple[Floats, Floats]:
    """For each z, E f'(y + arrivals) on the cells, and E f at their left edge.

    `padded` has the slopes of f from cell 0, where f is 0, with one more for all on each side.
    """
    fewest, returns = _returns_table(arrivals.driven, block)
    unprompted = arrivals.unprompted.probabilities
    first = cells.low + fewest + arrivals.unprompted.low
    spread = returns.shape[1] + len(unprompted) - 2
    reached = padded.take(np.arange(cells.size + spread) + first + 1, mode="clip")
    values = np.cumsum(np.append(rise(padded, first), reached[:spread]))
    slopes = np.correlate(reached, unprompted)
    if arrivals.driven:
        length = _quick_length(len(slopes))
        transform = _returns_transform(arrivals.driven, block, length) * np.fft.rfft(slopes, length)
        slopes = np.fft.irfft(transform, length)[:, : cells.size]
    return slopes, (returns * np.correlate(values, unprompted)).sum(axis=1)


def _quick_length(least: int) -> int:
    """The next length that has only small factors."""
    power = 1 << max(least.bit_length() - 4, 0)
    return next(power * factor for factor in (8, 9, 10, 12, 15, 16) if power * factor >= least)


def rise(padded: Floats, cells: int) -> float:
    """Over so many cells from the left edge, given the slopes with one more for each side."""
    inside = min(max(cells, 0), len(padded) - 2)
    return float(padded[1 : inside + 1].sum() + (cells - inside) * padded[0 if cells < 0 else -1])
