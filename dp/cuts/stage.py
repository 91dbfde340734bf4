"""One period's LP in HiGHS, with the planes that lie under the cost of all later periods.

Inside, quantities are in the relaxation's `unit` and money in `unit` × `price`, since the solver's
tolerances are absolute.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optmodels.arrays import Floats
from optmodels.highs import linear_program, minimum
from optmodels.period.description import PeriodProgram, Relaxation

#: With few cuts, on a usual machine.
SECONDS_A_SOLVE = 1e-4
# A part of the mixture with less weight than this is cut as if it had this much.
_LIGHTEST = 0.01
_FAR = 1e3  # how far an unbounded LP is let go, to find where a cut is missing


class Cut(NamedTuple):
    """future ≥ intercept + slopes · state."""

    intercept: float
    slopes: Floats


class Plan(NamedTuple):
    """A part of the mixture after the decision."""

    weight: float
    state: Floats


class Stage:
    def __init__(self, relaxation: Relaxation, period: int) -> None:
        self.unit, self.price = relaxation.unit, relaxation.price
        self.program: PeriodProgram = relaxation.period(period)
        self.given = self.program.given.astype(np.int32)
        self.cuts: list[Cut] = []
        self.tried: list[Floats] = []  # where cuts were sought
        self.work = 0.0  # seconds that the solves so far would take on a usual machine

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "solver"}

    @cached_property
    def solver(self) -> Any:
        lp = self.program.matrices
        bounds, row_bounds = (tuple(each / self.unit) for each in (lp.bounds, lp.row_bounds))
        solver = linear_program(lp.costs / self.price, bounds, lp.rows, row_bounds)
        solver.setOptionValue("presolve", "off")
        solver.setOptionValue("simplex_scale_strategy", 0)
        for tolerance in "primal", "dual":
            solver.setOptionValue(f"{tolerance}_feasibility_tolerance", 1e-8)
        for cut in self.cuts:
            self._load(solver, cut)
        return solver

    @property
    def seconds_a_solve(self) -> float:
        entries = len(self.cuts) * len(self.program.parts) * (len(self.given) + 8)
        return SECONDS_A_SOLVE + 5e-8 * entries

    def value(self, state: Floats, may_be_unbounded: bool = False) -> float:
        """The least cost from a state on, as far as the cuts know it."""
        self.solver.changeColsBounds(len(state), self.given, state, state)
        self.work += self.seconds_a_solve
        constant = self.program.matrices.constant / (self.unit * self.price)
        return minimum(self.solver, may_be_unbounded) + constant

    def columns(self, state: Floats) -> Floats:
        self.value(state)
        return np.array(self.solver.getSolution().col_value)

    def plans(self, state: Floats) -> list[Plan]:
        columns, plans = self.columns(state), []
        for part in self.program.parts:
            weight, held = columns[part.mass], columns[part.state]
            if weight > 1e-7 or np.abs(held).max() > 1e-7:
                # Rounding can leave a stock just below zero, from which nothing is feasible.
                bounds = self.program.matrices.bounds[:, part.state]
                plans.append(Plan(weight, np.clip(held / max(weight, _LIGHTEST), *bounds)))
        return plans

    def escape(self, state: Floats) -> list[Plan]:
        """Where the LP goes for want of a cut, or nothing if it is bounded."""
        if self.value(state, may_be_unbounded=True) > -np.inf:
            return []
        columns = np.concatenate([part.state for part in self.program.parts])
        columns = np.setdiff1d(columns, self.given).astype(np.int32)
        bounds = self.program.matrices.bounds[:, columns] / self.unit
        reach = _FAR * (1 + np.abs(state).max())
        self.solver.changeColsBounds(len(columns), columns, *np.clip(bounds, -reach, reach))
        try:
            return self.plans(state)
        finally:
            self.solver.changeColsBounds(len(columns), columns, *bounds)

    def next_states(self, plan: Floats) -> Floats:
        """A row for each draw."""
        return np.asarray(self.program.maps @ plan + self.program.shifts / self.unit)

    def cut_at(self, plan: Floats, following: "Stage") -> None:
        """Add the plane that touches the next period's expected value here."""
        self.tried.append(plan)
        values, duals = [], []
        for state in self.next_states(plan):
            values.append(following.value(state))
            duals.append(following.solver.getSolution().col_dual[: len(state)])
        chances = self.program.chances
        value = float(chances @ values)
        slopes = np.einsum("k,ki,kij->j", chances, duals, self.program.maps)
        known = max((cut.intercept + cut.slopes @ plan for cut in self.cuts), default=-np.inf)
        if value > known + 1e-7 * (1 + abs(value)):
            cut = Cut(value - float(slopes @ plan), slopes)
            self._load(self.solver, cut)
            self.cuts.append(cut)

    def _load(self, solver: Any, cut: Cut) -> None:
        """For each part of the mixture, scaled by its share."""
        entries = np.array([-1.0, cut.intercept, *cut.slopes])
        for part in self.program.parts:
            columns = np.array([part.future, part.mass, *part.state], np.int32)
            solver.addRow(-np.inf, 0.0, len(columns), columns, entries)
            solver.changeColBounds(part.future, -np.inf, np.inf)
