"""The result of a solve, whatever the method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from dp.policies.interface import Policy, in_units
from dp.policies.thresholds import ThresholdPolicy
from dp.policies.tuples import Decision, WithExtras
from optmodels.arrays import Floats
from optmodels.problem.plant import ModelName


class _Levels(NamedTuple):
    period: int
    xi0: float
    xi1: Floats
    eta2: Floats
    recent_from: tuple[float, ...]


class PeriodThresholds(WithExtras, _Levels):
    """Model A's thresholds in one period, in the user's units. It unpacks into the first five.

    Attributes:
        period: Counted from 1.
        xi0: Use buyback cores until serviceable stock reaches this.
        xi1: Then use normal cores until it reaches this.
        eta2: Scrap normal cores until all stock together is down to this.
        recent_from: The arrays have an axis for each lag of z, which goes up in steps from here.
        xi2: Order new units until all stock together reaches this. None without new units.
    """

    xi2: Floats | None = None

    def __new__(cls, *fields: Any, xi2: Floats | None = None, **named: Any) -> Self:
        return super().__new__(cls, *fields, **named)._keep(xi2=xi2)


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What to do now, the policy for later, and what following it costs.

    Example:
        >>> solution = remanopt.solve("paper")
        >>> solution.model, solution.policy_name, round(solution.expected_cost, 4)
        ('B', 'optimal', 48.3725)
        >>> len(solution.thresholds)  # one for each period
        6
    """

    decision: Decision  #: for period 1
    #: Discounted, over the whole horizon. None only if `decision_only` left out a simulation.
    expected_cost: float | None
    exact: bool  #: false where simulation, a heuristic or a grid coarser than the laws is involved
    model: ModelName  #: A where returns follow demand, B where they follow sales
    method: str  #: the one that was used
    policy_name: str  #: optimal, or the policy that stands in for it
    step: float  #: the grid's unit
    seconds: float  #: without imports and compilation
    ci95: tuple[float, float] | None = None  #: for a simulated cost
    lower_bound: float | None = None  #: on the optimal cost, where the policy is not optimal
    #: (`expected_cost` − `lower_bound`) / |`expected_cost`|, and 0 for an exact optimum.
    gap: float | None = None
    error_estimate: float | None = None  #: of the error that the grid causes in the cost
    truncation_bound: float | None = None  #: on the error from windows and cut tails
    #: For each of an extension's constraints, by period from index 0: the mean over the simulated
    #: paths of what loosening it by one saves, in that period's money. For an equation that is
    #: adding one to its right side.
    prices: Mapping[str, Floats] | None = None
    price_ci95: Mapping[str, Floats] | None = None  #: sampling error, as two ends a period
    #: Likewise the least and greatest price, which differ where multipliers are not unique.
    price_ranges: Mapping[str, Floats] | None = None
    notes: tuple[str, ...] = ()  #: sentences on whatever limits the answer
    policy: Policy = field(repr=False)  #: for every period and state
    threshold_policy: ThresholdPolicy | None = field(default=None, repr=False)

    @cached_property
    def thresholds(self) -> tuple[PeriodThresholds, ...] | None:
        """Model A's thresholds, or None where there are none or they can't be tabled."""
        if self.threshold_policy is None:
            return None
        step = self.step
        return tuple(
            PeriodThresholds(
                period,
                in_units(table.xi0, step),
                np.round(table.xi1 * step, 12),
                np.round(table.eta2 * step, 12),
                tuple(in_units(values.start, step) for values in table.ranges),
                xi2=None if table.xi2 is None else np.round(table.xi2 * step, 12),
            )
            for period, table in enumerate(self.threshold_policy.tables, start=1)
        )

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt solve --json` prints."""
        plain = {key: getattr(self, key) for key in self.__dataclass_fields__}
        del plain["policy"], plain["threshold_policy"]
        thresholds = self.thresholds and [period._asdict() for period in self.thresholds]
        return plain | {"decision": self.decision.to_dict(), "thresholds": thresholds}
