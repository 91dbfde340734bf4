"""One period's LP in HiGHS, with the planes that lie under the cost of all later periods.

Inside, quantities are in the relaxation's `unit` and money in `unit` × `price`, since the solver's
tolerances are absolute. HiGHS lets other threads run while it solves, so each stage has a lock.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, wraps
from threading import RLock
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from dp.runtime import rates
from optmodels.arrays import Floats
from optmodels.errors import InputError, SolverError
from optmodels.highs import SMALLEST_ENTRY, linear_program, minimum
from optmodels.period.relaxation import PeriodProgram, Relaxation

# A part of the mixture with less weight than this is cut as if it had this much.
_LIGHTEST = 0.01
_FAR = 1e3  # times a typical state, which is beyond any that a good policy reaches
_FLAT = 1e-6  # a cost that falls no faster than this does so by rounding
_MOST_ESCAPES = 50  # to follow, in a plant that is known to be bounded
_ROOM = 2e-7
_NUDGE = 1e-5  # by which a row is moved, to find its multiplier on either side

_USUAL = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_strategy": 1,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
}
#: Tried in turn where a solve fails. Looser rows only lower the value, so the cuts stay true.
_RESCUES: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 2},
    {"primal_feasibility_tolerance": 1e-6},
    {"primal_feasibility_tolerance": 1e-6, "simplex_strategy": 4},  # the primal simplex
    {"primal_feasibility_tolerance": 1e-4, "simplex_scale_strategy": 2, "presolve": "on"},
)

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


_Method = TypeVar("_Method", bound=Callable[..., Any])


def _locked(method: _Method) -> _Method:
    @wraps(method)
    def call(stage: "Stage", *arguments: Any, **options: Any) -> Any:
        with stage.lock:
            return method(stage, *arguments, **options)

    return cast(_Method, call)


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
        self.escapes = 0
        self.is_extended = relaxation.extension is not None
        # A plain plant's own checks rule out an endless gain. A split of its costs can have one.
        self.is_bounded = not (self.is_extended or relaxation.split)
        self.far = max(_FAR, 10.0 * relaxation.problem.periods)
        self.lock = RLock()  # hold it across calls that read what an earlier one left

    def __getstate__(self) -> dict[str, Any]:
        unsaved = "solver", "solution", "lock"
        return {key: value for key, value in vars(self).items() if key not in unsaved}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=RLock())

    @cached_property
    def solver(self) -> Any:
        lp = self.program.matrices
        bounds, row_bounds = (tuple(each / self.unit) for each in (lp.bounds, lp.row_bounds))
        rows = lp.rows.copy()
        # These come from the far tails of demand, and the bound's margin covers them.
        rows.data[np.abs(rows.data) <= SMALLEST_ENTRY] = 0.0
        rows.eliminate_zeros()
        solver = linear_program(lp.costs / self.price, bounds, rows, row_bounds)
        for option, setting in _USUAL.items():
            solver.setOptionValue(option, setting)
        for cut in self.cuts:
            self._load(solver, cut)
        self._limit_breaches(solver)
        return solver

    @property
    def seconds_a_solve(self) -> float:
        entries = len(self.cuts) * (len(self.given) + 8)
        return len(self.program.parts) * (rates.CUTS_SOLVE + rates.CUTS_ENTRY * entries)

    @_locked
    def value(self, state: Floats, may_be_infinite: bool = False) -> float:
        """The least cost from a state on, as far as the cuts know it."""
        value = self._minimum(state, may_be_infeasible=may_be_infinite)
        if value == -np.inf:
            value, fall = self._minimum_within_reach(state)
            if fall > _FLAT and not self.is_bounded:
                value = -np.inf
        if np.isinf(value) and not may_be_infinite:
            raise self._no_optimum(value)
        return value + self.program.matrices.constant / (self.unit * self.price)

    def _minimum(self, state: Floats, may_be_infeasible: bool = False) -> float:
        """It leaves the optimum in `solution`."""
        self.solver.changeColsBounds(len(state), self.given, state, state)
        value = self._run()
        if np.isnan(value) or (value == np.inf and not may_be_infeasible):
            value = self._rescued(value, may_be_infeasible)
        return value

    def _run(self) -> float:
        """NaN if the solver gives up."""
        self.work += self.seconds_a_solve
        with suppress(SolverError):
            value = minimum(self.solver, may_be_infinite=True)
            self.solution = self.solver.getSolution()
            return value
        return np.nan

    def _rescued(self, value: float, may_be_infeasible: bool = False) -> float:
        """Rounding can leave a state just outside what is feasible, or a basis near singular."""
        for options in _RESCUES:
            with self._with(options):
                found = self._run()
            if np.isfinite(found) or (may_be_infeasible and found == np.inf):
                return found
            if np.isnan(value):
                value = found
        # The solver is often unsure of an LP that is unbounded by a hair, so that is tried next.
        return -np.inf if np.isnan(value) else value

    @contextmanager
    def _with(self, options: dict[str, Any]) -> Iterator[None]:
        self.solver.clearSolver()
        for option, setting in options.items():
            self.solver.setOptionValue(option, setting)
        try:
            yield
        finally:
            for option in options:
                self.solver.setOptionValue(option, _USUAL[option])
            self.solver.clearSolver()

    def _minimum_within_reach(self, state: Floats) -> tuple[float, float]:
        """With the next state held in a wide box, and how fast the cost falls at its walls."""
        columns = np.concatenate([part.state for part in self.program.parts])
        columns = np.setdiff1d(columns, self.given).astype(np.int32)
        bounds = self.program.matrices.bounds[:, columns] / self.unit
        reach = self.far + 10 * np.abs(state).sum()
        walls = np.where(np.isinf(bounds), np.sign(bounds) * reach, bounds)
        self.solver.changeColsBounds(len(columns), columns, *walls)
        try:
            value = self._minimum(state)
        finally:
            self.solver.changeColsBounds(len(columns), columns, *bounds)
        if np.isinf(value):
            return value, 0.0
        is_at_wall = np.abs(np.array(self.solution.col_value)[columns]) > 0.999 * reach
        return value, float(np.abs(np.array(self.solution.col_dual)[columns[is_at_wall]]).sum())

    def _no_optimum(self, value: float) -> InputError | SolverError:
        where = f"in period {self.period + 1}"
        is_possible = self.is_extended if value > 0 else not self.is_bounded
        if not is_possible or self._run() != value:
            return SolverError("HiGHS", f"no optimum {where}")
        if value > 0:
            return InputError(f"no decision is feasible {where}; check the variables' limits")
        ray, readings = self.solver.getPrimalRay()[-1], self.program.extension.readings
        named = " and ".join(repr(name) for name, at in readings.items() if abs(ray[at]) > 1e-9)
        return InputError(
            f"the cost is unbounded {where}, as {named or 'a decision'} can go on lowering it; "
            "require a limit, or check the sign of each charge"
        )

    @_locked
    def columns(self, state: Floats) -> Floats:
        self.value(state)
        return np.array(self.solution.col_value)

    def plans(self, state: Floats) -> list[Plan]:
        return self._plans_in(self.columns(state))

    def _plans_in(self, columns: Floats) -> list[Plan]:
        plans = []
        for part in self.program.parts:
            weight, held = columns[part.mass], columns[part.state]
            if weight > 1e-7 or np.abs(held).max() > 1e-7:
                # Rounding can leave a stock just below zero, from which nothing is feasible.
                bounds = self.program.matrices.bounds[:, part.state] / self.unit
                plans.append(Plan(weight, np.clip(held / max(weight, _LIGHTEST), *bounds)))
        return plans

    @_locked
    def escape(self, state: Floats) -> list[Plan]:
        """Where the LP goes for want of a cut, or nothing if it is bounded."""
        if self._minimum(state) > -np.inf:
            return []
        value, fall = self._minimum_within_reach(state)
        if np.isinf(value):
            raise self._no_optimum(value)
        self.escapes += 1
        if fall <= _FLAT or (self.is_bounded and self.escapes > _MOST_ESCAPES):
            return []  # `value` keeps it within reach from now on
        return self._plans_in(np.array(self.solution.col_value))

    def next_states(self, plan: Floats, draws: int | slice = slice(None)) -> Floats:
        """A row for each draw."""
        return np.asarray(self.program.maps[draws] @ plan + self.program.shifts[draws] / self.unit)

    @_locked
    def tangent(self, state: Floats) -> tuple[float, list[float]]:
        """The value of a state, and its slopes there."""
        return self.value(state), self.solution.col_dual[: len(state)]

    def cut_at(self, plan: Floats, values: Floats, duals: Floats) -> None:
        """Add the plane that touches the next period's expected value, given each draw's."""
        self.tried.append(plan)
        chances = self.program.chances
        value = float(chances @ values)
        slopes = (chances[:, None] * duals).ravel() @ self.program.maps.reshape(-1, len(plan))
        known = -np.inf
        if self.cuts:
            intercepts, all_slopes = zip(*self.cuts, strict=True)
            known = (np.array(all_slopes) @ plan + intercepts).max()
        if value > known + 1e-7 * (1 + abs(value)):
            cut = Cut(value - float(slopes @ plan), slopes)
            with self.lock:
                self._load(self.solver, cut)
                self.cuts.append(cut)

    @_locked
    def set_strict(self, is_strict: bool) -> None:
        self.is_strict = is_strict
        self._limit_breaches(self.solver)

    @_locked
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
        value = self.value(state, may_be_infinite=True)
        if value == np.inf:
            return None
        if value == -np.inf:
            raise self._no_optimum(value)
        return np.array(self.solution.col_value)

    @_locked
    def breached(self, state: Floats, limits: Limits) -> list[str]:
        """The constraints that stand in the way, where `within` found nothing."""
        self.set_strict(False)
        try:
            columns = self.within(state, limits)
        finally:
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

    @_locked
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

    def keep_cuts(self, positions: Sequence[int]) -> None:
        """Drop the others, which makes the LP quicker to solve."""
        parts, first_row = len(self.program.parts), self.program.matrices.rows.shape[0]
        dropped = np.setdiff1d(np.arange(len(self.cuts)), positions)
        rows = (first_row + parts * dropped[:, None] + np.arange(parts)).ravel()
        self.solver.deleteRows(len(rows), rows.astype(np.int32))
        self.cuts = [self.cuts[k] for k in positions]

    def _load(self, solver: Any, cut: Cut) -> None:
        """For each part of the mixture, scaled by its share."""
        # A slope that HiGHS would drop is paid for, so that the cut stays true within reach.
        is_tiny = np.abs(cut.slopes) <= SMALLEST_ENTRY
        intercept = cut.intercept - self.far * np.abs(cut.slopes[is_tiny]).sum()
        if abs(intercept) <= SMALLEST_ENTRY:
            intercept = 0.0 if intercept >= 0 else -2 * SMALLEST_ENTRY
        entries = np.array([-1.0, intercept, *np.where(is_tiny, 0.0, cut.slopes)])
        for part in self.program.parts:
            columns = np.array([part.future, part.mass, *part.state], np.int32)
            solver.addRow(-np.inf, 0.0, len(columns), columns, entries)
            solver.changeColBounds(part.future, -np.inf, np.inf)


def against_escape(
    periods: Sequence[dict[int, Stage]], n: int, plan: Floats
) -> Iterator[tuple[int, Floats]]:
    """The periods and plans at which to cut, each before the next is asked for.

    A cut where period n's LP escapes to says only what the next period's cuts know. If they have
    never been so far out, it adds nothing. Then the plan is followed to the end, and cut backwards.
    """
    stages = periods[n].values()
    known = sum(len(stage.cuts) for stage in stages)
    yield n, plan
    if sum(len(stage.cuts) for stage in stages) > known:
        return
    path, stage = [(n, plan)], next(iter(stages))
    for later in range(n + 1, len(periods) - 1):
        likeliest = int(np.argmax(stage.program.chances))
        state = stage.next_states(plan)[likeliest]
        stage = periods[later][stage.program.outcomes[likeliest]]
        plan = max((each.state for each in stage.plans(state)), key=lambda far: np.abs(far).sum())
        path.append((later, plan))
    yield from reversed(path)
