"""Finding a program's cases.

1. For each set of constraints that might bind together, solve for the decisions and multipliers.
   Whatever is left free goes where the cost is least, which defines a threshold.
2. Keep the set if its multipliers can be positive while the other constraints are slack.
3. Its condition is that the other constraints hold, and that no edge of its face lowers the cost.
   The slope along a line is positive just when the level is above that line's threshold.
4. Drop each comparison that the others imply, the least readable first.

Nothing here is trusted: `proof.py` checks the table that comes out.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import count

import z3

from dp.runtime.progress import track
from optmodels.errors import LimitError
from optmodels.subproblem.expressions import Affine, Call, Relation
from optmodels.subproblem.program import Program
from verification.derivation.algebra import (
    Face,
    edges,
    face,
    gradient,
    independent_equalities,
    lines,
)
from verification.derivation.premises import Premises, strictly
from verification.derivation.prover import Prover, Term, UndecidedError, number
from verification.derivation.table import (
    Direction,
    Levels,
    PolicyTable,
    TableCase,
    Threshold,
    slope_along,
)

MOST_CASES = 150
_MOST_CANDIDATES = 5000


def find_table(premises: Premises, with_ties: bool = False) -> PolicyTable:
    """The cases that occur for strictly convex costs, and `with_ties` any more that are needed.

    Ties need cases of their own only where `assume` forbids the slight tilt of the costs that
    makes the lowest optimal decision the only one.
    """
    program, thresholds = premises.program, _Thresholds(premises.program)
    faces = list(_faces(premises, is_strict=True))
    if with_ties:
        faces += [each for each in _faces(premises, is_strict=False) if each not in faces]
    levels = [thresholds.place(each) for each in faces]
    cases = [
        TableCase(each.binding, _condition(premises, each, at, thresholds), at, each.formulas)
        for each, at in track(list(zip(faces, levels, strict=True)), "Finding conditions")
    ]
    # Where constraints repeat each other, one decision has several sets of multipliers.
    outcomes = [[at[y] for y in program.slopes] for at in levels]
    doubtful = [i for i, each in enumerate(outcomes) if with_ties or outcomes.count(each) > 1]
    if doubtful:
        cases = _without_needless(premises, cases, doubtful, thresholds)
    used = thresholds.named_in(e for case in cases for e in case.expressions)
    named = _with_names(used)
    new_names = {
        old: Affine.of(new)
        for before, after in named.items()
        for old, new in zip(before.names, after.names, strict=True)
    }
    cases = sorted((c.where(new_names) for c in cases), key=lambda c: list(c.decision.values()))
    return PolicyTable(program, tuple(named.values()), tuple(cases))


def _faces(premises: Premises, is_strict: bool) -> Iterator[Face]:
    """The faces on which an optimum lies for more than a knife-edge of states, or of costs too."""
    program, prover = premises.program, premises.prover(is_smooth=True)
    at_decision = {g: prover.slope(g, Affine.of(y)).left for y, g in program.slopes.items()}
    symbols = at_decision | {name: prover.symbol(name) for name in program.parameters}
    prover.add(*(prover.holds(strictly(each)) for each in premises.state_conditions))
    for g, slope in at_decision.items() if is_strict else ():
        prover.add(prover.ends[g].left < slope, slope < prover.ends[g].right)
    multipliers = {name: z3.Real(f"λ({name})") for name in program.rows}
    slacks = {name: prover.value(-row.excess) for name, row in program.rows.items()}
    prover.add(*map(prover.holds, program.rows.values()))
    for y in program.decisions:
        slope = program.slope_of(y).at(symbols, number)
        pulls = (number(row.excess[y]) * multipliers[name] for name, row in program.rows.items())
        prover.add(slope + z3.Sum(*pulls) == 0)

    found = 0
    for binding in _candidates(program, prover, multipliers, slacks):
        if (solved := face(program, binding)) is None:
            continue
        # What is 0 all over the face can't be made positive, and is no reason to reject it.
        strict = [
            multipliers[name] > 0 if name in binding else slacks[name] > 0
            for name, row in program.rows.items()
            if not row.is_equality
            and (is_strict or name not in binding)
            and (solved.formulas[name] if name in binding else row.excess.where(solved.levels))
        ]
        on_face = [(slacks if name in binding else multipliers)[name] == 0 for name in program.rows]
        if prover.can(*on_face, *strict):
            if (found := found + 1) > MOST_CASES:
                raise _too_many(f"over {MOST_CASES} cases")
            yield solved


def _candidates(
    program: Program, prover: Prover, multipliers: dict[str, Term], slacks: dict[str, Term]
) -> list[tuple[str, ...]]:
    """Every set of constraints that can carry all the multipliers at some optimum."""
    binds = {name: z3.Bool(f"binds({name})") for name in program.rows}
    equalities = independent_equalities(program)
    prover.solver.push()
    prover.add(z3.AtMost(*binds.values(), len(program.decisions)))
    for name, row in program.rows.items():
        if row.is_equality:
            prover.add(binds[name] == (name in equalities))
        else:
            prover.add(multipliers[name] >= 0)
        prover.add(z3.If(binds[name], slacks[name] == 0, multipliers[name] == 0))
    found: list[tuple[bool, ...]] = []
    for _ in track(count(), "Finding cases"):
        if not prover.can():
            break
        if len(found) == _MOST_CANDIDATES:
            raise _too_many(f"over {_MOST_CANDIDATES:,} sets of constraints that may bind")
        model = prover.solver.model()
        found.append(tuple(z3.is_true(model.eval(b, True)) for b in binds.values()))
        pairs = zip(binds.values(), found[-1], strict=True)
        prover.add(z3.Or(*(z3.Not(b) if is_on else b for b, is_on in pairs)))
    prover.solver.pop()
    return [tuple(n for n, is_on in zip(binds, on, strict=True) if is_on) for on in sorted(found)]


def _too_many(what: str) -> LimitError:
    return LimitError(
        f"the program has {what}, which is past the limit; use fewer constraints, or assume the "
        "signs of some slopes"
    )


class _Thresholds:
    """The thresholds met so far, under provisional names. Equal definitions share one."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.by_definition: dict[Threshold, Threshold] = {}

    def define(self, levels: Levels, free: Sequence[str]) -> Threshold:
        """Where the cost is least as some symbols in the levels vary, under standard names."""
        decisions = self.program.decisions
        normals = (gradient(levels[y], free) for y in self.program.slopes)
        steps = tuple(sorted(lines(normals, len(free)), reverse=True))
        slopes = []
        for step in steps:
            moved = dict(zip(free, step, strict=True))
            rates = (sum((levels[y][t] * moved[t] for t in free), Fraction(0)) for y in decisions)
            slopes.append(slope_along(self.program, tuple(rates), levels))
        standard = [f"_{i}" for i in range(len(free))]
        return Threshold.of(self.program, free, slopes, steps).renamed(standard)

    def name(self, definition: Threshold) -> Threshold:
        if definition not in self.by_definition:
            names = [f"_{len(self.by_definition)}{name}" for name in definition.names]
            self.by_definition[definition] = definition.renamed(names)
        return self.by_definition[definition]

    def named_in(self, expressions: Iterable[Affine]) -> list[Threshold]:
        names = set().union(*(each.names for each in expressions))
        return [each for each in self.by_definition.values() if names.intersection(each.names)]

    def place(self, solved: Face) -> Levels:
        """The face's levels, with each free decision at its threshold."""
        groups = [{y} for y in solved.free]
        for y in self.program.slopes:  # free decisions that share a Φ must be chosen together
            linked = [group for group in groups if group & solved.levels[y].names]
            if linked:
                groups = [*(g for g in groups if g not in linked), set().union(*linked)]
        at: dict[str, Affine] = {}
        for group in groups:
            free = [y for y in solved.free if y in group]
            threshold = self.name(self.define(solved.levels, free))
            at |= zip(free, map(Affine.of, threshold.names), strict=True)
        return {y: level.where(at) for y, level in solved.levels.items()}

    def compared(self, direction: Direction, levels: Levels) -> Relation:
        """That the cost does not fall in a direction, by a threshold if there is a plain one."""
        program, rates = self.program, dict(zip(self.program.decisions, direction, strict=True))
        if lead := next((y for y in program.slopes if rates[y]), None):
            travel = (Affine.of("_t") - levels[lead]) * (1 / rates[lead])
            line = self.define({y: levels[y] + travel * rates[y] for y in rates}, ["_t"])
            if line in self.by_definition or line.slopes[0].names <= {"_0", *program.parameters}:
                threshold = Affine.of(self.name(line).name)
                if rates[lead] > 0:
                    return Relation(threshold, "<=", levels[lead])
                return Relation(levels[lead], "<=", threshold)
        return _not_falling(slope_along(program, direction, levels))


