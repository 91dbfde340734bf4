"""The cuts' policy for an extended plant: whole decisions that keep the user's constraints."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from dp.cuts.policy import WHOLE, CutsPolicy
from dp.cuts.stage import Limits
from dp.policies.interface import Follower, Policy, in_units
from dp.policies.states import each_state
from optmodels.arrays import Floats, Ints
from optmodels.errors import BrokenConstraintError, InputError, SolverError
from optmodels.extension.addition import Extension
from optmodels.grid.form import State
from optmodels.plant.addition import PLANT

_MOST_BRANCHES = 2000
_INTEGER = 1e-10  # far below WHOLE, since a large multiple of an integer may open a line
_ROUNDING = 2e-8  # of a typical quantity, by which the solver may miss a row


class Situation(NamedTuple):
    period: int
    state: State
    carried: tuple[float, ...]
    imposed: tuple[int, ...] | None = None  # another policy's moves


class Choice(NamedTuple):
    moves: list[int]
    charge: float
    readings: list[float]  # in the order of `Extension.readings`, and NaN where there is none
    multipliers: Floats  # likewise by `Extension.constraints`, before the moves are made whole


@dataclass(frozen=True, eq=False, repr=False)
class ExtendedPolicy(CutsPolicy):
    """With `leader`, that policy makes the moves, and this one only sets the user's variables."""

    leader: Policy | None = None

    @cached_property
    def extension(self) -> Extension:
        assert self.cuts.relaxation.extension
        return self.cuts.relaxation.extension

    @property
    def effort(self) -> int:
        # A second solve sets the variables to suit the whole moves, and both are read in full.
        solves = 3 if self.extension.constraints or self.extension.readings else 1
        return solves * super().effort + (self.leader.effort if self.leader else 0)

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        return self._follower(None).step(period, stock, recent)[0]

    def _follower(self, paths: int | None) -> "ExtendedFollower":
        start = np.tile(list(self.extension.initial.values()), (paths, 1)) if paths else None
        return ExtendedFollower(self, start)

    def start_of(self, situation: Situation) -> Floats:
        scales = self.cuts.relaxation.scaled.states.values()
        carried = (value / scale for value, scale in zip(situation.carried, scales, strict=True))
        return self.given(situation.state, tuple(carried))

    def row_scales(self, period: int) -> Floats:
        """How much of each constraint, as the user wrote it, is one of the solver's."""
        scales = self.cuts.relaxation.scaled.periods[period].constraints
        return np.array([scales.get(name, 1.0) for name in self.extension.constraints])

    def choose(self, situation: Situation) -> Choice:
        stage, given = self.stage(situation.period, situation.state), self.start_of(situation)
        size = self.grid.step * self.lot / stage.unit
        moves, limits = stage.program.moves.tolist(), self._on_hand(situation)
        if situation.imposed:
            limits = _fixed(moves, np.array(situation.imposed) * self.grid.step / stage.unit)
        with stage.lock:
            if (columns := stage.within(given, limits)) is None:
                raise self._broken(situation, stage.breached(given, limits), "decision")
            multipliers = stage.multipliers(self.extension.constraints)
            if self.extension.has_whole_variables:
                columns = self._with_whole_variables(situation, limits, columns, size)
            if not situation.imposed:
                columns = self._in_whole_lots(situation, columns, size)
        steps = np.rint(columns[moves] * stage.unit / self.grid.step)
        values = self._as_written(situation, columns * stage.unit, steps * self.grid.step)
        addition = self.extension.periods[situation.period]
        values[list(addition.integers)] = np.rint(values[list(addition.integers)])
        self._check(situation, values)
        named = addition.named
        return Choice(
            [int(count) for count in steps],
            addition.cost.at(values),
            [values[named[name]] if name in named else np.nan for name in self.extension.readings],
            multipliers / self.row_scales(situation.period),
        )

    def _on_hand(self, situation: Situation) -> Limits:
        """The extension's moves can take only the serviceable units that there are."""
        stage = self.stage(situation.period, situation.state)
        if (column := stage.program.extension.units_moved) is None:
            return {}
        level = self.grid.plant.received(np.array(situation.state.stock))[0]
        return {column: (-max(int(level), 0) * self.grid.step / stage.unit, math.inf)}

    def _integers(self, situation: Situation) -> list[int]:
        placed = self.stage(situation.period, situation.state).program.extension
        return [placed.columns[k].column for k in self.extension.periods[situation.period].integers]

    def _sizes(self, situation: Situation, count: int, size: float) -> Floats:
        """How much of each column is a whole one, where a lot is `size`."""
        sizes = np.full(count, size)
        relaxation, addition = self.cuts.relaxation, self.extension.periods[situation.period]
        scales = np.array(relaxation.scaled.periods[situation.period].columns)
        sizes[self._integers(situation)] = 1 / (relaxation.unit * scales[list(addition.integers)])
        return sizes

    def _with_whole_variables(
        self, situation: Situation, limits: Limits, relaxed: Floats, size: float
    ) -> Floats:
        """The best with the user's variables whole, while the plant's moves may still not be."""
        stage = self.stage(situation.period, situation.state)
        whole = self._integers(situation)
        if not situation.imposed:
            whole += stage.program.moves[self.grid.plant.added].tolist()
        sizes = self._sizes(situation, len(relaxed), size)
        if (found := self._branched(situation, limits, whole, sizes)) is None:
            names = list(self.extension.periods[situation.period].constraints)
            raise self._broken(situation, names, "decision with whole variables")
        return found

    def _as_written(self, situation: Situation, columns: Floats, moves: Floats) -> Floats:
        """The extension's columns in the user's units, less the solver's rounding."""
        stage = self.stage(situation.period, situation.state)
        columns[stage.program.moves] = moves
        scales = self.cuts.relaxation.scaled.periods[situation.period].columns
        digits = 9 - math.floor(math.log10(self.grid.step))
        return np.array(
            [
                round(column.at(columns) * scale, digits - round(math.log10(scale))) + 0.0
                for column, scale in zip(stage.program.extension.columns, scales, strict=True)
            ]
        )

    def _check(self, situation: Situation, values: Floats) -> None:
        """Hold a decision to the constraints as the user wrote them, whatever the solver says."""
        relaxation = self.cuts.relaxation
        scales = relaxation.scaled.periods[situation.period].constraints
        room = 10 * WHOLE * self.grid.step * self.lot + _ROUNDING * relaxation.unit
        for name, row in self.extension.periods[situation.period].constraints.items():
            excess = row.excess.at(values)
            size = sum(abs(entry * values[k]) for k, entry in row.excess.terms.items())
            if row.is_equality:
                excess = abs(excess)
            if excess > room * scales[name] + 1e-12 * size:
                raise SolverError(
                    "HiGHS",
                    "optimal",
                    f"yet its decision breaks {name!r} by {excess:g} in period "
                    f"{situation.period + 1}; bring the scales of that constraint's terms closer",
                )

    def _in_whole_lots(self, situation: Situation, relaxed: Floats, size: float) -> Floats:
        """Rounded to the nearest, or down, where the constraints allow. Else the best they do."""
        stage, given = self.stage(situation.period, situation.state), self.start_of(situation)
        moves = stage.program.moves.tolist()
        counted = [stage.program.extension.readings[name] for name in self.extension.counted]
        lots = self.whole(relaxed[moves] / size, situation.period, situation.state)
        # A state that is handed on to a decision moves by as much as gives one lot of that.
        sizes, scaled = (
            self._sizes(situation, len(relaxed), size),
            self.cuts.relaxation.scaled.extension,
        )
        sizes[counted] *= list(scaled.counted.values())
        states = sizes[counted] * np.rint(relaxed[counted] / sizes[counted])
        rounded = np.append(size * np.array(lots), states)
        if (np.abs(relaxed[moves + counted] - rounded) < WHOLE * sizes[moves + counted]).all():
            return relaxed
        fewer = self.whole(
            np.floor(relaxed[moves] / size + WHOLE), situation.period, situation.state
        )
        attempts: list[tuple[Limits, list[int]]] = [
            (_fixed(moves + counted, rounded), []),
            (_fixed(moves, size * np.array(fewer)), counted),
            ({}, moves + counted),
            ({}, moves),
        ]
        for limits, whole in attempts:
            start, integers = self._on_hand(situation) | limits, self._integers(situation)
            if (found := self._branched(situation, start, integers + whole, sizes)) is not None:
                return found
        broken = stage.breached(given, _fixed(moves, rounded[: len(moves)]))
        step = in_units(self.lot, self.grid.step)
        batches = " and in batches" if stage.program.totals else ""
        raise self._broken(situation, broken, f"decision in whole steps of {step}{batches}")

    def _branched(
        self, situation: Situation, start: Limits, whole: list[int], sizes: Floats
    ) -> Floats | None:
        """Branch and bound on the columns that must be whole, cheapest branch first."""
        stage, given = self.stage(situation.period, situation.state), self.start_of(situation)
        branches: list[tuple[float, int, Limits, Floats]] = []
        new = [start]
        for age in range(0, _MOST_BRANCHES, 2):
            for number, limits in enumerate(new, start=age):
                if (columns := stage.within(given, limits)) is not None:
                    for column, (lower, upper) in limits.items():  # which rounding may have passed
                        columns[column] = min(max(columns[column], lower), upper)
                    cost = round(float(stage.program.matrices.costs @ columns) / stage.price, 9)
                    heappush(branches, (cost, -number, limits, columns))
            if not branches:
                break
            _, _, limits, columns = heappop(branches)
            fault = next(self._faults(situation, columns / sizes, whole), None)
            if fault is None:
                return columns
            split, (below, *above) = fault
            lower, upper = limits.get(split, (-math.inf, math.inf))
            size = sizes[split]
            sides = [(lower, size * below), *((size * lots, upper) for lots in above)]
            new = [limits | {split: side} for side in sides]
        return None

    def _faults(
        self, situation: Situation, lots: Floats, whole: list[int]
    ) -> Iterator[tuple[int, list[int]]]:
        """The columns that break a batch rule or are not whole, with their nearest values."""
        totals = self.stage(situation.period, situation.state).program.totals
        for line in self.grid.periods[situation.period].plant.lines:
            if line.has_batches and not situation.imposed:
                batches = self.batches_around(line, total := lots[totals[line.name]])
                if total > batches[0] + WHOLE:
                    yield totals[line.name], batches
        integers = self._integers(situation)
        for column in whole:
            room = _INTEGER if column in integers else WHOLE
            if abs(lots[column] - round(lots[column])) > room:
                yield column, [math.floor(lots[column]), math.ceil(lots[column])]

    def _broken(self, situation: Situation, names: list[str], decision: str) -> InputError:
        broken = " and ".join(map(repr, names)) or "the extension's limits"
        where = f"period {situation.period + 1}, from {', '.join(self._described(situation))}"
        if situation.imposed:
            moves = self._decision(np.array(situation.imposed)).moves
            made = ", ".join(f"{name} {amount}" for name, amount in moves.items())
            return BrokenConstraintError(f"the policy breaks {broken} in {where}; it chose {made}")
        fix = "loosen that, or let a variable with a charge make up the difference"
        if situation.period and self.extension.initial:
            fix += ". Earlier periods plan in fractions, so check that their limits are whole"
        rows, ordered = (
            self.extension.periods[situation.period].constraints,
            PLANT.index("manufacture"),
        )
        if not self.grid.has_new_units and any(ordered in rows[n].excess.terms for n in names):
            fix = "the plant has no new units until costs.manufacture is set"
        return BrokenConstraintError(f"no {decision} keeps {broken} in {where}; {fix}")

    def _described(self, situation: Situation) -> Iterator[str]:
        stock = [in_units(steps, self.grid.step) for steps in situation.state.stock]
        names = "serviceable", *(core.name for core in self.grid.plant.cores)
        yield from (f"{name} {units}" for name, units in zip(names, stock, strict=False))
        if on_order := stock[self.grid.plant.due_rows]:
            yield f"on order {on_order}"
        for name, value in zip(self.extension.initial, situation.carried, strict=True):
            yield f"{name!r} {value:g}"


