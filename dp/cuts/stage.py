"""One period's LP in HiGHS, with the planes that lie under the cost of all later periods.

Inside, quantities are in the relaxation's `unit` and money in `unit` × `price`, since the solver's
tolerances are absolute.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dp.runtime import rates
from optmodels.arrays import Floats
from optmodels.errors import InputError
from optmodels.highs import linear_program, minimum
from optmodels.period.relaxation import PeriodProgram, Relaxation

# A part of the mixture with less weight than this is cut as if it had this much.
_LIGHTEST = 0.01
_FAR = 1e3  # how far an unbounded LP is let go, to find where a cut is missing
_ROOM = 2e-7
_NUDGE = 1e-5  # by which a row is moved, to find its multiplier on either side

#: Narrower bounds for some columns.
Limits: TypeAlias = dict[int, tuple[float, float]]


class Cut(NamedTuple):
    """future ≥ intercept + slopes · state."""

    intercept: float
    slopes: Floats


class Plan(NamedTuple):
    """A part of the mixture after the decision."""

    weight: float
    state: Floats


class Stage:
    """A period after one last outcome."""

    def __init__(self, relaxation: Relaxation, period: int, last_outcome: int) -> None:
        self.period, self.unit, self.price = period, relaxation.unit, relaxation.price
        self.program: PeriodProgram = relaxation.period(period, last_outcome)
        self.given = self.program.given.astype(np.int32)
        self.cuts: list[Cut] = []
        self.tried: list[Floats] = []  # where cuts were sought
        self.work = 0.0  # seconds that the solves so far would take on a usual machine
        self.is_strict = False  # whether an extension's constraints can no longer be broken

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value for key, value in vars(self).items() if key not in ("solver", "solution")
        }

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
        self._limit_breaches(solver)
        return solver

    @property
    def seconds_a_solve(self) -> float:
        entries = len(self.cuts) * len(self.program.parts) * (len(self.given) + 8)
        return rates.CUTS_SOLVE + rates.CUTS_ENTRY * entries

    def value(self, state: Floats, may_be_infinite: bool = False) -> float:
        """The least cost from a state on, as far as the cuts know it."""
        self.solver.changeColsBounds(len(state), self.given, state, state)
        self.work += self.seconds_a_solve
        value = minimum(self.solver, may_be_infinite=True)
        if np.isinf(value) and not may_be_infinite:
            raise self._no_optimum(value)
        return value + self.program.matrices.constant / (self.unit * self.price)

    def _no_optimum(self, value: float) -> InputError:
        where = f"in period {self.period + 1}"
        if value > 0:
            return InputError(f"no decision is feasible {where}; check the variables' limits")
        ray, readings = self.solver.getPrimalRay()[-1], self.program.extension.readings
        named = " and ".join(repr(name) for name, at in readings.items() if abs(ray[at]) > 1e-9)
        return InputError(
            f"the cost is unbounded {where}, as {named or 'a decision'} can go on lowering it; "
            "require a limit, or check the sign of each charge"
        )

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
        if self.value(state, may_be_infinite=True) > -np.inf:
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

    def tangent(self, state: Floats) -> tuple[float, list[float]]:
        """The value of a state, and its slopes there."""
        return self.value(state), self.solver.getSolution().col_dual[: len(state)]

    def cut_at(self, plan: Floats, values: Floats, duals: Floats) -> None:
        """Add the plane that touches the next period's expected value, given each draw's."""
        self.tried.append(plan)
        chances = self.program.chances
        value = float(chances @ values)
        slopes = (chances[:, None] * duals).ravel() @ self.program.maps.reshape(-1, len(plan))
        known = max((cut.intercept + cut.slopes @ plan for cut in self.cuts), default=-np.inf)
        if value > known + 1e-7 * (1 + abs(value)):
            cut = Cut(value - float(slopes @ plan), slopes)
            self._load(self.solver, cut)
            self.cuts.append(cut)

    def set_strict(self, is_strict: bool) -> None:
        self.is_strict = is_strict
        self._limit_breaches(self.solver)

    def within(self, state: Floats, limits: Limits) -> Floats | None:
        """The optimal columns under narrower bounds, or None if there are none."""
        if not limits:
            return self._solved(state)
        columns = np.array(list(limits), np.int32)
        usual = self.program.matrices.bounds[:, columns] / self.unit
        lower, upper = np.reshape(list(limits.values()), (-1, 2)).T
        lower, upper = np.maximum(lower, usual[0]), np.minimum(upper, usual[1])
        if (lower > upper).any():
            return None
        self.solver.changeColsBounds(len(columns), columns, lower, upper)
        try:
            return self._solved(state)
        finally:
            self.solver.changeColsBounds(len(columns), columns, *usual)

    def _solved(self, state: Floats) -> Floats | None:
        if self.value(state, may_be_infinite=True) == np.inf:
            return None
        self.solution = self.solver.getSolution()
        return np.array(self.solution.col_value)

    def breached(self, state: Floats, limits: Limits) -> list[str]:
        """The constraints that stand in the way, where `within` found nothing."""
        self.set_strict(False)
        columns = self.within(state, limits)
        self.set_strict(True)
        if columns is None:
            return []
        # Those that are broken or that hold against them have multipliers the size of the penalty.
        rows = self.program.extension.rows
        strains = {n: abs(self.solution.row_dual[row]) * self._size(row) for n, row in rows.items()}
        return [name for name, strain in strains.items() if strain > max(strains.values()) / 5]

    def multipliers(self, names: Sequence[str]) -> Floats:
        """What raising each named row's limit saves, from the last `within`. 0 if it is absent."""
        rows, duals = self.program.extension.rows, self.solution.row_dual
        return np.array(
            [-self.price * duals[rows[name]] if name in rows else 0.0 for name in names]
        )

    def multiplier_ranges(self, state: Floats, names: Sequence[str]) -> Floats:
        """For each name, the multipliers once its row is moved a little up and a little down."""
        ends = np.zeros((len(names), 2))
        for name, row in self.program.extension.rows.items():
            usual = self.program.matrices.row_bounds[:, row] / self.unit
            nudge = _NUDGE * self._size(row)
            for side, sign in enumerate((1, -1)):
                self.solver.changeRowBounds(row, *(usual + sign * nudge))
                is_feasible = self.within(state, {}) is not None
                end = self.multipliers([name])[0] if is_feasible else -sign * np.inf
                ends[names.index(name), side] = end
            self.solver.changeRowBounds(row, *usual)
        return ends

    def _limit_breaches(self, solver: Any) -> None:
        for column in self.program.extension.breaches:
            solver.changeColBounds(column, 0.0, 0.0 if self.is_strict else np.inf)
        # At a limit that is just met, the solver may give the price of breaking it, and a cut would
        # hand that back. So cuts are found with a little room, and more of it in each later period.
        room = 0.0 if self.is_strict else _ROOM * (self.period + 1)
        for row in self.program.extension.rows.values():
            lower, upper = self.program.matrices.row_bounds[:, row] / self.unit
            solver.changeRowBounds(
                row, lower - room * self._size(row), upper + room * self._size(row)
            )

    def _size(self, row: int) -> float:
        return float(np.abs(self.program.matrices.rows[[row]].data).max())

    def _load(self, solver: Any, cut: Cut) -> None:
        """For each part of the mixture, scaled by its share."""
        entries = np.array([-1.0, cut.intercept, *cut.slopes])
        for part in self.program.parts:
            columns = np.array([part.future, part.mass, *part.state], np.int32)
            solver.addRow(-np.inf, 0.0, len(columns), columns, entries)
            solver.changeColBounds(part.future, -np.inf, np.inf)
