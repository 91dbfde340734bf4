"""A table of cases at actual costs: its thresholds as numbers, and its decision in any state.

Piecewise-linear costs are worked in fractions, so the answer is exact for the numbers given.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any

from optmodels.errors import InputError, SolverError, abridged
from optmodels.inputs import numbers
from optmodels.subproblem.convex import Convex, PiecewiseLinear, Smooth, first_rise
from optmodels.subproblem.expressions import Affine, Call, Relation, plain
from optmodels.subproblem.thresholds import slope_floor
from verification.derivation.premises import Premises, conflict, listed, movement
from verification.derivation.table import PolicyTable, TableCase, Threshold

# Where the numbers given are rounded, slopes this close, against the steepest, are tied.
_TIE, _ROUNDING = 1e-11, 1e-8
_MOST_STEPS = 2000
_FAR = 2.0**40


class DerivedPolicy:
    """The optimal decision for given costs and parameters. Fixed thresholds are found once.

    Without `in_fractions`, costs stay in floats, which is far quicker where they have many knots.
    """

    def __init__(
        self,
        premises: Premises,
        table: PolicyTable,
        parts: Sequence[Convex],
        parameters: Any,
        in_fractions: bool = True,
    ) -> None:
        self.premises, self.table, self.program = premises, table, table.program
        parts = _checked_parts(parts, list(self.program.slopes))
        given = _finite(
            {} if parameters is None else parameters, self.program.parameters, "parameters"
        )
        self.is_exact = all(map(_is_exact, parts)) and _are_exact(given.values())
        worked = map(_in_fractions, parts) if in_fractions else parts
        self.parts = dict(zip(self.program.slopes.values(), worked, strict=True))
        self.parameters = {name: _fraction(value) for name, value in given.items()}
        pieces = [part for part in parts if isinstance(part, PiecewiseLinear)]
        self.steepest = max((abs(p.slopes[end]) for p in pieces for end in (0, -1)), default=0) or 1
        self._require_assumed_slopes()
        #: The thresholds that do not move with the state, by name.
        self.levels: dict[str, Any] = {}
        for threshold in table.thresholds:
            if not threshold.moves_with:
                self.levels |= self._locate(threshold, self.parameters)

    def decide(self, x: Any) -> tuple[Any, ...]:
        """Each decision, in the program's order."""
        given = _finite(x, self.program.stocks, "x")
        case, values = self.case_at(given)
        y = (case.levels[name].at(values) for name in self.program.decisions)
        is_exact = self.is_exact and _are_exact(given.values())
        return tuple(plain(Fraction(level)) if is_exact else float(level) for level in y)

    def case_at(self, x: Mapping[str, Any]) -> tuple[TableCase, dict[str, Any]]:
        """The first case that fits a state, and the value of each symbol there."""
        state = self.parameters | {name: _fraction(x[name]) for name in self.program.stocks}
        is_exact = self.is_exact and _are_exact(x.values())
        room = 0 if is_exact else _ROUNDING * max(1, *map(abs, state.values()))
        self._require_assumed_state(state, room)
        values = state | self.levels
        for threshold in self.table.thresholds:
            if threshold.moves_with:
                values |= self._locate(threshold, state)
        for allowed in dict.fromkeys([0, room]):
            for case in self.table.cases:
                if self._fits(case, values, allowed):
                    return case, values
        raise self._no_case(state)

    def cost(self, y: Sequence[Any]) -> Any:
        """Of a decision, the linear ones included."""
        levels = dict(zip(self.program.decisions, y, strict=True))
        unit_costs = self.program.unit_costs.items()
        linear = sum(cost.at(self.parameters) * levels[name] for name, cost in unit_costs)
        return linear + sum(self.parts[g](levels[name]) for name, g in self.program.slopes.items())

    def least(self, expression: Affine, values: Mapping[str, Any], nearby: float = 0) -> Any:
        """An expression's value, with each slope at a kink taken so as to make it least."""
        total: Any = expression.constant
        for symbol, a in expression.terms.items():
            if isinstance(symbol, Call):
                level = symbol.arguments[0].at(values) + (nearby if a < 0 else -nearby)
                total += a * self.parts[symbol.function].subgradient(level)[a < 0]
            else:
                total += a * values[symbol]
        return total

    def _fits(self, case: TableCase, values: Mapping[str, Any], allowed: float) -> bool:
        if not all(math.isfinite(values[name]) for e in case.levels.values() for name in e.names):
            return False
        for relation in case.relations:
            limit = allowed and (_ROUNDING * self.steepest if relation.excess.calls else allowed)
            if not self.least(relation.excess, values, allowed) <= limit:
                return False
        return True

    def _locate(self, threshold: Threshold, state: Mapping[str, Any]) -> dict[str, Any]:
        """Go to the least cost along the steepest step, until no step goes anywhere."""
        at: dict[str, Any] = dict.fromkeys(threshold.names, 0)
        for _ in range(_MOST_STEPS):
            moves = []
            for slope, step in zip(threshold.slopes, threshold.steps, strict=True):
                rates = dict(zip(threshold.names, step, strict=True))
                distance = self._turning_point(slope, {**state, **at}, rates)
                if math.isinf(distance) or len(at) == 1:
                    return dict.fromkeys(at, distance)
                if abs(distance) > (0 if self.is_exact else _TIE * max(1, *map(abs, at.values()))):
                    fall = self.least(-slope if distance > 0 else slope, {**state, **at})
                    moves.append((fall / sum(abs(slope[c]) for c in slope.calls), distance, rates))
            if not moves:
                return at
            _, distance, rates = max(moves, key=lambda move: move[0])
            at = {name: level + distance * rates[name] for name, level in at.items()}
        raise SolverError(f"The search for {threshold.name}", "not converged", "use CvxpyModel")

    def _turning_point(
        self, slope: Affine, values: Mapping[str, Any], rates: Mapping[str, Fraction]
    ) -> Any:
        """How far the named levels must move, at these rates, for the slope to reach 0."""
        rest = Affine({s: a for s, a in slope.terms.items() if isinstance(s, str)}, slope.constant)
        along: list[Convex] = [PiecewiseLinear([0], [rest.at(values)] * 2)]
        for call in slope.calls:
            (level,) = call.arguments
            rate = sum((level[name] * r for name, r in rates.items()), Fraction(0))
            along.append(_along(self.parts[call.function], level.at(values), rate, slope[call]))
        tie = 0.0 if self.is_exact else _TIE * self.steepest
        is_smooth = any(isinstance(part, Smooth) for part in along)
        return first_rise(along, slope_floor("smallest", 0.0 if is_smooth else tie))

    def _require_assumed_slopes(self) -> None:
        room = 0 if self.is_exact else _ROUNDING * self.steepest
        for relation in self.program.slope_assumptions:
            named = {g: part for g, part in self.parts.items() if relation.excess[g]}
            for level, side in _places(list(named.values())):
                slopes = {g: _slope(part, level, side) for g, part in named.items()}
                if not relation.compare(relation.excess.at(slopes | self.parameters), room):
                    found = listed([f"{g} is {float(slope):g}" for g, slope in slopes.items()])
                    where = f"just {'above' if side else 'below'} {float(level):g}"
                    raise InputError(f"the program assumes {relation}, but {found} {where}")

    def _require_assumed_state(self, state: Mapping[str, Any], room: float) -> None:
        for relation in self.premises.state_conditions:
            if not relation.compare(relation.excess.at(state), room):
                names = [name for name in state if name in relation.excess.names]
                found = listed([f"{name} is {float(state[name]):g}" for name in names])
                if relation in self.premises.feasible_if:
                    clash = listed(conflict(self.program, state))
                    raise InputError(f"{clash} can't be met unless {relation}, but {found}")
                raise InputError(f"the program assumes {relation}, but {found}")

    def _no_case(self, state: Mapping[str, Any]) -> InputError:
        for direction, relation in self.premises.bounded_if.items():
            if not self._turns_upwards(relation, state):
                return InputError(
                    "with these costs there is no lowest optimal decision, since the cost never "
                    f"rises as {movement(self.program, direction)}; make it rise in the end"
                )
        return InputError("no case fits this state; check that each part is convex")

    def _turns_upwards(self, relation: Relation, state: Mapping[str, Any]) -> bool:
        far_out = {
            call: Fraction(_slope(self.parts[call.function], _FAR if a > 0 else -_FAR, 0))
            for call in relation.right.calls
            if (a := relation.right[call])
        }
        terms = relation.right.terms.items()
        slope = sum(a * (far_out[s] if isinstance(s, Call) else state[s]) for s, a in terms)
        return bool(relation.compare(0, slope + relation.right.constant))


