"""Return rates from totals: a total rate times a curve over the lags.

A period's returns have the mean  total · Σ_k curve_k · sales_(t-k) + constant,  and a variance in
proportion to it. Steady sales say little about the curve, and can't tell the constant from the
total. So the curve is the posterior mean over a grid of gamma shapes, and free rates or a constant
come in only where an F-test at 1% demands them. Every candidate is linear in its unknowns, so the
whole grid is fitted at once by weighted least squares.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from optmodels.arrays import Floats

TEST_LEVEL = 0.01

#: The grid of gamma delays, in periods. A lag is a delay rounded up.
_MEANS, _SHAPES = (
    axis.ravel() for axis in np.meshgrid(np.geomspace(0.2, 60, 44), [1, 1.7, 3, 6, 14, 50])
)
_OPENING_PERIODS = 6
_FEWEST_TO_SHARE = 5


class LagCurve(NamedTuple):
    rates: Floats
    constant: float  #: returns a period that don't follow sales
    total_error: float  #: the standard error of the rates' sum
    spare: int  #: its degrees of freedom
    lowest_total: float  #: the lower 95% limit of that sum if a constant is allowed
    is_free: bool  #: whether the data rejected every gamma curve
    mean_lags: tuple[float, float]  #: a 95% interval for the mean lag
    opening: float  #: the sales a period that are assumed before the history


def lagged(sales: Floats, lags: int) -> Floats:
    """A row for each period with the sales before it, latest first, and 0 before the history."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(sales, (lags, 0)), lags)[:-1, ::-1]


@cache
def _gamma_curves(lags: int) -> tuple[Floats, Floats]:
    """A row of shares for each point of the grid, and a weak prior that prefers early returns."""
    reached = special.gammainc(_SHAPES[:, None], np.outer(_SHAPES / _MEANS, np.arange(lags + 1)))
    curves = np.diff(reached) / reached[:, -1:]
    usual_delay = 0.4 * min(lags, 8) * max(lags / 12, 1) ** 0.5
    prior = np.exp(-(np.log(_MEANS / usual_delay) ** 2 + np.log(_SHAPES / 3) ** 2 / 2) / 2)
    prior[reached[:, -1] < 0.3] = 0
    return curves, prior / prior.sum()


class _Candidates(NamedTuple):
    """Fits of one form, an entry for each."""

    totals: Floats
    constants: Floats
    variances: Floats  #: of the totals, for a dispersion of 1
    squares: Floats  #: weighted squared errors


