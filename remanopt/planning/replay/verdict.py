"""In words, how the plan did against a rule, and whether the difference means anything."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

#: Each policy as a sentence names it.
NAMES = {"remanopt": "remanopt", "order_up_to": "the order-up-to rule", "min_max": "min/max"}
HEADINGS = {"remanopt": "remanopt", "order_up_to": "Order-up-to", "min_max": "Min/max"}

_BLOCKS = 6  # of consecutive periods, since one period's stock bears on the next one's cost
_FEWEST_PERIODS = 4
_SLIGHT_COST = 0.005  # as a share
_SLIGHT_SERVICE = 0.01  # of fill rate


class Score(NamedTuple):
    """One policy's figures, for a part or for all."""

    cost: float  # with the stock that was used up, and with shortage
    shortage_cost: float
    fill_rate: float | None  # None where there was no demand
    mean_stock: float
    mean_cores: float
    scrapped: float


class Verdict(NamedTuple):
    saving: float  # the rule's cost less the plan's
    ci95: tuple[float, float] | None
    winner: str | None  # a policy's name, if it is clearly cheaper and serves about as well
    finding: str


def saving_interval(savings: Sequence[float]) -> tuple[float, float] | None:
    """For their total, from how it varies between blocks of periods. It is rough."""
    if len(savings) < _FEWEST_PERIODS:
        return None
    blocks = np.array_split(np.array(savings), min(_BLOCKS, len(savings)))
    total, count = sum(savings), len(blocks)
    deviations = [block.sum() - total * len(block) / len(savings) for block in blocks]
    error = math.sqrt(count / (count - 1) * sum(each**2 for each in deviations))
    half = float(special.stdtrit(count - 1, 0.975)) * error
    return total - half, total + half


def verdict(rule: str, plan: Score, theirs: Score, savings: Sequence[float]) -> Verdict:
    """`savings` has the rule's cost less the plan's, for each period."""
    saving, interval = theirs.cost - plan.cost, saving_interval(savings)
    sides = [("remanopt", plan), (rule, theirs)]
    (cheaper, low), (dearer, high) = sides if saving >= 0 else sides[::-1]
    amount = f"{abs(saving):,.0f}" if abs(saving) >= 100 else f"{abs(saving):.3g}"
    share = f" ({abs(saving) / high.cost:.1%})" if low.cost > 0 else ""
    found = f"{NAMES[cheaper]} cost {amount}{share} less than {NAMES[dearer]}"
    if abs(saving) <= 1e-9 * abs(high.cost):
        found = f"remanopt cost the same as {NAMES[rule]}"
    serves_worse = False
    if low.fill_rate is not None and high.fill_rate is not None:
        serves_worse = low.fill_rate < high.fill_rate - _SLIGHT_SERVICE
        found += f", and filled {low.fill_rate:.1%} of demand at once against {high.fill_rate:.1%}"
    winner = None
    if interval is None:
        opening = "Too few periods to tell"
    elif abs(saving) <= _SLIGHT_COST * abs(high.cost):
        opening = "The difference in cost is too small to mean much"
        if serves_worse:
            opening += f", and {NAMES[dearer]} gave better service"
    elif serves_worse:
        opening = "No plain winner, as the cheaper gave worse service"
    elif interval[0] <= 0 <= interval[1]:
        opening = "No clear winner, as the difference in cost could be chance"
    else:
        name = NAMES[cheaper]
        opening, winner = f"{name if cheaper != rule else name.capitalize()} wins", cheaper
    return Verdict(saving, interval, winner, f"{opening}: {found}.")
