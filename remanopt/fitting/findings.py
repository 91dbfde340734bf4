"""The return rates in words: the total, how it squares with the file, and what it rests on."""

from collections.abc import Iterator

import numpy as np

from optmodels.display import significant
from remanopt.fitting.history import History
from remanopt.fitting.lag_curve import lagged
from remanopt.fitting.rates import Rates
from remanopt.wording import count


def headline(history: History, fitted: Rates, do_sales_help: bool) -> str:
    total, (low, high) = fitted.rates.sum(), fitted.total_interval
    window = count(len(fitted.rates), history.period)
    sentences = [
        f"{total:.1%} of sales come back within {window} (95% interval {low:.1%} to {high:.1%})."
    ]
    share = history.returns.sum() / history.sales.sum()
    if abs(share - total) > min(0.02, 0.1 * share):
        reasons = " and ".join(_reasons(history, fitted))
        sentences.append(f"The file's returns are {share:.1%} of its sales, because {reasons}.")
    if fitted.curve and not fitted.noise_mean and not do_sales_help:
        sentences.append(
            "But recent sales don't forecast these returns, so they may be of much older sales."
        )
    return " ".join(sentences)


def _reasons(history: History, fitted: Rates) -> list[str]:
    """The main parts of the gap between the file's returns and the total rate times its sales."""
    unit, rates, sales, whole = history.period, fitted.rates, history.sales, history.whole
    gap = history.returns.sum() - rates.sum() * sales.sum()
    to_come = rates.sum() * sales.sum() - (lagged(sales, len(rates)) @ rates).sum()
    parts = {f"about {to_come:,.0f} are still to come from recent sales": -to_come}
    if fitted.curve:
        earlier = fitted.curve.opening * rates @ np.arange(1, len(rates) + 1)
        parts[f"about {earlier:,.0f} came from sales before it begins"] = earlier
        steady = f"about {significant(fitted.noise_mean, 3)} returns a {unit}"
        parts[f"{steady} don't follow sales within that window"] = fitted.noise_mean * len(sales)
    elif items := history.items:
        late = items.units[items.lag > len(rates)].sum()
        parts[f"{late:,.0f} came back later than that"] = late
        left_out = sales[: int(items.sold.min())].sum()
        parts[f"{left_out:,.0f} early sales are left out"] = left_out * (1 - rates.sum())
    rest = f"some {unit}s depart from the fitted pattern"
    if len(whole) < len(sales):
        rest += " or are partial"
    parts[rest] = gap - sum(parts.values())
    shares = {reason: units / gap for reason, units in parts.items()}
    largest = max(shares.values())
    return [
        reason
        for reason in sorted(shares, key=lambda reason: -shares[reason])
        if shares[reason] >= largest / 3
    ]


def assumptions(history: History, fitted: Rates, is_shared: bool) -> Iterator[str]:
    """Items show each return's sale, so only totals need any."""
    if (curve := fitted.curve) is None:
        return
    unit, lags = history.period, len(fitted.rates)
    if fitted.noise_mean:
        yield (
            f"About {significant(fitted.noise_mean, 3)} returns a {unit} don't follow the last "
            f"{count(lags, unit)} of sales, and count as noise. If they are late returns, give "
            "more --lags."
        )
    else:
        assumed = "Assumed: all returns follow sales, since the data don't demand a steady stream."
        if curve.lowest_total < fitted.total_interval[0] - 0.02:
            assumed += f" If there is one, the rate could be as low as {curve.lowest_total:.0%}."
        yield assumed
    if lags > 1 and curve.is_free:
        yield "Each lag has a rate of its own, since the data reject a smooth curve."
    elif lags > 1 and is_shared:
        yield "Assumed: the rates lie on a smooth curve, like other products' where data are few."
    elif lags > 1:
        yield "Assumed: the rates lie on a smooth curve with one peak."
    soonest, latest = curve.mean_lags
    if latest - soonest > max(0.75, 0.25 * latest):
        yield (
            f"These totals don't fix the lag: its mean could be from {soonest:.1f} to {latest:.1f} "
            f"{unit}s. A row an item, with both its dates, would."
        )
    if curve.opening < 0.05 * history.sales[history.whole][0]:
        yield "Assumed: nothing was sold before the history begins, as its first returns suggest."