class Regression:
    """A history's returns against its earlier sales, within a window of `lags` periods.

    Sales before the history were either none, or near its opening mean. A candidate is a curve with
    one of these openings. The second is only a guess, so the periods that it feeds weigh less.
    """

    def __init__(
        self, sales: Floats, returns: Floats, lags: int, shared: Floats | None = None
    ) -> None:
        self.returns, self.lags, self.past = returns, lags, lagged(sales, lags)
        self.is_before = 1 - lagged(np.ones(len(sales)), lags)
        curves, prior = _gamma_curves(lags)
        self.on_grid = prior > 0
        if shared is not None:
            prior = 0.9 * shared + 0.1 * prior  # a product may be unlike the others
        curves, prior = curves[self.on_grid], prior[self.on_grid]
        opening = float(sales[:_OPENING_PERIODS].mean())
        self.curves = np.vstack([curves, curves])
        self.openings = np.repeat([0, opening], len(curves))
        self.prior = np.concatenate([0.2 * prior, 0.8 * prior])
        share_before = self.curves @ self.is_before.T
        self.driving = self.curves @ self.past.T + self.openings[:, None] * share_before

        share = min(returns.sum() / (sales.sum() or 1), 1)
        guess_variance = sales[: 2 * _OPENING_PERIODS].var() + (0.1 * opening) ** 2
        guessed = np.where(self.openings[:, None] > 0, share_before, 0)
        self._opening_variances = (share * guessed) ** 2 * guess_variance

        # The weights depend on the fit, so start from a rough one and refine it.
        expected = share * (self.prior @ self.driving) / self.prior.sum()
        self.dispersion, self.inflation = float(returns.mean()) or 1.0, 1.0
        for _ in range(2):
            self._weigh(expected)
            self.with_constant = self._fit_with_constant()
            chances = self.posterior(self.with_constant)
            expected = (chances * self.with_constant.totals) @ self.driving
            expected += chances @ self.with_constant.constants
            self._measure_errors(expected, chances)
        self._weigh(expected)
        self.with_constant, self.without_constant = (
            self._fit_with_constant(),
            self._fit_without_constant(),
        )

    def _weigh(self, expected: Floats) -> None:
        self.expected = np.maximum(expected, 0) + (0.1 * self.returns.mean() or 1.0)
        variances = self.expected + self._opening_variances / self.dispersion
        self.weights = 1 / variances
        self._log_variances = np.log(variances[:, : self.lags]).sum(axis=1)

    def _measure_errors(self, expected: Floats, chances: Floats) -> None:
        errors = (self.returns - expected) * np.sqrt(chances @ self.weights)
        squares = float(errors @ errors) + 1e-12 * self.expected.mean()
        self.dispersion = squares / max(len(errors) - 3, 1)
        # Autocorrelated errors tell less than their number suggests.
        correlation = float(np.clip(errors[1:] @ errors[:-1] / squares, 0, 0.95))
        self.inflation = (1 + correlation) / (1 - correlation)

    def _candidates(self, totals: Floats, constants: Floats, variances: Floats) -> _Candidates:
        errors = self.returns - totals[:, None] * self.driving - constants[:, None]
        return _Candidates(totals, constants, variances, _dot(self.weights * errors, errors))

    def _fit_without_constant(self) -> _Candidates:
        """The total is the ratio of returns to the sales that drive them, whatever the curve."""
        trust = self.weights * self.expected
        sold = np.maximum(_dot(trust, self.driving), 1e-12)
        totals = np.minimum(trust @ self.returns / sold, 1)
        return self._candidates(totals, np.zeros(len(sold)), trust @ self.expected / sold**2)

    def _fit_with_constant(self) -> _Candidates:
        weight = self.weights.sum(axis=1)
        mean_sold = np.maximum(_dot(self.weights, self.driving) / weight, 1e-12)
        mean_back = self.weights @ self.returns / weight
        centred = self.driving - mean_sold[:, None]
        weighted = self.weights * centred
        spread = np.maximum(_dot(weighted, centred), 1e-12)
        totals = np.clip(weighted @ self.returns / spread, 0, np.minimum(mean_back / mean_sold, 1))
        return self._candidates(totals, mean_back - totals * mean_sold, 1 / spread)

    def _likelihood(self, fits: _Candidates) -> Floats:
        deviances = fits.squares / self.dispersion + self._log_variances
        likelihood: Floats = np.exp((deviances.min() - deviances) / (2 * self.inflation))
        return likelihood

    def posterior(self, fits: _Candidates) -> Floats:
        chances = self.prior * self._likelihood(fits)
        return chances / float(chances.sum())

    def evidence(self) -> Floats:
        """The likelihood of each point of the grid, up to a factor."""
        found = np.zeros(len(self.on_grid))
        found[self.on_grid] = [0.2, 0.8] @ self._likelihood(self._chosen()).reshape(2, -1)
        return found

    def _rejects(
        self, simpler: float, richer: float, added: int, unknowns: int, level: float = TEST_LEVEL
    ) -> bool:
        """The F-test, from two fits' squared errors."""
        spare = len(self.returns) - unknowns
        if spare < 2 or simpler - richer < 1e-9 * self.returns.mean():
            return False
        ratio = (simpler - richer) / added / (max(richer, 1e-300) / spare)
        return bool(special.fdtrc(added, spare, ratio) < level)

    def _needs_constant(self, without: float, with_one: float, unknowns: int) -> bool:
        # A constant can't be negative, so the test is one-sided.
        discounted = with_one + (without - with_one) / self.inflation
        return self._rejects(discounted, with_one, 1, unknowns, 2 * TEST_LEVEL)

    def _chosen(self) -> _Candidates:
        without, with_one = (
            self._best(fits) for fits in (self.without_constant, self.with_constant)
        )
        unknowns = min(self.lags, 3) + 1
        if self._needs_constant(
            self.without_constant.squares[without], self.with_constant.squares[with_one], unknowns
        ):
            return self.with_constant
        return self.without_constant

    def _best(self, fits: _Candidates) -> int:
        return int(np.argmax(self._likelihood(fits)))

    def _free(self, lags: int, has_constant: bool) -> tuple[Floats, float, Floats]:
        """Nonnegative rates and constant, their squared error, and the weighted design."""
        best = self._best(self.with_constant)
        columns = (self.past + self.openings[best] * self.is_before)[:, :lags]
        if has_constant:
            columns = np.column_stack([columns, np.ones(len(columns))])
        roots = np.sqrt(self.weights[best])
        design = columns * roots[:, None]
        found, error = optimize.nnls(design, self.returns * roots, maxiter=100 * (lags + 1))
        return found, float(error**2), design

    def _rejects_curves(self) -> bool:
        curved = self.with_constant.squares[self._best(self.with_constant)]
        free = self._free(self.lags, True)[1]
        return self._rejects(curved, free, max(self.lags - 3, 1), self.lags + 1)

    def window(self) -> int:
        """The fewest lags that hold 95% of the curve, and that fit about as well as all do."""
        first = 1
        if not self._rejects_curves():
            # The median curve's, since the mean of many curves has a longer tail than most.
            ends = 1 + (np.cumsum(self.curves, axis=1) < 0.95).sum(axis=1)
            first = int(_quantiles(ends, self.posterior(self._chosen()), [0.5])[0])
        widest = self._free(self.lags, True)[1]
        for lags in range(first, self.lags):
            shorter = self._free(lags, True)[1]
            if not self._rejects(shorter, widest, self.lags - lags, self.lags + 1, 0.1):
                return lags
        return self.lags

    def fit(self) -> LagCurve:
        return self._free_fit() if self._rejects_curves() else self._curve_fit()

    def _curve_fit(self) -> LagCurve:
        fits = self._chosen()
        chances, spare = self.posterior(fits), max(len(self.returns) - 3, 1)
        mean_lags = self.curves @ np.arange(1, self.lags + 1)
        low, high = _quantiles(mean_lags, chances, [0.025, 0.975])
        general_total, general_error = self._total(self.with_constant)
        return LagCurve(
            rates=(chances * fits.totals) @ self.curves,
            constant=float(chances @ fits.constants),
            total_error=self._total(fits)[1],
            spare=spare,
            lowest_total=max(general_total - special.stdtrit(spare, 0.975) * general_error, 0),
            is_free=False,
            mean_lags=(float(low), float(high)),
            opening=float(chances @ self.openings),
        )

    def _total(self, fits: _Candidates) -> tuple[float, float]:
        """Its mean and standard error, with the doubt about the curve and the opening."""
        chances = self.posterior(fits)
        total = float(chances @ fits.totals)
        variances = self.dispersion * self.inflation * fits.variances + (fits.totals - total) ** 2
        return total, float(chances @ variances) ** 0.5

    def _free_fit(self) -> LagCurve:
        lags, spare = self.lags, len(self.returns) - self.lags - 1
        general, plain = self._free(lags, True), self._free(lags, False)
        needs_constant = self._needs_constant(plain[1], general[1], lags + 1)
        found, squares, design = general if needs_constant else plain

        def error(combination: Floats, design: Floats) -> float:
            """The standard error of a linear combination of the rates."""
            influence = combination @ np.linalg.pinv(design)[:lags]
            return float(np.sqrt(influence @ influence * squares / spare * self.inflation))

        rates = found[:lags] / max(found[:lags].sum(), 1)
        total, each_lag = max(rates.sum(), 1e-12), np.arange(1, lags + 1)
        mean_lag, errors_in_95 = rates @ each_lag / total, special.stdtrit(spare, 0.975)
        half = errors_in_95 * error((each_lag - mean_lag) / total, design)
        lowest = general[0][:lags].sum() - errors_in_95 * error(np.ones(lags), general[2])
        return LagCurve(
            rates=rates,
            constant=float(found[lags:].sum()),
            total_error=error(np.ones(lags), design),
            spare=spare,
            lowest_total=max(lowest, 0),
            is_free=True,
            mean_lags=(max(mean_lag - half, 1), min(mean_lag + half, lags)),
            opening=float(self.openings[self._best(self.with_constant)]),
        )


def shared_prior(evidence: Sequence[Floats]) -> Floats | None:
    """The distribution of curves among a firm's products (empirical Bayes, by EM).

    The iteration stops early, which keeps the distribution smooth.
    """
    if len(evidence) < _FEWEST_TO_SHARE:
        return None
    likelihoods = np.array(evidence)
    prior = np.full(len(_MEANS), 1 / len(_MEANS))
    for _ in range(10):
        posteriors = likelihoods * prior
        prior = (posteriors / posteriors.sum(axis=1, keepdims=True)).mean(axis=0)
    return prior


def _quantiles(values: Floats, chances: Floats, levels: list[float]) -> Floats:
    order = np.argsort(values)
    return values[order][np.searchsorted(np.cumsum(chances[order]), levels)]


def _dot(a: Floats, b: Floats) -> Floats:
    """Row by row."""
    products: Floats = np.einsum("ij,ij->i", a, b)
    return products
