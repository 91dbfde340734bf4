"""Signs that an export is not what it seems, each with its likely cause and what settles it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special, stats

from optmodels.arrays import Floats
from optmodels.display import counted
from optmodels.errors import InputError
from remanopt.fitting.demand import season
from remanopt.fitting.history import History, Items
from remanopt.fitting.lag_curve import lagged


def checked(history: History) -> History:
    """The history to fit: as it was read, or amended with a note. Refuses what can't be fitted."""
    if not (history.sales.any() and history.returns.any()):
        return history
    if history.items:
        if (history.items.lag >= 0).all():
            raise InputError(
                "every row has a return date, so this looks like a list of returns, which can't "
                "tell what share of sales comes back; add the sales that have not come back, or "
                "give the file of all sales and this one as --returns-from (if every unit does "
                "come back, give totals by period)"
            )
        return _without_earlier_sales(history, history.items)
    if history.shape == "transactions" and _is_reversed(history):
        note = (
            "Negative quantities are read as sales and positive ones as returns, as in a stock "
            "ledger: more units are negative, and the positive ones follow them."
        )
        return replace(
            history, sales=history.returns, returns=history.sales, notes=(*history.notes, note)
        )
    return history


def doubts(history: History) -> Iterator[str]:
    """Warnings for what looks wrong but may be true."""
    unit, sales = history.period, history.sales[history.whole]
    yield from _too_many_returns(history)
    yield from _stock_outs(sales, unit)
    is_last_fitted = history.whole.stop == len(history.sales)
    if is_last_fitted and (expected := _expected_of_short_last(sales, unit)):
        yield (
            f"The last {unit} looks partial: {sales[-1]:,.0f} sold where about {expected:,.0f} "
            "were expected. If so, demand and `recent` are too low; give the export's last day "
            f"as --through, or delete that {unit}."
        )


def _is_reversed(history: History) -> bool:
    """Returns exceed sales and also lead them. A product in decline shows only the first."""
    sales, returns = history.sales[history.whole], history.returns[history.whole]
    if returns.sum() <= sales.sum() or len(sales) < 8:
        return False
    return _chance_of_lead(returns, sales) < 0.01 * _chance_of_lead(sales, returns)


