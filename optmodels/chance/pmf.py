"""Probability mass functions on the grid 0, 1, 2, … steps."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.errors import LimitError

MAX_POINTS = 10_000_000


def require_points(count: float) -> None:
    """Refuse a law that no solver could use, before it is laid out."""
    if count > MAX_POINTS:
        raise LimitError(
            f"a law spans {count:.3g} points and the limit is {MAX_POINTS:,}; "
            "count in larger units, such as hundreds"
        )


def snap(positions: Floats) -> Floats:
    """Put back on the grid what only rounding took off it, such as 0.3 / 0.1."""
    nearest = np.rint(positions)
    close = np.abs(positions - nearest) <= 1e-13 * np.maximum(np.abs(nearest), 1.0)
    return np.where(close, nearest, positions)


@dataclass(frozen=True, eq=False)
class Pmf:
    """The law of a whole number X, with P(X = low + i) = probabilities[i]."""

    low: int
    probabilities: Floats

    @classmethod
    def point(cls, value: int) -> "Pmf":
        return cls(value, np.ones(1))

    @classmethod
    def split(cls, positions: Floats, weights: Floats) -> "Pmf":
        """Share each weight between the grid points either side of it, keeping the mean."""
        positions, weights = snap(positions[weights > 0]), weights[weights > 0]
        below = np.floor(positions)
        low, high = int(below.min()), int(np.ceil(positions.max()))
        require_points(high - low + 1)
        index, upper = (below - low).astype(np.int64), (positions - below) * weights
        mass = np.bincount(index, weights - upper, high - low + 2)
        mass += np.bincount(index + 1, upper, high - low + 2)
        return cls(low, mass[:-1] / mass.sum())

    @classmethod
    def mixture(cls, parts: Iterable[tuple[float, "Pmf"]]) -> "Pmf":
        weights, laws = zip(*parts, strict=True)
        if len(laws) == 1:
            only: Pmf = laws[0]
            return only
        return cls.split(
            np.concatenate([law.values for law in laws]).astype(np.float64),
            np.concatenate([w * law.probabilities for w, law in zip(weights, laws, strict=True)]),
        )

    @classmethod
    def above(cls, laws: Iterable["Pmf"]) -> "Pmf":
        """The least law that passes every level at least as often as any of these."""
        each = list(laws)
        size = max(law.high for law in each) + 1
        at_least = np.max([np.cumsum(law.dense(size)[::-1]) for law in each], axis=0)
        return cls(0, np.diff(at_least, prepend=0.0)[::-1].copy())

    @classmethod
    def from_ratios(cls, mode: int, ratio: Callable[[Floats], Floats], tail: float) -> "Pmf":
        """A one-peaked law from ratio(k) = P(k + 1) / P(k), less at most `tail` at its two ends.

        Products outward from the mode keep full precision where factorials would not.
        """
        reach = 32
        while True:
            require_points(reach)
            above = np.cumprod(ratio(np.arange(mode, mode + reach, dtype=np.float64)))
            if above[-1] * reach < 1e-3 * tail:
                break
            reach *= 2
        below = np.cumprod(1 / ratio(np.arange(mode - 1, max(mode - reach, 0) - 1, -1.0)))
        mass = np.concatenate([below[::-1], [1.0], above])
        return cls(mode - len(below), mass / mass.sum()).likely(tail / 4)

    @cached_property
    def high(self) -> int:
        return self.low + len(self.probabilities) - 1

    @property
    def values(self) -> Ints:
        return np.arange(self.low, self.high + 1)

    @cached_property
    def mean(self) -> float:
        return float(self.values @ self.probabilities)

    def support(self) -> list[tuple[int, float]]:
        """Each possible value with its probability."""
        pairs = zip(self.values.tolist(), self.probabilities.tolist(), strict=True)
        return [(value, chance) for value, chance in pairs if chance > 0]

    def dense(self, size: int) -> Floats:
        """P(X = 0), …, P(X = size − 1), for a size above the highest value."""
        mass = np.zeros(size)
        mass[self.low : self.high + 1] = self.probabilities
        return mass

    def likely(self, tail: float) -> "Pmf":
        """The law without a probability of at most `tail` at each end."""
        first = int(np.searchsorted(np.cumsum(self.probabilities), tail))
        dropped = int(np.searchsorted(np.cumsum(self.probabilities[::-1]), tail))
        kept = self.probabilities[first : len(self.probabilities) - dropped]
        return Pmf(self.low + first, kept / kept.sum())

    def blurred(self, factor: int) -> "Pmf":
        """The law as a grid so many times as coarse would hold it, in this grid's steps."""
        coarse = Pmf.split(self.values / factor, self.probabilities)
        return Pmf.split(factor * coarse.values.astype(np.float64), coarse.probabilities)

    def plus(self, other: "Pmf") -> "Pmf":
        """The law of the sum of two independent draws."""
        if len(self.probabilities) == 1:
            return Pmf(self.low + other.low, other.probabilities)
        return Pmf(self.low + other.low, np.convolve(self.probabilities, other.probabilities))

    def cdf(self, levels: Ints) -> Floats:
        """P(X ≤ level)."""
        steps = np.concatenate([[0.0], np.cumsum(self.probabilities[:-1]), [1.0]])
        return np.take(steps, levels - self.low + 1, mode="clip")

    def excess(self, levels: Ints) -> Floats:
        """E(level − X)⁺."""
        inside = np.concatenate([[0.0], np.cumsum(np.cumsum(self.probabilities[:-1]))])
        beyond = np.maximum(levels - self.high, 0)
        return np.asarray(np.take(inside, levels - self.low, mode="clip") + beyond)

    def shortfall(self, levels: Ints) -> Floats:
        """E(X − level)⁺."""
        return Pmf(-self.high, self.probabilities[::-1]).excess(-levels)

    def quantile(self, chances: Floats) -> Ints:
        """The values drawn by uniform numbers in [0, 1)."""
        return self.low + np.searchsorted(np.cumsum(self.probabilities[:-1]), chances, "right")
