"""The random steps from one period's decisions to the next period's stocks."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import z3

from optmodels.arrays import Floats
from optmodels.errors import InputError, abridged
from optmodels.inputs import native
from optmodels.problem.laws import DEFAULT_TAIL, Distribution, Law, Table
from optmodels.subproblem.expressions import Relation
from verification.derivation.induction import carried
from verification.derivation.kinks import convolved, merged
from verification.derivation.premises import Premises, listed
from verification.derivation.prover import is_satisfiable, number

# Sums of chances that are this close differ only by rounding, and so do levels.
_SAME_CHANCE, _SAME_LEVEL = 1e-12, 1e-9


class Shift(NamedTuple):
    values: Floats  # rising
    chances: Floats
    is_cut: bool = False  # whether a law's far tail was left out


class Shifts(NamedTuple):
    each: list[Shift]  # by stock
    together: Floats  # a row for each outcome, and a column for each stock


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def one_each(given: Any, names: Sequence[str], what: str) -> list[Any]:
    """From a list in the program's order, or a mapping by name."""
    if isinstance(given, Mapping) and set(given) == set(names):
        return [given[name] for name in names]
    found = native(given)
    if not isinstance(found, list | tuple) or len(found) != len(names):
        raise InputError(f"{what} must have one entry for each of {listed(names)}")
    return list(found)


def read_chances(given: Any, what: str) -> dict[Any, float]:
    """The outcomes that can occur, with their chances."""
    if not isinstance(given, Mapping) or not all(is_number(p) and p >= 0 for p in given.values()):
        raise InputError(
            f"{what} must give each outcome a chance of 0 or more, not {abridged(given)}"
        )
    total = math.fsum(given.values())
    if abs(total - 1) > 1e-9:
        raise InputError(f"the chances of {what} sum to {total:.10g}; make them sum to 1")
    return {outcome: float(chance) / total for outcome, chance in given.items() if chance}


def read_shifts(given: Any, stocks: Sequence[str]) -> Shifts:
    """A law for each stock, or one joint law as {(shift, shift, …): chance}."""
    if isinstance(given, Mapping) and given and all(isinstance(key, tuple) for key in given):
        joint = read_chances(given, "shifts")
        if not all(len(row) == len(stocks) and all(map(is_number, row)) for row in joint):
            raise InputError(f"each outcome of shifts must have a number for {listed(stocks)}")
        rows, chances = np.array(list(joint), float), np.array(list(joint.values()))
        return Shifts([Shift(*merged(column, chances)) for column in rows.T], rows)
    laws = zip(one_each(given, stocks, "shifts"), stocks, strict=True)
    each = [_read_shift(law, f"the shift of {x}") for law, x in laws]
    return Shifts(each, _moving_together(each))


def _read_shift(given: Any, what: str) -> Shift:
    if is_number(given):
        return Shift(np.array([float(given)]), np.ones(1))
    if isinstance(given, Law):
        return _of_law(given, what)
    if isinstance(given, Mapping) and given and set(given) <= {"plus", "minus"}:
        plus, minus = (_read_shift(given.get(key, 0), what) for key in ("plus", "minus"))
        difference = convolved(plus.values, plus.chances, -minus.values[::-1], minus.chances[::-1])
        return Shift(*difference, plus.is_cut or minus.is_cut)
    if not isinstance(given, Mapping) or not all(map(is_number, given)):
        raise InputError(
            f"{what} must be a number, a law, {{shift: chance}} or "
            f'{{"plus": law, "minus": law}}, not {abridged(given)}'
        )
    table = read_chances(given, what)
    return Shift(*merged(np.array(list(table), float), np.array(list(table.values()))))


def _of_law(law: Law, what: str) -> Shift:
    if isinstance(law, Table):
        values, chances, is_cut = np.array(law.values, float), np.array(law.probabilities), False
    else:
        is_continuous = isinstance(law, Distribution) and law.is_continuous
        if is_continuous or not (whole := law.on_grid(1.0, DEFAULT_TAIL)).exact:
            raise InputError(
                f"{what} must take separate values for the answer to be exact; use a law of "
                "whole numbers, or round it yourself into {shift: chance}"
            )
        values, chances = whole.pmf.values.astype(float), whole.pmf.probabilities
        is_cut = whole.cut > 0
    return Shift(*merged(values[chances > 0], chances[chances > 0] / chances.sum()), is_cut)


def _moving_together(each: Sequence[Shift]) -> Floats:
    """The outcomes if all are at the same quantile. If any joint law keeps an order, this does."""
    totals = [np.cumsum(shift.chances) for shift in each]
    edges = np.unique(np.concatenate([[0.0], *totals]))
    middles = ((edges[:-1] + edges[1:]) / 2)[np.diff(edges) > _SAME_CHANCE]
    pairs = zip(each, totals, strict=True)
    return np.column_stack([s.values[np.searchsorted(total[:-1], middles)] for s, total in pairs])


class OrderCheck:
    """Refuses shifts that could take a feasible decision to a state that the program rules out."""

    def __init__(self, premises: Premises) -> None:
        self.premises, self.program = premises, premises.program
        self._can_break = lru_cache(maxsize=None)(self._ask)

    def require(self, shifts: Shifts, now: Mapping[str, float], later: Mapping[str, float]) -> None:
        """`now` and `later` are the parameters of this period and of the next."""
        stocks = self.program.stocks
        for relation in self.premises.state_conditions:
            if relation.excess.names.isdisjoint(stocks):
                continue
            moved = dict(zip(stocks, shifts.together.T, strict=True))
            excess = relation.excess.at({**later, **moved}, float)
            worst = int(np.argmax(excess))
            room = _SAME_LEVEL * max(1, np.abs(shifts.together).max())
            if self._can_break(relation, float(excess[worst] - room), tuple(now.items())):
                named = [x for x in stocks if relation.excess[x]]
                steps = listed([f"{x} by {moved[x][worst]:g}" for x in named])
                raise InputError(
                    f"the program needs {relation}, but a shift of {steps} can break that in the "
                    "next period; change the shifts, or add a constraint that leaves room for them"
                )

    def _ask(self, relation: Relation, rest: float, now: tuple[tuple[str, float], ...]) -> bool:
        terms = {name: z3.Real(name) for name in (*self.program.stocks, *self.program.decisions)}
        terms |= {name: number(Fraction(repr(value))) for name, value in now}
        on_stocks = [
            each for each in self.premises.state_conditions if each.excess.names - {*dict(now)}
        ]
        given = [each.at(terms, number) for each in (*on_stocks, *self.program.rows.values())]
        reached = sum(
            number(relation.excess[x]) * terms[y] for x, y in carried(self.program).items()
        )
        return is_satisfiable(z3.Solver(), z3.And(*given, reached + number(Fraction(rest)) > 0))