def _chance_of_lead(leader: Floats, follower: Floats) -> float:
    """The least p-value, over windows, that the leader's past adds nothing to a straight line."""
    most = min(len(leader) // 4, 8)
    past, later = lagged(leader, most)[most:], follower[most:]
    line = np.vander(np.arange(len(later), dtype=float), 2)

    def squared_error(columns: Floats) -> float:
        return float(np.sum((later - columns @ np.linalg.lstsq(columns, later)[0]) ** 2)) + 1e-9

    chances, without = [1.0], squared_error(line)
    for lags in range(1, most + 1):
        error = squared_error(np.column_stack([line, past[:, :lags]]))
        spare = len(later) - lags - 2
        chances.append(special.fdtrc(lags, spare, max(without / error - 1, 0) * spare / lags))
    return float(min(chances))


def _without_earlier_sales(history: History, items: Items) -> History:
    """An export by date of activity lists an earlier sale only if it came back."""
    is_back = items.lag >= 0
    # It has begun by its first return, and by its first sale that did not come back.
    start = int(np.where(is_back, items.sold + items.lag, items.sold).min())
    is_earlier = items.sold < start
    if not (is_earlier.any() and is_back[~is_earlier].any()):
        return history
    # Only the older half is compared, since recent sales have had no time to come back.
    is_old = items.sold <= (start + len(history.sales)) // 2
    earlier = int(is_earlier.sum())
    if stats.hypergeom.pmf(earlier, is_old.sum(), is_back[is_old].sum(), earlier) >= 0.002:
        return history
    note = (
        f"All {items.units[is_earlier].sum():,.0f} units sold in the first "
        f"{counted(start, history.period)} came back, so the export seems to begin later and to "
        "list earlier sales only if they came back. They are left out of the rates and demand."
    )
    return replace(
        history,
        whole=range(max(start, history.whole.start), history.whole.stop),
        items=Items(items.sold[~is_earlier], items.lag[~is_earlier], items.units[~is_earlier]),
        notes=(*history.notes, note),
    )


def _too_many_returns(history: History) -> Iterator[str]:
    sold, back = history.sales.sum(), history.returns.sum()
    if history.items:
        if back >= 0.98 * sold:
            yield (
                "Nearly every row has a return date. If this is a list of returns, the rates are "
                "too high; give the file of all sales and this one as --returns-from."
            )
    elif back > sold:
        cause = (
            "this is a stock ledger, where a sale is negative, reverse the quantities' signs"
            if history.shape == "transactions"
            else "the columns are the wrong way round, name them with --sales and --returns"
        )
        yield (
            f"More came back ({back:,.0f}) than was sold ({sold:,.0f}). If {cause}. "
            "Otherwise some returns are of sales that the file lacks."
        )


def _stock_outs(sales: Floats, unit: str) -> Iterator[str]:
    """Sales that pile up at a ceiling, or that now and then stop though they are never small."""
    sales = np.round(sales, 6)  # or a formula's rounding error would pass for the size of a lot
    sold = sales[sales > 0]
    if len(sold) < 8 or not np.ptp(sold):
        return
    advice = "demand is higher than fitted; put your own in the base and use --demand keep."
    if _has_ceiling(sold):
        yield (
            f"Sales stop at {sold.max():,.10g} in {np.sum(sold == sold.max())} of {len(sales)} "
            f"{unit}s. If stock-outs or a capacity capped them, {advice}"
        )
    gaps = int(np.sum(np.trim_zeros(sales) == 0))
    is_never_small = np.quantile(sold, 0.1) >= max(10, np.median(sold) / 2)
    if unit != "day" and 0 < gaps <= len(sales) / 8 and is_never_small:
        yield (
            f"Sales drop to nothing in {counted(gaps, unit)} of {len(sales)}. "
            f"If stock-outs were the cause, {advice}"
        )


def _has_ceiling(sold: Floats) -> bool:
    """Whether the largest value recurs too often for a count of units, or of whole lots."""
    values, times = np.unique(sold, return_counts=True)
    lots = sold / np.diff(values, prepend=0).min()
    top = np.round(lots.max())
    if top < 4 or times[-1] < max(5, 2 * times[-2]):
        return False
    return bool(
        stats.binom.sf(times[-1] - 1, len(sold), stats.poisson.pmf(top, lots.mean())) < 1e-3
    )


def _expected_of_short_last(sales: Floats, unit: str) -> float | None:
    """What the last period should have sold, if it sold too little for chance or the season."""
    if len(sales) < 6 or np.mean(sales[:-1] == 0) > 0.2 or not sales[-2]:
        return None
    roots = np.sqrt(sales)  # whose spread depends little on the level
    forecasts = [roots[:-1], np.cumsum(roots)[:-1] / np.arange(1, len(roots))]
    cycle = season.LENGTHS.get(unit, len(sales))
    if len(sales) > cycle and sales[-1] >= 0.7 * sales[-1 - cycle]:
        return None
    if len(sales) >= cycle + 8:
        forecasts.append(roots[:-cycle])
    if len(sales) >= 12:
        forecasts.append(lagged(roots, 4)[4:].mean(axis=1))

    def past_error(forecast: Floats) -> float:
        return float(np.sqrt(np.mean((roots[-len(forecast) :] - forecast)[:-1] ** 2)))

    best = min(forecasts, key=past_error)
    limit = best[-1] + special.stdtrit(len(best) - 1, 0.005) * past_error(best)
    expected = float(best[-1] ** 2)
    return expected if roots[-1] < limit and sales[-1] < 0.7 * expected else None
