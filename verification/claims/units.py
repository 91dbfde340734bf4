"""The evidence on any plant that can be solved exactly, in the scenario's own units."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from dp.methods.workspace import Workspace
from dp.policies.interface import period_index
from dp.runtime.settings import Settings
from dp.solution import Solution
from dp.solve import solve
from optmodels.errors import InputError, require_choice
from optmodels.grid.costs import UnitCosts
from optmodels.plant.description import describe
from optmodels.problem.keys import ModelName, Problem
from verification.claims.plants import Plants
from verification.claims.values import Coordinates, Values, values_of

_MOST_SECONDS = 60.0  # of estimated work for one solve, unless the settings have a limit


class InUnits:
    """What `Evidence.in_units` gives: costs, optima and values in the scenario's own units.

    It serves any plant, with any extension that the claim names. Every solve is by an exact method,
    on the scenario's grid. One that is too large leaves the claim untested.

    Example:
        >>> from remanopt.claims import Evidence
        >>> quarters = {"step": 0.25, "buyback_returns.law": "proportional"}
        >>> evidence = Evidence(remanopt.load("paper").replace(quarters))
        >>> evidence.in_units.costs.h, evidence.costs.h
        (1.0, 0.25)
    """

    def __init__(self, problem: Problem, settings: Settings, plants: Plants) -> None:
        self._problem, self._plants = problem, plants
        self._settings = replace(settings, within=settings.within or _MOST_SECONDS)
        self._solutions: dict[str, Solution] = {}

    @property
    def costs(self) -> UnitCosts:
        """Period 1's costs for one unit, as `h`, `p`, `b`, `r0`, `r1`, `s0`, `s1`, `u` and `c`."""
        return UnitCosts.of(describe(self._problem, 0))

    def solution(
        self, model: ModelName | None = None, changes: Mapping[str, Any] | None = None
    ) -> Solution:
        """The optimum, as `remanopt.solve` gives it.

        Args:
            model: "A", "B" or "C"; by default the scenario's.
            changes: Other values at dotted keys, to compare the plant with a neighbour.

        Returns:
            Its `expected_cost`, `decision`, any `thresholds`, and `table(period)`.
        """
        problem = (self._problem.replace(changes) if changes else self._problem).as_model(model)
        if problem.target_fill_rate:
            raise InputError("a claim needs costs.backlog in place of target_fill_rate")
        key = repr(problem.to_dict())
        if key not in self._solutions:
            work = Workspace(problem, self._settings, self._plants._extension(problem))
            self._solutions[key] = solve(work, "general" if work.extension else "fast")
        return self._solutions[key]

    def values(
        self,
        period: int,
        coordinates: Coordinates,
        model: ModelName | None = None,
        **states: float | Iterable[float],
    ) -> Values:
        """The optimal value on a box of states, for `convex`, `separable` and the like.

        Args:
            period: Counted from 1.
            coordinates: "physical" for serviceable units and each kind of core, or "echelon" for
                their running totals x0, x1, x2 and on. A value's shape depends on which.
            model: "A", "B" or "C"; by default the scenario's.
            **states: The box, in physical stocks, as for `Solution.table`. By default each stock
                runs from 0, or a backlog of two steps, to just past the period's likely demand.

        Returns:
            The least expected cost from each state.
        """
        require_choice("coordinates", coordinates, get_args(Coordinates))
        solution = self.solution(model)
        grid = solution.policy.grid
        demand = grid.periods[period_index(grid, period)].draws.demand
        top = max(int(demand.quantile(np.array(0.95))) + 1, 3)
        box = {core.name: grid.step * np.arange(top + 1) for core in grid.plant.cores}
        box["serviceable"] = grid.step * np.arange(0 if grid.loses_sales else -2, top + 1)
        table = solution._table(period, box | states)
        return values_of(table, period, coordinates, len(box), grid.step)
