"""The price of each of an extension's constraints: its multiplier, averaged over paths."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from dp.cuts.extended import ExtendedFollower, Situation
from dp.pricing.simulation import Estimate
from dp.runtime.progress import track
from optmodels.arrays import Floats

_PROBES = 1500  # states times constraints at which to see whether a multiplier is unique
_MATERIAL = 0.2  # a range that is this share of a constraint's highest price is pointed out


class Prices(NamedTuple):
    """By constraint, with a row for each period."""

    means: dict[str, Floats]
    ci95: dict[str, Floats]
    ranges: dict[str, Floats]  # the mean of the least and of the greatest multiplier
    scales: dict[str, float]  # how much of the constraint weighs as one unit of the product


def prices_along(followed: ExtendedFollower) -> Prices:
    """From the paths that a policy has just been followed along."""
    names = followed.policy.extension.constraints
    if not names:
        return Prices({}, {}, {}, {})
    probed = max(_PROBES // (len(names) * len(followed.visits)), 10)
    means, intervals, ranges = [], [], []
    for situations in track(followed.visits, "Prices"):
        multipliers = np.array([followed.choices[each].multipliers for each in situations])
        estimates = [Estimate.of(column) for column in multipliers.T]
        means.append([estimate.mean for estimate in estimates])
        intervals.append([estimate.ci95 for estimate in estimates])
        ranges.append(np.array(means[-1])[:, None] + _leeway(followed, situations[:probed]))
    policy = followed.policy
    written = [period.constraints for period in policy.cuts.relaxation.scaled.periods]
    scales = {name: max(each[name] for each in written if name in each) for name in names}

    def by_name(by_period: list[Any]) -> dict[str, Floats]:
        """Less the solver's rounding, which is relative to a typical price."""
        arrays = zip(names, np.moveaxis(np.array(by_period), 1, 0), strict=True)
        price = policy.cuts.relaxation.price
        return {
            name: np.round(array, 11 - round(math.log10(price / scales[name]))) + 0.0
            for name, array in arrays
        }

    return Prices(by_name(means), by_name(intervals), by_name(ranges), scales)


def _leeway(followed: ExtendedFollower, situations: list[Situation]) -> Floats:
    """For each constraint, how far below and above the solver's multiplier others lie."""
    names = followed.policy.extension.constraints
    total = np.zeros((len(names), 2))
    for situation, count in Counter(situations).items():
        stage = followed.policy.stage(situation.period, situation.state)
        ends = stage.multiplier_ranges(followed.policy.start_of(situation), names)
        ends /= followed.policy.row_scales(situation.period)[:, None]
        total += count * (ends - followed.choices[situation].multipliers[:, None])
    return total / len(situations)


def about_uniqueness(prices: Prices, scale: float) -> list[str]:
    """A note on each constraint whose price is far from unique. `scale` is a typical unit cost."""
    notes = []
    for name, (low, high) in ((name, ends.T) for name, ends in prices.ranges.items()):
        negligible = 1e-3 * scale / prices.scales[name]
        material = max(_MATERIAL * np.abs(prices.means[name]).max(), negligible)
        if periods := (np.flatnonzero(high - low > material) + 1).tolist():
            listed = ", ".join(map(str, periods if len(periods) <= 8 else [*periods[:8], "..."]))
            first = periods[0] - 1
            notes.append(
                f"The price of {name!r} is not unique in period{'s' if len(periods) > 1 else ''} "
                f"{listed}. In period {periods[0]} it is anything from {low[first]:.3g} to "
                f"{high[first]:.3g}, as the cost has a kink there."
            )
    return notes
