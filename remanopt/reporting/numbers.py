"""Numbers as a person would round them. The terminal and JSON keep more digits."""

import math
import re

from dp.compare import PolicyCost
from dp.pricing.simulation import Estimate
from remanopt import wording


def rounded(value: float, digits: int = 4, like: float | None = None) -> str:
    """To so many digits of the value, or of another. No whole unit is rounded away."""
    size = abs(value if like is None else like)
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0) if size > 1e-9 else 0
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def grouped(text: str) -> str:
    """The same text, with commas between the thousands."""
    return re.sub(r"(?<![\d.,])\d{4,}", lambda number: f"{int(number[0]):,}", text)


def estimate(value: Estimate, scale: float = 1.0) -> str:
    """A simulated mean to three digits at most, and its margin rounded up to match."""
    mean, margin = scale * value.mean, scale * (value.ci95[1] - value.ci95[0]) / 2
    if margin <= 1e-9 * max(abs(mean), 1e-3):
        return f"{rounded(mean, 3)} ± 0"
    unit = 10.0 ** min(math.floor(math.log10(max(margin, abs(mean) / 100))), 0)
    shown = math.ceil(margin / unit) * unit
    return f"{rounded(mean, 1, like=unit)} ± {rounded(shown, 1, like=unit)}"


def policy_cost(cost: PolicyCost) -> tuple[str, str, str]:
    """The cells of `wording.policy_cost`, with exact figures rounded."""
    total, extra, basis = map(grouped, wording.policy_cost(cost))
    if cost.expected_cost is not None and not cost.ci95:
        total = rounded(cost.expected_cost)
    if cost.extra_cost is not None and cost.extra_ci95 in (None, (0, 0)):
        is_noise = abs(cost.extra_cost) <= 1e-9 * abs(cost.expected_cost or 0.0)
        extra = "0" if is_noise else rounded(cost.extra_cost, 2)
    return total, extra, basis
