"""Laws for demand and for the noise in returns."""

from functools import cache

import numpy as np
from scipy import stats

from optmodels.arrays import Floats
from optmodels.problem.laws import Gamma, Law, NegativeBinomial, Poisson, Table


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _counts(mean: float, variance: float) -> Law:
    """Poisson, unless the variance is clearly above the mean."""
    if variance <= 1.05 * mean:
        return Poisson(mean=_rounded(mean))
    return NegativeBinomial(mean=_rounded(mean), sd=_rounded(variance**0.5))


def law_with(mean: float, variance: float, is_a_count: bool) -> Law:
    """Counts get a law of counts, unless they vary far less than Poisson's would."""
    if not mean or (is_a_count and (variance > mean / 2 or mean < 5)):
        return _counts(mean, variance)
    return Gamma(mean=_rounded(mean), sd=_rounded(max(variance**0.5, mean / 1000)))


def demand_law(sales: Floats) -> Law:
    """The simplest law that a 5% test does not reject: Poisson, negative binomial or the table."""
    count, mean, variance = len(sales), float(sales.mean()), float(sales.var(ddof=1))
    values, times = np.unique(sales, return_counts=True)
    if mean > 0 and (values == np.rint(values)).all():
        low, high = mean * stats.chi2.ppf([0.025, 0.975], count - 1) / (count - 1)
        variance = variance if variance > high else mean if variance >= low else 0.0
        if variance:
            law, share = _counts(mean, variance), min(mean / variance, 1 - 1e-9)
            cdf = stats.nbinom(mean * share / (1 - share), share).cdf
            seen = np.cumsum(times) / count
            distance = max(
                (seen - cdf(values)).max(), (cdf(values - 1) - seen + times / count).max()
            )
            if distance <= _critical_distance(count):
                return law
    return Table(values=tuple(values), probabilities=tuple(np.round(times / count, 12)))


@cache
def _critical_distance(count: int) -> float:
    return float(stats.kstwo.ppf(0.95, count))


def noise_law(mean: float, unexplained_variance: float) -> Law | float:
    """A law with this mean. Its variance is capped, since a tiny mean can't carry a large one."""
    return _counts(mean, min(unexplained_variance, mean * (1 + 4 * mean))) if mean else 0.0
