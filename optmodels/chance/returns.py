"""The law of buyback returns given recent demand or sales z, noise aside, on the grid."""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from optmodels.arrays import Floats, Ints, stacked
from optmodels.chance.pmf import Pmf, snap

# A binomial's ends below this are a millionth of a double's rounding error.
BINOMIAL_TAIL = 1e-22


@lru_cache(maxsize=8192)
def _binomial(z: int, rate: float, step: int) -> Pmf:
    units = z * step
    if rate in (0, 1) or units == 0:
        return Pmf.point(z * int(rate))
    odds = rate / (1 - rate)
    law = Pmf.from_ratios(
        min(int((units + 1) * rate), units),
        lambda k: odds * np.maximum(units - k, 0) / (k + 1),
        BINOMIAL_TAIL,
    )
    return law if step == 1 else Pmf.split(law.values / step, law.probabilities)


@lru_cache(maxsize=4096)
def _binomials(recent: tuple[int, ...], rates: tuple[float, ...], step: int) -> Pmf:
    lags = zip(recent, rates, strict=True)
    return reduce(Pmf.plus, (_binomial(z, rate, step) for z, rate in lags))


@dataclass(frozen=True)
class ReturnsLaw:
    """Σ Binomial(z_i, σ_i) in whole units, or Σ σ_i·z_i; either is split onto the grid."""

    rates: tuple[float, ...]
    binomial: bool
    step: float

    @property
    def unit_by_unit(self) -> bool:
        """Whether one more step of z adds exactly one independent trial."""
        return (self.binomial and self.step == 1) or set(self.rates) <= {0, 1}

    def table(self, recent: Ints) -> tuple[Ints, Floats]:
        """For each column of z: the lowest value, and a row of probabilities from it up."""
        if not recent.any():
            return np.zeros(recent.shape[1], np.int64), np.ones((recent.shape[1], 1))
        if not self.binomial:
            mean = snap(np.array(self.rates) @ recent)
            above = mean - np.floor(mean)
            return np.floor(mean).astype(np.int64), np.column_stack([1 - above, above])
        lows, rows = self._lag_table(self.rates[0], recent[0])
        for rate, z in zip(self.rates[1:], recent[1:], strict=True):
            more_lows, more = self._lag_table(rate, z)
            total = np.zeros((len(z), rows.shape[1] + more.shape[1] - 1))
            for shift, column in enumerate(more.T):
                total[:, shift : shift + rows.shape[1]] += rows * column[:, None]
            lows, rows = lows + more_lows, total
        return lows, rows

    def given(self, recent: tuple[int, ...]) -> Pmf:
        if self.binomial:
            return _binomials(recent, self.rates, int(self.step))
        lows, rows = self.table(np.array(recent)[:, None])
        return Pmf(int(lows[0]), rows[0] if rows[0, -1] else rows[0, :-1])

    def most(self, recent: tuple[int, ...]) -> int:
        """An upper limit on returns from z of at most `recent`."""
        pairs = zip(self.rates, recent, strict=True)
        if self.binomial:
            return sum(z for rate, z in pairs if rate > 0)
        return int(np.ceil(sum(rate * z for rate, z in pairs)))

    def width(self, recent: tuple[int, ...]) -> int:
        """An upper limit on the length of `table`'s rows for z of at most `recent`."""
        if not self.binomial:
            return 2
        # Hoeffding's inequality leaves less than the tail beyond 5.2·√units either side.
        return sum(min(z + 1, int(10.4 * (z / self.step) ** 0.5) + 3) for z in recent)

    def quantile(self, recent: Ints, chances: Floats) -> Ints:
        """The returns drawn by uniform numbers, one for each lag of each column of z."""
        if not self.binomial:
            return np.array(snap(np.array(self.rates) @ recent) + chances[0], np.int64)
        total = np.zeros(recent.shape[1], np.int64)
        for rate, z, chance in zip(self.rates, recent, chances, strict=True):
            order = np.argsort(z)
            values, firsts = np.unique(z[order], return_index=True)
            for value, group in zip(values.tolist(), np.split(order, firsts[1:]), strict=False):
                total[group] += _binomial(value, rate, int(self.step)).quantile(chance[group])
        return total

    def _lag_table(self, rate: float, z: Ints) -> tuple[Ints, Floats]:
        values, position = np.unique(z, return_inverse=True)
        laws = [_binomial(value, rate, int(self.step)) for value in values.tolist()]
        rows = stacked([law.probabilities for law in laws])
        return np.array([law.low for law in laws])[position], rows[position]
