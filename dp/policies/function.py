"""A user's function as a policy, with each of its decisions checked."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from dp.policies.interface import Policy, in_units
from dp.policies.states import each_state
from dp.policies.tuples import Decision, OnHand
from optmodels.arrays import Ints
from optmodels.errors import InputError
from optmodels.grid.form import Grid, State
from optmodels.inputs import by_name, labelled

#: A policy of one's own: (period from 1, stocks, recent z with the latest first) -> decision.
PolicyFunction: TypeAlias = Callable[
    [int, OnHand, tuple[float, ...]], Sequence[float] | Mapping[str, float]
]

# A function that picks at random between two decisions passes so many repeats once in a billion.
_REPEATS = 30
_STATES_TO_REPEAT = 20  # of each call


class RandomPolicyError(InputError):
    """A policy decides at random, so only a simulation can price it."""


@dataclass(frozen=True, eq=False, repr=False)
class FunctionPolicy(Policy):
    grid: Grid
    function: PolicyFunction
    label: str = "the policy"  # in errors
    lengths: set[int] = field(default_factory=set)  # of the decisions that it has returned

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        grid = self.grid
        asked: list[tuple[OnHand, Any]] = []
        moves = np.zeros((len(grid.plant.moves), stock.shape[1]), np.int64)

        def refusal(column: int, fault: str) -> InputError:
            on_hand, decision = asked[column]
            where = f"in period {period + 1} at {on_hand}"
            return InputError(f"{self.label} gave {decision!r} {where}; {fault}")

        for column, state in enumerate(each_state(stock, recent)):
            on_hand = as_on_hand(grid, state)
            past = tuple(in_units(steps, grid.step) for steps in state.recent)
            asked.append((on_hand, self.function(period + 1, on_hand, past)))
            try:
                moves[:, column] = self._in_steps(asked[-1][1])
            except InputError as fault:
                raise refusal(column, str(fault)) from None
        if broken := grid.periods[period].plant.broken_rule(stock, moves, grid.step):
            raise refusal(broken[0], f"that {broken[1]}")
        return moves

    def act_on_average(self, period: int, stock: Ints, recent: Ints, weights: Any) -> Ints:
        """An exact cost asks once in each state, so the likeliest are asked again as a check."""
        moves = self.act(period, stock, recent)
        again = np.tile(np.argsort(weights)[-_STATES_TO_REPEAT:], _REPEATS)
        if (self.act(period, stock[:, again], recent[:, again]) != moves[:, again]).any():
            raise RandomPolicyError(
                f"{self.label} gave two decisions for one state of period {period + 1}, so it has "
                "no exact cost; simulate it instead"
            )
        return moves

    def _in_steps(self, decision: Any) -> list[int]:
        names, step = [move.name for move in self.grid.plant.moves], self.grid.step
        if isinstance(decision, Mapping):  # whose other moves are 0
            decision = dict.fromkeys(Decision._fields, 0) | dict(decision)
        try:
            given = by_name(decision, Decision._fields, "it", names[len(Decision._fields) :])
            steps = [float(given.get(name, 0)) / step for name in names]
        except (TypeError, ValueError):
            wanted = f"return three numbers: {', '.join(Decision._fields)}"
            if self.grid.has_new_units:
                wanted += ", and then manufacture if it orders new units"
            raise InputError(f"{wanted}; or a mapping with any of {', '.join(names)}") from None
        if not all(0 <= move < math.inf and abs(move - round(move)) < 1e-6 for move in steps):
            raise InputError(f"each must be a nonnegative multiple of the step, {step:g}")
        self.lengths.add(len(names) if labelled(decision) else len(given))
        return [round(move) for move in steps]

    def _notes(self) -> list[str]:
        """Once it has been followed."""
        if not self.grid.has_new_units or self.lengths != {len(Decision._fields)}:
            return []
        name = self.label[0].upper() + self.label[1:]
        return [f"{name} returns three numbers, so it never orders new units; return a fourth."]


def as_on_hand(grid: Grid, state: State) -> OnHand:
    units, plant = [in_units(steps, grid.step) for steps in state.stock], grid.plant
    kinds = (core.name for core in plant.cores)
    cores = dict(zip(kinds, units[plant.core_rows], strict=True))
    last = None if grid.last_outcome is None else state.stock[-1] or None
    return OnHand(units[0], on_order=units[plant.due_rows], last_outcome=last, **cores)