def _not_falling(slope: Affine) -> Relation:
    if slope.calls and slope[slope.calls[0]] < 0:
        return Relation(-slope, "<=", Affine())
    return Relation(Affine(), "<=", slope) if slope.calls else Relation.nonnegative(slope)


def _condition(
    premises: Premises, solved: Face, levels: Levels, thresholds: _Thresholds
) -> tuple[Relation, ...]:
    program = premises.program
    slacks = (-row.excess.where(levels) for row in program.rows.values())
    feasible = [_isolated(slack) for slack in slacks if slack.terms]
    ways_out = {
        _not_falling(slope_along(program, edge.direction, levels)): edge.direction
        for edge in edges(program, premises.circuits, solved.binding)
        if not edge.loosens.isdisjoint(solved.binding)
    }

    def needed(relations: Sequence[Relation]) -> list[Relation]:
        expressions = [*levels.values(), *(each.excess for each in relations)]
        prover = premises.prover(thresholds.named_in(expressions))
        prover.add(prover.is_finite(levels.values()))
        return _without_implied(prover, relations)

    # Pruning first, while each Φ has one level, keeps most thresholds from ever being defined.
    kept = needed([*ways_out, *feasible])
    kept = needed([thresholds.compared(ways_out[r], levels) if r in ways_out else r for r in kept])

    def stocks_named(relation: Relation) -> list[int]:
        return [i for i, x in enumerate(program.stocks) if x in relation.excess.names]

    return tuple(sorted(kept, key=stocks_named))


