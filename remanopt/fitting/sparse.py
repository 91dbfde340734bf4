"""A fit for a part whose own history can't give return rates: it is short, or has no returns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optmodels.display import counted
from optmodels.errors import InputError
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.demand.forecast import forecast
from remanopt.fitting.fit import Fit, coming_laws, latest_sales
from remanopt.fitting.history import History

_FEWEST_PERIODS = 3  # with fewer, demand's spread is anyone's guess
# Where a typical part would have had this many returns, having none is under a 1% chance.
_TELLING_RETURNS = 4.6


class Lender(NamedTuple):
    """Whose return rates to borrow."""

    name: str  #: to follow "the rates of"
    rates: tuple[float, ...]


def typical(fits: Mapping[str, Fit]) -> Lender | None:
    """The part with the median share of returns. Each counts by its sales, as better known."""
    if not fits:
        return None
    names = sorted(fits, key=lambda name: fits[name].total_rate)
    sold = np.cumsum([fits[name].history.sales.sum() for name in names])
    median = names[int(np.searchsorted(sold, sold[-1] / 2))]
    return Lender(f"{median}, a typical part", fits[median].rates)


def fit_sparse(history: History, demand: DemandChoice, lender: Lender | None) -> Fit:
    unit, all_sales = history.period, history.sales[history.whole]
    sales = np.trim_zeros(all_sales, "f")
    if len(sales) < _FEWEST_PERIODS:
        raise InputError(
            f"it has sold for {counted(len(sales), f'whole {unit}')}, and a forecast needs "
            f"{_FEWEST_PERIODS}; until then plan it by hand, or solve it with your own demand"
        )
    rates, warning = _rates(history, len(sales), lender)
    outlook = forecast(sales, unit)
    coming, finding = coming_laws(outlook, demand)
    return Fit(
        history=history,
        rates=rates,
        total_rate=sum(rates),
        rate_finding=warning,
        rate_intervals=((0.0, 1.0),) * len(rates),
        lags_suggested=True,
        noise=0.0,
        demand=coming[0],
        demand_by_period=coming,
        demand_finding=finding,
        recent=latest_sales(np.append(np.zeros(len(rates)), all_sales), len(rates)),
        lag_correlations=(),
        holdout=None,
        items=None,
        same_period="",
        warnings=(warning, *outlook.notes),
        _forecast=outlook,
        _choice=demand,
    )


def _rates(history: History, periods: int, lender: Lender | None) -> tuple[tuple[float, ...], str]:
    """With a sentence on where they are from."""
    age, has_returns = counted(periods, history.period), history.returns.any()
    if lender is None:
        if has_returns:
            raise InputError(
                f"{age} of sales are too few to fit its return rates, and no other part has any "
                "to lend; give buyback_returns.rates in --base"
            )
        return (0.0,), f"No core has come back in {age}, so none is counted on."
    expected = np.convolve(history.sales, [0, *lender.rates])[: history.whole.stop].sum()
    if not has_returns and expected > _TELLING_RETURNS:
        return (0.0,), (
            f"No core has come back in {age}, where about {expected:,.0f} would be usual, so none "
            "is counted on."
        )
    lacking = f"Only {age} of sales" if has_returns else f"No core has come back yet after {age}"
    return lender.rates, (
        f"{lacking}, so the forecast is rough and the return rates "
        f"({sum(lender.rates):.0%} in all) are those of {lender.name}."
    )