def _checked_parts(parts: Any, decisions: Sequence[str]) -> list[Convex]:
    found = getattr(parts, "parts", parts)  # an Objective has them
    if isinstance(found, Mapping) and set(found) == set(decisions):
        found = [found[name] for name in decisions]
    is_list = isinstance(found, list | tuple) and len(found) == len(decisions)
    if not is_list or not all(isinstance(part, PiecewiseLinear | Smooth) for part in found):
        raise InputError(
            f"parts must be a PiecewiseLinear or a Smooth for each of {listed(decisions)}, "
            f"not {abridged(parts)}"
        )
    return list(found)


def _finite(given: Any, names: Sequence[str], what: str) -> dict[str, Any]:
    values = numbers(given, names, what) if names or len(given) else ()
    if not all(map(math.isfinite, values)):
        raise InputError(f"{what} must be finite, not {abridged(values)}")
    return dict(zip(names, values, strict=True))


def _are_exact(values: Any) -> bool:
    return all(isinstance(value, Rational) for value in values)


def _is_exact(part: Convex) -> bool:
    return isinstance(part, PiecewiseLinear) and _are_exact([*part.knots, *part.slopes])


def _fraction(value: Any) -> Any:
    """0.1 is taken as a tenth, so that 0.1 + 0.2 ties with 0.3."""
    return value if isinstance(value, Rational) else plain(Fraction(repr(float(value))))