@dataclass(eq=False)
class ExtendedFollower(Follower):
    policy: ExtendedPolicy
    carried: Floats | None  # a row for each path, or None where the states form no paths
    choices: dict[Situation, Choice] = field(default_factory=dict)
    visits: list[list[Situation]] = field(default_factory=list)  # by period and path
    has_charges = True

    def step(
        self, period: int, stock: Ints, recent: Ints, weights: Floats | None = None
    ) -> tuple[Ints, Floats]:
        initial, leader, count = self.policy.extension.initial, self.policy.leader, stock.shape[1]
        carried = self.carried
        if carried is None:
            if initial and period:
                raise InputError(
                    "this policy has states of its own, so only `simulate` can follow it"
                )
            carried = np.tile(list(initial.values()), (count, 1))
            self.choices.clear()
        led = leader and map(tuple, leader.act(period, stock, recent).T.tolist())
        parts = zip(each_state(stock, recent), carried.tolist(), led or [None] * count, strict=True)
        situations = [Situation(period, state, tuple(own), moves) for state, own, moves in parts]
        for situation in situations:
            if situation not in self.choices:
                self.choices[situation] = self.policy.choose(situation)
        choices = [self.choices[situation] for situation in situations]
        if self.carried is not None:
            self.visits.append(situations)
        if initial:
            carried[:] = [choice.readings[-len(initial) :] for choice in choices]
        return np.array([each.moves for each in choices]).T, np.array([c.charge for c in choices])

    def readings(self) -> dict[str, Floats]:
        values = np.array([[self.choices[each].readings for each in row] for row in self.visits])
        return dict(zip(self.policy.extension.readings, values.T, strict=False))

    def from_states(self, period: int, carried: Mapping[str, float]) -> Follower:
        initial = self.policy.extension.initial
        values = (initial if period == 0 else {}) | dict(carried)
        if values.keys() != initial.keys() or not np.isfinite(list(values.values())).all():
            names = ", ".join(map(repr, initial)) or "none"
            raise InputError(f"carried must have a number for each state of the extension: {names}")
        return ExtendedFollower(self.policy, np.array([[values[name] for name in initial]], float))

    def again(self) -> Follower:
        # It keeps its choices, as an LP with several optima could answer differently a second time.
        assert self.carried is not None
        return replace(self.policy._follower(len(self.carried)), choices=self.choices)


def _fixed(columns: Sequence[int], values: Floats) -> Limits:
    return {column: (value, value) for column, value in zip(columns, values.tolist(), strict=True)}
