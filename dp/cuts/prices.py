"""The price of each of an extension's constraints: its multiplier, averaged over paths."""

from collections import Counter
from typing import NamedTuple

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


def prices_along(followed: ExtendedFollower) -> Prices:
    """From the paths that a policy has just been followed along."""
    names = followed.policy.extension.constraints
    if not names:
        return Prices({}, {}, {})
    probed = max(_PROBES // (len(names) * len(followed.visits)), 10)
    means, intervals, ranges = [], [], []
    for situations in track(followed.visits, "Prices"):
        multipliers = np.array([followed.choices[each].multipliers for each in situations])
        estimates = [Estimate.of(column) for column in multipliers.T]
        means.append([estimate.mean for estimate in estimates])
        intervals.append([estimate.ci95 for estimate in estimates])
        ranges.append(np.array(means[-1])[:, None] + _leeway(followed, situations[:probed]))
    by_name = (np.moveaxis(np.round(each, 10) + 0.0, 1, 0) for each in (means, intervals, ranges))
    return Prices(*(dict(zip(names, arrays, strict=True)) for arrays in by_name))


def _leeway(followed: ExtendedFollower, situations: list[Situation]) -> Floats:
    """For each constraint, how far below and above the solver's multiplier others lie."""
    names = followed.policy.extension.constraints
    total = np.zeros((len(names), 2))
    for situation, count in Counter(situations).items():
        stage = followed.policy.stage(situation.period, situation.state)
        ends = stage.multiplier_ranges(followed.policy.start_of(situation), names)
        total += count * (ends - followed.choices[situation].multipliers[:, None])
    return total / len(situations)


def about_uniqueness(prices: Prices, scale: float) -> list[str]:
    """A note on each constraint whose price is far from unique. `scale` is a typical unit cost."""
    notes = []
    for name, (low, high) in ((name, ends.T) for name, ends in prices.ranges.items()):
        material = max(_MATERIAL * np.abs(prices.means[name]).max(), 1e-3 * scale)
        if periods := (np.flatnonzero(high - low > material) + 1).tolist():
            listed = ", ".join(map(str, periods if len(periods) <= 8 else [*periods[:8], "..."]))
            first = periods[0] - 1
            notes.append(
                f"The price of {name!r} is not unique in period{'s' if len(periods) > 1 else ''} "
                f"{listed}. In period {periods[0]} it is anything from {low[first]:.3g} to "
                f"{high[first]:.3g}, as the cost has a kink there."
            )
    return notes