def _in_fractions(part: Convex) -> Convex:
    if isinstance(part, Smooth) or _is_exact(part):
        return part
    knots, slopes = list(map(_fraction, part.knots)), list(map(_fraction, part.slopes))
    return PiecewiseLinear(knots, slopes, part.first_value)


def _along(part: Convex, start: Any, rate: Fraction, weight: Fraction) -> Convex:
    """A function of t whose slope is weight·Φ'(start + rate·t). Weight and rate agree in sign."""
    if isinstance(part, Smooth):
        derivative = part.derivative
        return Smooth(part.function, lambda t: weight * derivative(float(start + rate * t)))
    if start == 0 and rate == weight == 1:
        return part
    order = 1 if rate > 0 else -1
    knots = [(knot - start) / rate for knot in part.knots]
    slopes = [weight * slope for slope in part.slopes]
    return PiecewiseLinear(knots[::order], slopes[::order])


def _places(parts: Sequence[Convex]) -> list[tuple[float, int]]:
    """Levels and sides at which to look at slopes. For a smooth part they are only a sample."""
    levels = {knot for part in parts for knot in getattr(part, "knots", ())}
    if any(isinstance(part, Smooth) for part in parts):
        levels |= {0, *(sign * 2.0**power for sign in (-1, 1) for power in range(-2, 41))}
    return [(level, side) for level in sorted(levels, key=abs) for side in (0, 1)]


def _slope(part: Convex, level: float, side: int) -> Any:
    try:
        return part.subgradient(level)[side]
    except OverflowError:
        return math.copysign(1e300, level)
