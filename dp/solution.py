"""The result of a solve, whatever the method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from dp.exact.cost_to_go import cost_to_go
from dp.policies.interface import Policy, Stocks, in_units
from dp.policies.thresholds import ThresholdPolicy
from dp.policies.tuples import Decision, WithExtras
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.display import Displayed, counted, ends, shown
from optmodels.errors import InputError
from optmodels.plain import plain
from optmodels.problem.plant import ModelName, Problem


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


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution(Displayed):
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
    #: (`expected_cost` − `lower_bound`) / `abs(expected_cost)`, and 0 for an exact optimum.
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
    _solved: tuple[Problem, Settings] | None = None  # where the policy is the optimum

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

    def cost_to_go(self, period: int, stock: Stocks, recent: Sequence[float] = ()) -> float:
        """The least expected cost from a state to the end, by solving the periods that remain.

        Args:
            period: Counted from 1.
            stock: (serviceable, buyback, normal), as the period starts.
            recent: Past demand or sales, latest first, padded with zeros.

        Returns:
            The cost of this period and all later ones, discounted to this period.

        Raises:
            InputError: The solution is not exact, the period is outside the horizon, or the state
                is not valid or not in whole steps.
            LimitError: From this state, the solve is too large for the solution's limits.

        Example:
            A ninth unit, where demand is certain to be 8, costs 1 to hold.

            >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
            >>> solution = remanopt.solve(problem)
            >>> round(solution.cost_to_go(1, (9, 0, 0)) - solution.cost_to_go(1, (8, 0, 0)), 6)
            1.0
        """
        if self._solved is None:
            raise InputError(
                f"cost_to_go needs the optimum, and this is the {self.policy_name} policy; "
                "simulate it from that state, or solve with method='fast'"
            )
        if not self.exact:
            raise InputError(
                f"cost_to_go needs an exact solution, and a grid of {self.step:g} only "
                "approximates this problem; solve it from that state for a cost and its error"
            )
        problem, settings = self._solved
        return cost_to_go(problem, settings, period, stock, recent)

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt solve --json` prints."""
        fields = {key: getattr(self, key) for key in self.__dataclass_fields__}
        del fields["policy"], fields["threshold_policy"], fields["_solved"]
        thresholds = self.thresholds and [period._asdict() for period in self.thresholds]
        return plain(fields | {"decision": self.decision.to_dict(), "thresholds": thresholds})

    def _summary(self) -> str:
        buyback, normal, scrap = self.decision
        order = f", order {self.decision.manufacture}" * self.policy.grid.has_new_units
        now = f"remanufacture {buyback} buyback and {normal} normal cores, scrap {scrap}{order}"
        notes = f"; see {counted(len(self.notes), 'note')}" * bool(self.notes)
        return f"Solution: {now}\n{self._worth()}{notes}"

    def _worth(self) -> str:
        cost = f"{self.policy_name} policy, expected cost {shown(self.expected_cost)}"
        if self.expected_cost is None:
            return f"{self.policy_name} policy, not priced"
        if self.ci95:
            gap = "" if self.gap is None else f", gap to the lower bound {self.gap:.2%}"
            return f"{cost} ± {shown(self.ci95[1] - self.expected_cost)} (simulated){gap}"
        return f"{cost} ({'exact' if self.exact else f'approximate, on a grid of {self.step:g}'})"

    def _rows(self) -> list[dict[str, Any]]:
        cost = {"expected_cost": self.expected_cost, **ends("ci95", self.ci95)}
        keys = "exact", "lower_bound", "gap", "error_estimate", "policy_name", "model", "step"
        return [self.decision.to_dict() | cost | {key: getattr(self, key) for key in keys}]

    def _notes(self) -> Sequence[str]:
        return self.notes
