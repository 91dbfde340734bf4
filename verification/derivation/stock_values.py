"""A separable program's optimal value at actual costs, as one function of each stock.

Within a case each decision is linear in the stocks, so the value's slope in a stock is a sum of the
costs' slopes. It depends on that stock alone, so one state for each level of the stock will do. It
can change only where a decision that follows that stock alone meets a knot, or a case ends.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from optmodels.arrays import Floats
from optmodels.errors import InputError, SolverError
from optmodels.subproblem.expressions import Affine, Call
from verification.derivation.decisions import DerivedPolicy
from verification.derivation.elimination import eliminated, solved_for
from verification.derivation.kinks import Kinked, merged
from verification.derivation.premises import Premises
from verification.derivation.table import TableCase

_ROUNDING = 1e-8


class StateSpace:
    """Finds states strictly inside the assumed ones, with one stock at given levels."""

    def __init__(self, premises: Premises) -> None:
        stocks = premises.program.stocks
        #: For each stock to start from, the limits on every stock in terms of those before it.
        self._limits: dict[str, dict[str, list[Affine]]] = {}
        for first in stocks:
            system, limits = [each.excess for each in premises.state_conditions], {}
            for x in [*(x for x in stocks if x != first), first]:
                limits[x] = [row for row in system if row[x]]
                system = eliminated(system, x)
            self._limits[first] = dict(reversed(limits.items()))

    def range_of(self, x: str, parameters: Mapping[str, float]) -> tuple[float, float]:
        low, high = _between(self._limits[x][x], x, parameters)
        if not low < high:
            raise InputError(f"these parameters leave {x} no room to vary; widen its limits")
        return float(low), float(high)

    def states(self, x: str, levels: Floats, parameters: Mapping[str, float]) -> dict[str, Any]:
        values: dict[str, Any] = {**parameters, x: levels}
        for k, (other, limits) in enumerate(list(self._limits[x].items())[1:]):
            low, high = _between(limits, other, values)
            # An irrational share keeps the state off every knot and every edge between cases.
            share = 1 / (1 + math.exp(1 / (k + math.pi)))
            values[other] = _inside(low, high, share) + np.zeros(len(levels))
        return values


def _between(limits: list[Affine], x: str, values: Mapping[str, Any]) -> tuple[Any, Any]:
    low, high = -math.inf, math.inf
    for row in limits:
        limit = solved_for(row, x).at(values, float)
        low, high = (low, np.minimum(high, limit)) if row[x] > 0 else (np.maximum(low, limit), high)
    return low, high


def _inside(low: Any, high: Any, share: float) -> Any:
    has_low, has_high = np.all(np.isfinite(low)), np.all(np.isfinite(high))
    if has_low and has_high:
        return low + share * (high - low)
    return low + share if has_low else high - share if has_high else share


class StockValues:
    """The parts of one period's optimal value."""

    def __init__(self, policy: DerivedPolicy, phi: Mapping[str, Kinked], space: StateSpace) -> None:
        self.policy, self.program, self.space = policy, policy.program, space
        self.phi, self.slopes = phi, {g: part.slopes for g, part in phi.items()}
        self.parameters = {name: float(value) for name, value in policy.parameters.items()}
        levels = {name: float(level) for name, level in policy.levels.items()}
        # As in the proof, a threshold is a multiple of ∞ plus a number.
        self.infinite = {name: math.copysign(1, t) for name, t in levels.items() if math.isinf(t)}
        self.fixed = self.parameters | levels | dict.fromkeys(self.infinite, 0.0)
        self.cases = [
            case
            for case in policy.table.cases
            if all(level.names.isdisjoint(self.infinite) for level in case.levels.values())
        ]

    def parts(self) -> list[Kinked]:
        """One for each stock. They add up to the value."""
        first, *others = stocks = self.program.stocks
        parts = [self._part(x) for x in stocks]
        level = _inside(*self.space.range_of(first, self.parameters), 0.5)
        state = self.space.states(first, np.array([level]), self.parameters)
        x = [level, *(float(state[name][0]) for name in others)]
        value = float(self.policy.cost(self.policy.decide(x)))
        constant = value - sum(part(level) for part, level in zip(parts, x, strict=True))
        return [Kinked.total([parts[0], Kinked.line(0.0, constant)]), *parts[1:]]

    def _part(self, x: str) -> Kinked:
        low, high = self.space.range_of(x, self.parameters)
        found = np.concatenate([np.zeros(0), *self._possible_knots(x), [low, high]])
        found = found[np.isfinite(found) & (low <= found) & (found <= high)]
        edges = merged(found, found)[0] if len(found) else np.zeros(1)
        below, above = [edges[0] - 1] * math.isinf(low), [edges[-1] + 1] * math.isinf(high)
        edges = np.concatenate([below, edges, above])
        states = self.space.states(x, (edges[:-1] + edges[1:]) / 2, self.parameters)
        slopes = self._value_slopes(x, states)
        levelled = np.maximum.accumulate(slopes)
        if np.max(levelled - slopes) > _ROUNDING * self.policy.steepest:
            raise SolverError(f"The value of {x}", "not convex", "use a coarser grid")
        return Kinked(0.0, float(slopes[0]), edges[1:-1], np.diff(levelled))

    def _possible_knots(self, x: str) -> Iterator[Floats]:
        others = set(self.program.stocks) - {x}
        calls: set[Call] = set()
        for case in self.cases:
            calls |= {Call(g, (case.levels[y],)) for y, g in self.program.slopes.items()}
            for excess in (relation.excess for relation in case.relations):
                calls |= set(excess.calls)
                if excess[x] and excess.names.isdisjoint(others) and not excess.calls:
                    yield np.array([solved_for(excess, x).at(self.fixed, float)])
        for g, (level,) in calls:
            if level[x] and level.names.isdisjoint(others):
                offset = level.at(self.fixed | {x: 0.0}, float)
                yield (self.phi[g].knots - offset) / float(level[x])

    def _value_slopes(self, x: str, states: Mapping[str, Any]) -> Floats:
        values, count = self.fixed | dict(states), len(states[x])
        slopes, misfit = np.zeros(count), np.full(count, math.inf)
        for case in self.cases:
            own = self._misfit(case, values, count)
            if (is_better := own < misfit).any():
                rates = {y: level[x] for y, level in case.levels.items()}
                slopes = np.where(is_better, self._cost_rate(case, rates, values), slopes)
                misfit = np.minimum(misfit, own)
        worst = int(np.argmax(misfit))
        state = [float(states[name][worst]) for name in self.program.stocks]
        if misfit[worst] > _ROUNDING * max(1, self.policy.steepest, *map(abs, state)):
            self.policy.decide(state)  # which says why there is no minimum
            raise SolverError(f"The value of {x}", "not found", "check the costs far out")
        return slopes

    def _cost_rate(
        self, case: TableCase, rates: Mapping[str, Fraction], values: Mapping[str, Any]
    ) -> Any:
        slopes = {y: Affine.of(Call(g, (case.levels[y],))) for y, g in self.program.slopes.items()}
        slopes |= self.program.unit_costs
        return self._least(Affine.total(slopes[y] * a for y, a in rates.items() if a), values)

    def _misfit(self, case: TableCase, values: Mapping[str, Any], count: int) -> Floats:
        """By how much each state misses the case's condition."""
        misfit = np.zeros(count)
        for relation in case.relations:
            multiple = sum(relation.excess[name] * sign for name, sign in self.infinite.items())
            excess = multiple * math.inf if multiple else self._least(relation.excess, values)
            misfit = np.maximum(misfit, excess)
        return misfit

    def _least(self, expression: Affine, values: Mapping[str, Any]) -> Any:
        """`DerivedPolicy.least` for many states at once."""
        total: Any = float(expression.constant)
        for symbol, a in expression.terms.items():
            if isinstance(symbol, Call):
                g, level = symbol.function, symbol.arguments[0].at(values, float)
                piece = np.searchsorted(self.phi[g].knots, level, "right" if a < 0 else "left")
                total = total + float(a) * self.slopes[g][piece]
            else:
                total = total + float(a) * values[symbol]
        return total
