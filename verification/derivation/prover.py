"""Every state and every convex cost at once, as linear real arithmetic for Z3.

A statement about a few levels depends on Φi only through its slopes just left and just right of
those levels, and far out at either end. Each is an unknown here, tied to the others only by
convexity and by what the program assumes. Any values that Z3 finds for them can be joined up into
actual piecewise-linear functions. So what it can't refute holds for all convex costs, with or
without kinks and flat pieces, and what it refutes comes with a numerical example.

A threshold may be infinite. A level is therefore a multiple of ∞ plus a number, and two levels are
compared by their multiples first.
"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import z3

from optmodels.plain import jsonable
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.expressions import Affine, Call, Relation, Symbol, plain
from optmodels.subproblem.program import Program
from verification.derivation.table import TableCase, Threshold

#: An expression or a formula of Z3's.
Term: TypeAlias = Any

#: How long Z3 has for one question.
SECONDS = 30


class UndecidedError(Exception):
    """Z3 gave up."""


class Sides(NamedTuple):
    left: Term
    right: Term


class Example(NamedTuple):
    """Actual costs, and a number for each symbol."""

    parts: tuple[PiecewiseLinear, ...]
    values: dict[str, Any]
    model: Any  #: Z3's own

    def meets(self, condition: Term) -> bool:
        return bool(z3.is_true(self.model.eval(condition, model_completion=True)))


@cache
def number(value: Fraction) -> Term:
    return z3.RealVal(str(value))


def is_satisfiable(solver: Any, *conditions: Term) -> bool:
    solver.set(timeout=int(1000 * SECONDS))
    result = solver.check(*conditions)
    if result == z3.unknown:
        if "interrupted" in (reason := solver.reason_unknown()):  # Z3 takes Ctrl-C for itself
            raise KeyboardInterrupt
        raise UndecidedError(f"Z3 could not decide in {SECONDS:g} s ({reason})")
    return bool(result == z3.sat)


def for_some(variables: Sequence[Term], formula: Term) -> Term:
    return z3.Exists(list(variables), formula) if variables else formula


def unquantified(formula: Term) -> Term:
    """The same condition in a form that `can` and `example` take."""
    try:
        eliminate = z3.TryFor(z3.Tactic("qe2"), int(1000 * SECONDS))
        return eliminate(formula).as_expr() if z3.is_quantifier(formula) else formula
    except z3.Z3Exception as error:
        raise UndecidedError(f"Z3 could not decide in {SECONDS:g} s ({error})") from error


class Prover:
    """Answers whether conditions can hold together, for some state and some convex costs.

    Args:
        program: Its assumptions are taken as given.
        thresholds: The levels that conditions may name.
        given: Further comparisons to take as given.
        far_out: Comparisons to take as given of the slopes far out along some direction.
        is_smooth: Whether to leave out costs with a kink at any level that is named.
    """

    def __init__(
        self,
        program: Program,
        thresholds: Iterable[Threshold] = (),
        given: Iterable[Relation] = (),
        far_out: Iterable[Relation] = (),
        is_smooth: bool = False,
    ) -> None:
        self.program, self.is_smooth = program, is_smooth
        self.solver = z3.Solver()
        self.solver.set("arith.solver", 2)  # up to twice as quick here as the default
        self.ends = {g: Sides(*z3.Reals(f"{g}(-∞) {g}(∞)")) for g in program.slopes.values()}
        self._slopes: dict[str, dict[Affine, Sides]] = {g: {} for g in self.ends}
        self._symbols: dict[str, Term] = {}
        self._multiples: dict[str, Term] = {}  # of ∞, in each threshold
        self._values: dict[tuple[Affine, int], Term] = {}
        self.add(*(low <= high for low, high in self.ends.values()))
        for side in 0, 1:
            self._assume_slopes({g: ends[side] for g, ends in self.ends.items()})
        for threshold in thresholds:
            self._define(threshold)
        self.add(*map(self.holds, [*program.state_assumptions, *given]))
        self.add(*map(self.holds_far_out, far_out))

    def add(self, *facts: Term) -> None:
        self.solver.add(*facts)

    def can(self, *conditions: Term) -> bool:
        return is_satisfiable(self.solver, z3.And(*conditions))

    def can_afresh(self, *conditions: Term) -> bool:
        """Like `can`, for conditions with quantifiers, which need a solver of another kind."""
        solver = z3.Tactic("qsat").solver()
        solver.add(*self.solver.assertions(), *conditions)
        return is_satisfiable(solver)

    def symbol(self, name: str) -> Term:
        if name not in self._symbols:
            self._symbols[name] = z3.Real(name)
        return self._symbols[name]

    def value(self, expression: Affine, side: int = 0) -> Term:
        """An expression's finite part. At a kink, side 1 takes the greatest and −1 the least."""
        key = expression, side if expression.calls else 0
        if key not in self._values:
            parts = ((a, self._atom(s, side * a > 0)) for s, a in expression.terms.items())
            self._values[key] = _sum(parts, expression.constant)
        return self._values[key]

    def holds(self, relation: Relation) -> Term:
        excess = relation.excess
        if relation.is_equality:
            finite = z3.And(self.value(excess, -1) <= 0, self.value(excess, 1) >= 0)
        else:
            finite = relation.compare(self.value(excess, 1 if relation.sign == "<" else -1), 0)
        if excess.names.isdisjoint(self._multiples):
            return finite
        multiple = self._multiple(excess)
        return z3.If(multiple == 0, finite, relation.compare(multiple, 0))

    def holds_far_out(self, relation: Relation) -> Term:
        """The right side is a slope along some direction, to be taken far out along it."""
        return relation.compare(self.value(relation.left), self._far_out(relation.right))

    def is_finite(self, levels: Iterable[Affine]) -> Term:
        named = (level for level in levels if not level.names.isdisjoint(self._multiples))
        return z3.And(*(self._multiple(level) == 0 for level in named))

    def fits(self, case: TableCase) -> Term:
        """A case applies where its condition holds and its decision is finite."""
        return z3.And(self.is_finite(case.levels.values()), *map(self.holds, case.relations))

    def slope(self, g: str, level: Affine) -> Sides:
        """The slopes of one Φ either side of a level."""
        known = self._slopes[g]
        if level in known:
            return known[level]
        at, left = self.value(level), z3.Real(f"{g}({level})")
        new = Sides(left, left if self.is_smooth else z3.Real(f"{g}({level})+"))
        self.add(self.ends[g].left <= new.left, new.left <= new.right)
        self.add(new.right <= self.ends[g].right)
        for other, old in known.items():
            there = self.value(other)
            self.add(_rising(at, new, there, old), _rising(there, old, at, new))
        known[level] = new
        if compared := self._compared_with(g):
            slopes = {each: self.slope(each, level) for each in compared}
            for side in 0, 1:
                self._assume_slopes({each: sides[side] for each, sides in slopes.items()})
        return new

    def example(self, *conditions: Term) -> Example | None:
        """Costs and a state that meet the conditions, as simple as is quickly found."""
        if not self.can(*conditions):
            return None
        model = self.solver.model()
        for kinks, bound in (1, 3), (1, 9), (2, 9), (3, 30):
            self.solver.set(rlimit=2_000_000)  # a count of steps, so that the example is repeatable
            if self.solver.check(z3.And(*conditions, *self._simple(kinks, bound))) == z3.sat:
                model = self.solver.model()
                break
        self.solver.set(rlimit=0)

        def read(term: Term) -> Fraction:
            return Fraction(model.eval(term, model_completion=True).as_fraction())

        parts = tuple(
            _joined_up(
                {read(self.value(level)): Sides(*map(read, s)) for level, s in known.items()},
                Sides(*map(read, self.ends[g])),
            )
            for g, known in self._slopes.items()
        )
        names = [*self.program.stocks, *self.program.parameters, *self._symbols]
        values: dict[str, Any] = {name: plain(read(self.symbol(name))) for name in names}
        for name, multiple in self._multiples.items():
            values[name] = read(multiple) * float("inf") if read(multiple) else values[name]
        return Example(parts, values, model)

    def _simple(self, kinks: int, bound: int) -> Iterator[Term]:
        """Every number is small and whole, and each Φ has few kinks."""
        unknowns = list(self._symbols.values())
        for g, (lowest, highest) in self.ends.items():
            choices = [lowest, highest, *(z3.Real(f"{g} {i}") for i in range(kinks - 1))]
            unknowns += choices
            for sides in self._slopes[g].values():
                yield from (z3.Or(*(slope == each for each in choices)) for slope in sides)
        for unknown in unknowns:
            yield z3.And(z3.IsInt(unknown), -bound <= unknown, unknown <= bound)

    def _atom(self, symbol: Symbol, is_right: bool) -> Term:
        if isinstance(symbol, str):
            return self.symbol(symbol)
        if symbol.function in self.ends:
            return self.slope(symbol.function, symbol.arguments[0])[is_right]
        return self._extreme(symbol)[1]

    def _multiple(self, expression: Affine) -> Term:
        parts = []
        for symbol, a in expression.terms.items():
            if symbol in self._multiples:
                parts.append((a, self._multiples[str(symbol)]))
            elif isinstance(symbol, Call) and symbol.function not in self.ends:
                parts.append((a, self._extreme(symbol)[0]))
        return _sum(parts)

    def _extreme(self, call: Call) -> tuple[Term, Term]:
        """The multiple of ∞ and the finite part of a max or a min."""
        (multiple, finite), *others = ((self._multiple(e), self.value(e)) for e in call.arguments)
        for m, f in others:
            is_larger = z3.If(m == multiple, f > finite, m > multiple)
            takes = is_larger if call.function == "max" else z3.Not(is_larger)
            multiple, finite = z3.If(takes, m, multiple), z3.If(takes, f, finite)
        return multiple, finite

    def _far_out(self, slope: Affine) -> Term:
        parts = (
            (a, self.ends[s.function][a > 0] if isinstance(s, Call) else self.symbol(s))
            for s, a in slope.terms.items()
        )
        return _sum(parts, slope.constant)

    def _define(self, threshold: Threshold) -> None:
        """Just below it the cost is falling and just above it is not; or there is no such level."""
        multiple = z3.Real(f"∞({threshold.name})")
        turns = [z3.And(self.value(s, -1) < 0, self.value(s, 1) >= 0) for s in threshold.slopes]
        always_falls = [self._far_out(slope) < 0 for slope in threshold.slopes]
        never_falls = [self._far_out(-slope) <= 0 for slope in threshold.slopes]
        at_origin = z3.And(*(self.symbol(name) == 0 for name in threshold.names))
        self.add(
            z3.Or(
                z3.And(multiple == 0, *turns),
                z3.And(multiple == 1, at_origin, z3.Or(*always_falls)),
                z3.And(multiple == -1, at_origin, z3.Or(*never_falls)),
            )
        )
        self._multiples |= dict.fromkeys(threshold.names, multiple)

    def _compared_with(self, g: str) -> set[str]:
        """The slopes in assumptions such as g0 ≤ g1. Any other follows from the two ends."""
        found: set[str] = set()
        for relation in self.program.slope_assumptions:
            signs = {each: a > 0 for each in self.ends if (a := relation.excess[each])}
            if g in signs and len(set(signs.values())) > 1:
                found |= set(signs)
        return found

    def _assume_slopes(self, slopes: dict[str, Term]) -> None:
        values = slopes | {name: self.symbol(name) for name in self.program.parameters}
        for relation in self.program.slope_assumptions:
            if relation.excess.names <= set(values):
                self.add(relation.at(values, number))


