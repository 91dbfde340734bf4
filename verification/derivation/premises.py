"""What must hold for a program to have an optimum at all: a feasible decision, and a minimum.

Where that can never be so, the program is refused. Where it is so only in some states or for some
costs, those become premises of the derivation, which the result states.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import z3

from optmodels.errors import LimitError
from optmodels.subproblem.expressions import Affine, Relation
from optmodels.subproblem.program import Program, ProgramError, faulty
from verification.derivation.algebra import Circuit, circuits, edges, gradient, null_space
from verification.derivation.prover import Prover, for_some, is_satisfiable, number, unquantified
from verification.derivation.table import Direction, Threshold, slope_along

MOST_DECISIONS, MOST_CONSTRAINTS = 9, 20


@dataclass(frozen=True)
class Premises:
    program: Program
    circuits: Sequence[Circuit]
    #: Conditions on the state, past those assumed, without which no decision is feasible.
    feasible_if: tuple[Relation, ...]
    #: For each direction that is open for ever, that the cost stops falling far out along it.
    bounded_if: Mapping[Direction, Relation]

    def prover(self, thresholds: Iterable[Threshold] = (), is_smooth: bool = False) -> Prover:
        far_out = self.bounded_if.values()
        return Prover(self.program, thresholds, self.feasible_if, far_out, is_smooth)

    @property
    def state_conditions(self) -> list[Relation]:
        return [*self.program.state_assumptions, *self.feasible_if]

    def statements(self) -> Iterator[str]:
        """The premises that the program itself does not state."""
        for relation in self.feasible_if:
            yield f"The constraints can be met only where {relation}, so that is assumed."
        for direction, relation in self.bounded_if.items():
            if not relation.right.calls:
                yield f"The cost has a minimum only if {relation}, so that is assumed."
            else:
                yield (
                    f"Nothing limits a decision in which {movement(self.program, direction)}, so "
                    "the cost is assumed to turn upwards in the end that way."
                )


def movement(program: Program, direction: Direction) -> str:
    """A direction in words: y0 and y1 rise and y2 falls."""
    phrases = []
    for sign, verb in (1, "rise"), (-1, "fall"):
        if names := [y for y, d in zip(program.decisions, direction, strict=True) if sign * d > 0]:
            phrases.append(f"{listed(names)} {verb}{'s' if len(names) == 1 else ''}")
    return " and ".join(phrases)


def listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def find_premises(program: Program) -> Premises:
    for what, most in ("decisions", MOST_DECISIONS), ("constraints", MOST_CONSTRAINTS):
        if (count := len(getattr(program, what))) > most:
            raise LimitError(f"the program has {count} {what}, and the limit is {most}; use fewer")
    _require_room(program)
    _require_determined(program)
    feasible_if = _feasible_states(program)
    every = circuits(program)
    return Premises(program, every, feasible_if, _bounded_costs(program, every, feasible_if))


def strictly(relation: Relation) -> Relation:
    return Relation(relation.left, "<", relation.right)


def _require_room(program: Program) -> None:
    """Refuse assumptions that contradict each other, or that force an equality."""
    for count, text in enumerate(program.assume, start=1):
        prover = Prover(replace(program, assume=program.assume[:count]))
        has_room = [prover.holds(strictly(each)) for each in prover.program.state_assumptions]
        if not prover.can(*has_room, *(low < high for low, high in prover.ends.values())):
            raise faulty("assume", text, "it leaves no room with the ones before it; remove one")


def _require_determined(program: Program) -> None:
    names = list(program.linear)
    normals = [gradient(row.excess, names) for row in program.rows.values()]
    for line in null_space(normals, len(names)) if names else ():
        loose = [name for name, d in zip(names, line, strict=True) if d]
        reason = f"no constraint holds {listed(loose)} either way, so there is no single minimum"
        raise _about_linear(program, loose[0], f"{reason}; add one such as {loose[0]} >= 0")


def _about_linear(program: Program, name: str, reason: str) -> ProgramError:
    return faulty(f"linear.{name}", str(program.linear[name]), reason)


def conflict(program: Program, values: Mapping[str, Any]) -> list[str]:
    """Constraints that can't be met together at these values, none of which can be spared."""
    terms = {y: z3.Real(y) for y in program.decisions}
    terms |= {name: number(Fraction(value)) for name, value in values.items()}
    rows = {name: row.at(terms, number) for name, row in program.rows.items()}
    solver = z3.Solver()
    for name in list(rows):
        others = {other: row for other, row in rows.items() if other != name}
        if not is_satisfiable(solver, z3.And(*others.values())):
            rows = others
    return list(rows)


def _feasible_states(program: Program) -> tuple[Relation, ...]:
    """By Farkas's lemma, each conflict adds up to one condition on the state."""
    prover, found = Prover(program), []
    rows = z3.And(*map(prover.holds, program.rows.values()))
    is_feasible = unquantified(for_some([prover.symbol(y) for y in program.decisions], rows))
    has_room = [prover.holds(strictly(each)) for each in program.state_assumptions]
    while example := prover.example(z3.Not(is_feasible)):
        state = {name: example.values[name] for name in (*program.stocks, *program.parameters)}
        names = conflict(program, state)
        excesses = [program.rows[name].excess for name in names]
        columns = [tuple(excess[y] for excess in excesses) for y in program.decisions]
        (weights,) = null_space(columns, len(names))
        slack = Affine.total(excess * w for excess, w in zip(excesses, weights, strict=True))
        scale = abs(next(iter(slack.terms.values()), Fraction(1)))
        found.append(Relation.nonnegative(slack * ((1 if slack.at(state) < 0 else -1) / scale)))
        has_room.append(prover.holds(strictly(found[-1])))
        prover.add(prover.holds(found[-1]))
        if not prover.can(*has_room):
            *others, last = names
            need = f"they need {found[-1]}, which leaves no room" if slack.terms else "they clash"
            reason = f"it can't be met together with {listed(others)}: {need}; loosen one of them"
            raise faulty(f"constraints.{last}", program.constraints[last], reason)
    return tuple(found)


def _bounded_costs(
    program: Program, every: Sequence[Circuit], feasible_if: Sequence[Relation]
) -> dict[Direction, Relation]:
    prover, found = Prover(program, given=feasible_if), {}
    levels = {y: Affine.of(y) for y in program.decisions}
    for edge in edges(program, every, program.rows):
        slope = slope_along(program, edge.direction, levels)
        # Ties go to the lowest level, so downwards the cost must do more than level off.
        is_downward = bool(slope.calls) and slope[slope.calls[0]] < 0
        relation = Relation(Affine(), "<" if is_downward else "<=", slope)
        if not prover.can(turns := prover.holds_far_out(relation)):
            raise _no_minimum(program, edge)
        if prover.can(z3.Not(turns)):
            prover.add(turns)
            found[edge.direction] = relation
    return found


def _no_minimum(program: Program, edge: Circuit) -> ProgramError:
    reason = (
        f"the cost has no minimum, since it goes on falling as {movement(program, edge.direction)}"
        "; add a constraint that limits that"
    )
    slopes = [program.slopes[y] for y in program.slopes if y in edge.moves]
    if assumed := [text for text in program.assume if any(g in text for g in slopes)]:
        return faulty("assume", assumed[0], reason)
    if linear := [y for y in program.linear if y in edge.moves]:
        return _about_linear(program, linear[0], reason)
    return faulty("decisions", min(edge.moves), reason)
