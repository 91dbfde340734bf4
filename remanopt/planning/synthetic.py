"""A synthetic catalogue of remanufactured vehicle parts. No firm's data went into it."""

import csv
import io
from typing import Any, NamedTuple

import numpy as np

from optmodels.arrays import Floats, Ints

MONTHS = 48
_FIRST_MONTH, _ONE_MONTH = np.datetime64("2021-01"), np.timedelta64(1, "M")
_RUN_IN = 6  # months of sales before the history, whose cores come back during it
_PRODUCTS = (
    ("Alternator", 180),
    ("Starter motor", 140),
    ("Brake caliper", 70),
    ("Turbocharger", 620),
    ("Injector", 210),
    ("Steering rack", 390),
    ("Compressor", 260),
)  # each with the usual cost of a new one
#: The kinds of part, of which a larger catalogue has the same mix.
_KINDS = (
    *("steady", "seasonal", "slow", "steady", "launch", "slow", "phase-out", "fast", "slow"),
    *("seasonal", "steady", "slow", "too new", "steady", "no returns", "slow", "dormant"),
    *("seasonal", "steady", "slow", "fast", "steady", "slow", "seasonal", "steady", "slow"),
    *("steady", "seasonal", "slow", "steady"),
)
_MONTHS_ON_SALE = {"launch": 20, "too new": 2, "no returns": 14}

PLANT = """\
# What the parts of the synthetic catalogue share. Their own figures are in the parts' table.
periods = 6                    # months to look ahead
discount = 0.995
terminal = "ongoing"           # what is left then is worth its cost to replace
target_fill_rate = 0.95        # for a part with no service level of its own

[buyback_returns]
driven_by = "shipments"        # a backorder brings a core back too, once it has shipped
"""


class _Part(NamedTuple):
    sales: Ints
    returns: Ints
    row: dict[str, Any]


def catalogue(count: int = 30, seed: int = 0) -> tuple[str, str, str]:
    """A history of monthly totals and a parts' table, as CSV, and a base scenario, as TOML.

    A part is the same whatever `count` is.
    """
    parts = [_part(number, seed) for number in range(count)]
    months = _FIRST_MONTH + np.arange(MONTHS) * _ONE_MONTH
    history = [
        {"part": part.row["Part"], "month": month, "sales": sold, "returns": returned}
        for part in parts
        for month, sold, returned in zip(
            months[-len(part.sales) :], part.sales, part.returns, strict=True
        )
    ]
    return _csv(history), _csv([part.row for part in parts]), PLANT


def _part(number: int, seed: int) -> _Part:
    rng = np.random.RandomState([seed, number])  # its stream is the same in every NumPy release
    kind = _KINDS[number % len(_KINDS)]
    means = _mean_sales(kind, rng)
    sales = rng.poisson(means * rng.gamma(40, 1 / 40, len(means)))
    share = 0 if kind == "no returns" else rng.uniform(0.5, 0.85)
    rates = share * np.array([(0.6, 0.4, 0), (0.45, 0.35, 0.2)][rng.randint(2)])
    returns = np.zeros(len(sales) + len(rates), int)
    for month, sold in enumerate(sales):
        returns[month + 1 : month + 1 + len(rates)] += rng.multinomial(sold, [*rates, 0])[:-1]
    shown = slice(len(sales) - _MONTHS_ON_SALE.get(kind, MONTHS), len(sales))
    row = _row(number, float(means[-3:].mean()), share, rng)
    return _Part(sales[shown], returns[shown], row)


def _mean_sales(kind: str, rng: np.random.RandomState) -> Floats:
    month = np.arange(-_RUN_IN, MONTHS)
    low, high = {"slow": (0.3, 1.5), "fast": (25, 45), "dormant": (1, 3)}.get(kind, (4, 16))
    age = month - (MONTHS - _MONTHS_ON_SALE.get(kind, MONTHS + _RUN_IN))
    shapes: dict[str, Any] = {
        "seasonal": 1 + 0.5 * np.sin((month + rng.randint(12)) * np.pi / 6),
        "launch": np.clip((age + 1) / 12, 0, 1),
        "phase-out": np.clip((MONTHS + 4 - month) / 24, 0, 1),
        "dormant": month < MONTHS - 15,
    }
    return np.asarray(rng.uniform(low, high) * shapes.get(kind, age >= 0), float)


def _row(number: int, demand: float, share: float, rng: np.random.RandomState) -> dict[str, Any]:
    """A part's line in the table, given its monthly demand now and the share that comes back."""
    product, usual_cost = _PRODUCTS[number % len(_PRODUCTS)]
    new_cost = round(usual_cost * rng.uniform(0.7, 1.4))
    lead_time = int(rng.choice([0, 1, 1, 1, 2]))
    good_percent = int(rng.choice([80, 85, 90, 95, 100]))
    pack = int(rng.choice([1, 2, 5] if demand > 4 else [1]))
    least_order = pack * int(rng.choice([1, 2, 4] if demand > 4 else [1, 1, 2]))
    shortfall = demand * (1 - share * good_percent / 100)
    orders = [pack * round(shortfall * rng.uniform(0.5, 1.5) / pack) for _ in range(lead_time)]
    orders = [order if order >= least_order else 0 for order in orders] + [0] * (2 - lead_time)
    cover = demand + lead_time * shortfall
    minimum = round(cover + 1.65 * np.sqrt(demand * (1 + lead_time)))
    plan_start = _FIRST_MONTH + MONTHS * _ONE_MONTH
    return {
        "Part": f"{product[:3].upper()}-{1001 + number}",
        "Description": product,
        "On hand": round(rng.uniform(0.8, 2.2) * np.sqrt(demand)) + (0 if demand else 4),
        "Cores on hand": round(demand * share * rng.uniform(0.7, 1.6)) + rng.randint(3),
        "Stock date": plan_start.astype("M8[D]") - np.timedelta64(1, "D"),
        f"Due {plan_start}": orders[0],
        f"Due {plan_start + _ONE_MONTH}": orders[1],
        "Lead time (days)": 30 * lead_time,
        "MOQ": least_order,
        "Pack size": pack,
        "Yield": f"{good_percent}%",
        "Service level": f"{rng.choice([90, 95, 95, 98])}%",
        "New unit cost": new_cost,
        "Reman cost": round(new_cost * rng.uniform(0.25, 0.45)),
        "Core price": round(new_cost * rng.uniform(0.08, 0.16)),
        "Core scrap value": round(new_cost * 0.02),
        "Holding cost": f"{new_cost * 0.02:.2f}",
        "Core holding cost": f"{new_cost * 0.005:.2f}",
        "Min": minimum,
        "Max": minimum + max(least_order, round(demand)),
    }


def _csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