def _rising(level: Term, slopes: Sides, other_level: Term, others: Sides) -> Term:
    """Convexity between two levels. Stated both ways round, it ties the slopes of equal levels."""
    no_lower = z3.And(others.left <= slopes.left, others.right <= slopes.right)
    return z3.If(level < other_level, slopes.right <= others.left, no_lower)


def in_numbers(value: Any) -> Any:
    """Part of an example as JSON can hold it."""
    if isinstance(value, PiecewiseLinear):
        return {"knots": in_numbers(value.knots), "slopes": in_numbers(value.slopes)}
    if isinstance(value, dict):
        return {name: in_numbers(each) for name, each in value.items()}
    if isinstance(value, tuple):
        return [in_numbers(each) for each in value]
    return float(value) if isinstance(value, Fraction) else jsonable(value)


def _sum(parts: Iterable[tuple[Fraction, Term]], constant: Fraction = Fraction(0)) -> Term:
    terms = [term if a == 1 else number(a) * term for a, term in parts]
    if constant or not terms:
        terms.append(number(constant))
    return terms[0] if len(terms) == 1 else z3.Sum(terms)


def _joined_up(slopes: dict[Fraction, Sides], ends: Sides) -> PiecewiseLinear:
    """A convex function with these slopes at these levels, and these far out."""
    levels = sorted(slopes) or [Fraction(0)]
    slopes = slopes or {levels[0]: ends}
    changes = [(levels[0] - 1, slopes[levels[0]].left)]
    for level, following in pairwise([*levels, levels[-1] + 2]):
        middle = (level + following) / 2
        changes.append((level, slopes[level].right))
        changes.append(
            (
                Fraction(round(middle)) if level < round(middle) < following else middle,
                slopes[following].left if following in slopes else ends.right,
            )
        )
    knots: list[Any] = []
    rises: list[Any] = [ends.left]
    for knot, slope in changes:
        if slope != rises[-1]:
            knots.append(plain(knot))
            rises.append(slope)
    rises = [plain(slope) for slope in rises]
    return PiecewiseLinear(knots, rises) if knots else PiecewiseLinear([0], rises * 2)