def _isolated(slack: Affine) -> Relation:
    """0 ≤ slack, with a threshold alone on one side if it has one."""
    thresholds = [symbol for symbol in slack.terms if str(symbol).startswith("_")]
    first = (thresholds or list(slack.terms))[0]
    slack *= 1 / abs(slack[first])
    if not thresholds:
        return Relation.nonnegative(slack)
    alone = Affine.of(first)
    if slack[first] > 0:
        return Relation(alone - slack, "<=", alone)
    return Relation(alone, "<=", slack + alone)


def _without_implied(prover: Prover, relations: Sequence[Relation]) -> list[Relation]:
    def awkwardness(relation: Relation) -> tuple[int, int]:
        levels = {call.arguments for call in relation.excess.calls}
        return len(levels), len(relation.excess.terms)

    kept = {relation: prover.holds(relation) for relation in relations}
    for relation in sorted(kept, key=awkwardness, reverse=True):
        others = [term for other, term in kept.items() if other != relation]
        with suppress(UndecidedError):  # a comparison too many does no harm
            if not prover.can(*others, z3.Not(kept[relation])):
                del kept[relation]
    return list(kept)


def _without_needless(
    premises: Premises, cases: Sequence[TableCase], doubtful: Sequence[int], thresholds: _Thresholds
) -> list[TableCase]:
    """Drop each of the doubtful cases whose states the others cover, the last first."""
    prover = premises.prover(thresholds.named_in(e for c in cases for e in c.expressions))
    kept = {i: prover.fits(case) for i, case in enumerate(cases)}
    # A case inside one other goes first, or its pieces might be kept in place of the whole.
    for i in reversed(doubtful):
        if any(not prover.can(kept[i], z3.Not(kept[j])) for j in doubtful if j in kept and j != i):
            del kept[i]
    for i in reversed([i for i in doubtful if i in kept]):
        if not prover.can(kept[i], *(z3.Not(fits) for j, fits in kept.items() if j != i)):
            del kept[i]
    return [cases[i] for i in kept]


def _with_names(thresholds: Sequence[Threshold]) -> dict[Threshold, Threshold]:
    """xi01 is the threshold of Φ0 + Φ1. Further ones of the same parts are xi01b, xi01c, …"""

    def parts(threshold: Threshold) -> str:
        calls = (call for slope in threshold.slopes for call in slope.calls)
        return "".join(sorted({call.function[1:] for call in calls}))

    def is_plain_sum(threshold: Threshold) -> bool:
        at_level = (Call(f"g{i}", (Affine.of(threshold.names[0]),)) for i in parts(threshold))
        return threshold.slopes == (Affine.total(map(Affine.of, at_level)),)

    named, taken = {}, Counter[str]()
    for each in sorted(thresholds, key=lambda t: (parts(t), not is_plain_sum(t), len(t.names))):
        earlier = taken[parts(each)]
        taken[parts(each)] += 1
        letter = "" if not earlier else chr(ord("a") + earlier) if earlier < 26 else f"z{earlier}"
        stem = f"xi{parts(each)}{letter}"
        several = [f"{stem}_{i + 1}" for i in range(len(each.names))]
        named[each] = each.renamed(several if len(several) > 1 else [stem])
    return named
