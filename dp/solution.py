"""The result of a solve, whatever the method."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from dp.cautions import cautions
from dp.methods.cost_to_go import cost_to_go
from dp.methods.state_table import StateTable, state_table
from dp.policies.interface import Policy, Stocks, in_units
from dp.policies.nested import NestedPolicy
from dp.policies.thresholds import ThresholdPolicy
from dp.policies.tuples import Decision, WithExtras
from dp.pricing.service import Service
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.display import Displayed, counted, data_frame, ends, shown
from optmodels.errors import InputError
from optmodels.plain import plain
from optmodels.plant.closing import closing_values
from optmodels.problem.checks import has_normal_cores
from optmodels.problem.keys import ModelName, Problem

if TYPE_CHECKING:
    from optmodels.display import DataFrame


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
    ci95: tuple[float, float] | None = None  #: for a simulated cost; a point for `general`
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
    #: With a `target_fill_rate`, the least backlog cost that meets it. The cost includes it.
    implied_backlog_cost: float | None = None
    #: Likewise, about how much lower the other costs would be with one point less of fill rate.
    last_point_cost: float | None = None
    policy: Policy = field(repr=False)  #: for every period and state
    threshold_policy: ThresholdPolicy | None = field(default=None, repr=False)
    _problem: Problem
    _settings: Settings
    _limits: tuple[str, ...] = ()  # the notes that are not warnings
    _missed: tuple[str, ...] = ()  # a warning of a target that is out of reach
    _service: Callable[[], Service] | None = None  # it must pickle, so it can't be a lambda

    @cached_property
    def _served(self) -> Service | None:
        return self._service() if self._service else None

    @property
    def fill_rate(self) -> float | None:
        """The share of the horizon's demand that is met at once, found when it is first read.

        It is None only with `decision_only`.
        """
        return self._served.fill_rate if self._served else None

    @property
    def fill_rate_ci95(self) -> tuple[float, float] | None:
        """For a fill rate that is simulated, as it is unless the plant is small."""
        return self._served.ci95 if self._served else None

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to follow the decision as it stands, each with the key that cures it."""
        return (*self._missed, *cautions(self._problem, self.decision))

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings, and then sentences on whatever else limits the answer."""
        return (*self.warnings, *self._limits)

    @property
    def horizon(self) -> dict[str, Any]:
        """What the cost covers: `periods`, `discount`, `ongoing` and `closing_values`.

        Those are what a `serviceable` unit and each kind of `cores` and of `cores_to_come` are
        worth after the last period, what a `backlog` then costs, and their `basis` in words.
        """
        problem = self._problem
        return {
            "periods": problem.periods,
            "discount": problem.discount,
            "ongoing": problem.terminal.ongoing,
            "closing_values": closing_values(problem)._asdict(),
        }

    @cached_property
    def thresholds(self) -> tuple[PeriodThresholds, ...] | None:
        """The paper's thresholds, or None where there are none or they can't be tabled.

        At a high volume the answer needs only part of them, and the first reading finds the rest.
        """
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
            for period, table in enumerate(self.threshold_policy.whole.tables, start=1)
        )

    @cached_property
    def grade_thresholds(self) -> tuple[dict[str, Any], ...] | None:
        """Model A's thresholds by period, where further grades allow them; otherwise None.

        `up_to` has each grade by name, from best to worst: use it until serviceable stock reaches
        that level. `scrap_down_to`, for the worst grade, and `order_up_to` are levels of all stock
        together, and are None where the plant doesn't do that. Each array has an axis for each lag
        of z, which goes up in steps from `recent_from`.
        """
        if not isinstance(policy := self.policy, NestedPolicy):
            return None
        periods = []
        for period, table in enumerate(policy.tables, start=1):
            *up_to, scrap_down_to, order_up_to = np.round(table.levels * self.step, 12)
            periods.append(
                {
                    "period": period,
                    "up_to": dict(zip(policy.nested.names, up_to, strict=True)),
                    "scrap_down_to": scrap_down_to if policy.nested.can_scrap else None,
                    "order_up_to": order_up_to if policy.grid.has_new_units else None,
                    "recent_from": tuple(in_units(z.start, self.step) for z in table.ranges),
                }
            )
        return tuple(periods)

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
        if self.policy_name != "optimal":
            raise InputError(
                f"cost_to_go needs the optimum, and this is the {self.policy_name} policy; "
                "simulate it from that state, or solve with method='fast'"
            )
        if not self.exact:
            raise InputError(
                f"cost_to_go needs an exact solution, and a grid of {self.step:g} only "
                "approximates this problem; solve it from that state for a cost and its error"
            )
        additions = self.policy.grid.additions
        return cost_to_go(self._problem, self._settings, period, stock, recent, additions)

    def table(self, period: int = 1, **states: float | Iterable[float]) -> "DataFrame":
        """The decision in each of many states, and the least expected cost from there to the end.

        Args:
            period: Counted from 1.
            **states: A value or several for any of `serviceable`, each kind of core, `on_order_1`
                and on, `last_outcome`, and `recent_1` and on. The others range over what the policy
                meets in that period, with the stocks widened to span a period's demand.

        Returns:
            A row for each combination: the state, its `cost_to_go` and each move. A policy that is
            not the optimum has no `cost_to_go`. `attrs["exact"]` is that of the solution.

        Raises:
            InputError: A name is unknown, or a value is not a possible stock in whole steps.
            LimitError: There are too many states to solve.

        Example:
            >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
            >>> table = remanopt.solve(problem).table(serviceable=[6, 9], buyback=5, normal=0)
            >>> table["remanufacture_buyback"].tolist()
            [2, 0]
        """
        table = self._table(period, states)
        if table.costs_to_go is not None and not self.exact:
            rough = "A grid of %g only approximates this problem, so cost_to_go is not exact."
            logging.getLogger("remanopt").warning(rough, self.step)
        frame = data_frame(table.columns())
        frame.attrs["exact"] = self.exact
        return frame

    def _table(self, period: int, states: Mapping[str, Any]) -> StateTable:
        is_optimal = self.policy_name == "optimal"
        return state_table(self._problem, self.policy, self._settings, period, states, is_optimal)

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt solve --json` prints."""
        keys = *self.__dataclass_fields__, "fill_rate", "fill_rate_ci95", "horizon", "warnings"
        fields = {key: getattr(self, key) for key in (*keys, "notes") if not key.startswith("_")}
        del fields["policy"], fields["threshold_policy"]
        thresholds = self.thresholds and [period._asdict() for period in self.thresholds]
        if self.grade_thresholds:
            fields["grade_thresholds"] = self.grade_thresholds
        return plain(fields | {"decision": self.decision.to_dict(), "thresholds": thresholds})

    def _summary(self) -> str:
        buyback, normal, scrap = self.decision
        now = f"remanufacture {buyback} buyback and {normal} normal cores, scrap {scrap}"
        if not has_normal_cores(self._problem):
            now = f"remanufacture {buyback} buyback cores"
        if self.policy.grid.has_new_units:
            now += f", order {self.decision.manufacture}"
        for move in self.policy.grid.plant.moves[len(self.decision) + 1 :]:
            now += f", {move.name} {self.decision.moves[move.name]}"
        notes = f"; see {counted(len(self.notes), 'note')}" if self.notes else ""
        if self.warnings:
            notes = f"; see {counted(len(self.warnings), 'warning')}"
        return f"Solution: {now}\n{self._worth()}{notes}"

    def _worth(self) -> str:
        cost = f"{self.policy_name} policy, expected cost {shown(self.expected_cost)}"
        if self.expected_cost is None:
            return f"{self.policy_name} policy, not priced"
        if self.ci95 and not self.exact:
            gap = "" if self.gap is None else f", gap to the lower bound {self.gap:.2%}"
            return f"{cost} ± {shown(self.ci95[1] - self.expected_cost)} (simulated){gap}"
        return f"{cost} ({'exact' if self.exact else f'approximate, on a grid of {self.step:g}'})"

    def _rows(self) -> list[dict[str, Any]]:
        cost = {"expected_cost": self.expected_cost, **ends("ci95", self.ci95)}
        keys: tuple[str, ...] = (
            "exact",
            "lower_bound",
            "gap",
            "error_estimate",
            "policy_name",
            "model",
            "step",
        )
        keys += ("fill_rate", "implied_backlog_cost")
        return [self.decision.to_dict() | cost | {key: getattr(self, key) for key in keys}]

    def _notes(self) -> Sequence[str]:
        return self.notes
