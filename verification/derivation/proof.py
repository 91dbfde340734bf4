"""Proving a table of cases by Z3, or finding where it fails.

Three things are proved: in each case the decision and multipliers meet the KKT conditions, the
cases miss no state, and each case can occur.

They are proved for one period, for every state that the program assumes and every convex Φ, kinks
and flat pieces included. A state on an edge fits several cases, and each of them is right there. A
threshold is the lowest of its minimisers, and may be infinite. At a kink, the multipliers' formulas
hold for some choice of the slopes there, and not for every choice.

The proof leaves out other rules for ties, and costs for which the premises fail.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import z3

from dp.runtime.progress import track
from optmodels.subproblem.expressions import Affine
from verification.derivation.algebra import Circuit, circuits
from verification.derivation.premises import Premises, conflict, listed, movement
from verification.derivation.prover import Example, Term, for_some, unquantified
from verification.derivation.table import PolicyTable, TableCase, Threshold, slope_along


class Flaw(NamedTuple):
    """Why a table is wrong, and a state and costs that show it."""

    #: A KKT condition, as `Residuals` names it; or "coverage" or "binding".
    condition: str
    reason: str
    case: int | None  #: counted from 1
    example: Example


class Proof(NamedTuple):
    flaw: Flaw | None
    idle: tuple[
        int, ...
    ] = ()  #: the cases, counted from 1, that apply only where an earlier one does

    @property
    def holds(self) -> bool:
        return self.flaw is None and not self.idle


def prove(premises: Premises, table: PolicyTable, in_order: bool = False) -> Proof:
    """Prove a table. If it is `in_order`, a case answers only for states that no earlier one fits.

    A case may leave out its multipliers or some decisions. It is right if it can be completed.
    """
    for position, case in enumerate(track(table.cases, "Proving cases"), start=1):
        earlier = table.cases[: position - 1] if in_order else ()
        # Z3 is much quicker when it is told only of the thresholds that matter.
        check = _Check(premises, table.thresholds_in([*earlier, case]))
        applies = z3.And(check.prover.fits(case), *(z3.Not(check.prover.fits(e)) for e in earlier))
        for condition, reason, example in check.flaws(case, applies):
            return Proof(Flaw(condition, reason, position, example))

    prover, idle = premises.prover(table.thresholds_in(table.cases)), []
    for position, case in enumerate(track(table.cases, "Looking for gaps"), start=1):
        if not prover.can(fits := prover.fits(case)):
            idle.append(position)
        prover.add(z3.Not(fits))
    if gap := prover.example():
        reason = "no case applies in this state with a finite decision"
        return Proof(Flaw("coverage", reason, None, gap))
    return Proof(None, tuple(idle))


class _Check:
    def __init__(self, premises: Premises, thresholds: Sequence[Threshold]) -> None:
        self.premises, self.program = premises, premises.program
        self.prover = prover = premises.prover(thresholds)
        #: Each decision as an unknown, which a case then pins down.
        self.y = {name: Affine.of(name) for name in self.program.decisions}
        self.slacks = {name: prover.value(-row.excess) for name, row in self.program.rows.items()}
        self.is_feasible = z3.And(*map(prover.holds, self.program.rows.values()))
        self.sides = {y: prover.slope(g, self.y[y]) for y, g in self.program.slopes.items()}

    def flaws(self, case: TableCase, applies: Term) -> Iterator[tuple[str, str, Example]]:
        """What is wrong with a case, most basic first."""
        prover = self.prover
        pinned = (prover.symbol(y) == prover.value(level) for y, level in case.levels.items())
        here = z3.And(applies, *pinned)
        # The multipliers prove the decision optimal, so the decision is examined only if they fail.
        if not case.formulas or prover.can_afresh(here, z3.Not(self._kkt(case))):
            yield from self._decision_flaws(case, here)
            yield from self._multiplier_flaws(case, here)
        for name in case.binding:
            if example := prover.example(here, self.is_feasible, self.slacks[name] != 0):
                yield "binding", f"{name} is said to bind, but it is slack", example

    def _decision_flaws(self, case: TableCase, here: Term) -> Iterator[tuple[str, str, Example]]:
        program, prover = self.program, self.prover
        left_out = [prover.symbol(y) for y in program.decisions if y not in case.levels]
        can_complete = unquantified(for_some(left_out, self.is_feasible))
        if example := prover.example(here, z3.Not(can_complete)):
            known = (*program.stocks, *program.parameters, *case.levels)
            broken = conflict(program, {name: example.values[name] for name in known})
            texts = listed([f"{name} ({program.rows[name]})" for name in broken])
            yield "feasibility", f"the decision can't meet {texts}", example
        given = frozenset(case.levels)
        descents = self._descents(given)
        # Decisions that the case leaves out take their best values, given the others.
        improvable = [is_descent for way, is_descent in descents if way.moves.isdisjoint(given)]
        completed = z3.And(here, self.is_feasible, z3.Not(z3.Or(*improvable)))
        for is_stationary in False, True:
            ways = [
                (way, z3.And(is_descent, self._leaves_a_constraint(way) == is_stationary))
                for way, is_descent in descents
            ]
            if example := prover.example(completed, z3.Or(*(term for _, term in ways))):
                way = next(way for way, term in ways if example.meets(term))
                yield (*self._why_not_optimal(way, example.values), example)

    def _descents(self, given: frozenset[str]) -> list[tuple[Circuit, Term]]:
        """Each circuit, and whether the constraints allow it and the cost falls along it."""
        program = self.program
        is_partial = given != set(program.decisions) and not given.isdisjoint(program.linear)
        if is_partial:
            return self._along(circuits(program, given))
        return self._along_every_circuit

    @cached_property
    def _along_every_circuit(self) -> list[tuple[Circuit, Term]]:
        return self._along(self.premises.circuits)

    def _along(self, ways: Sequence[Circuit]) -> list[tuple[Circuit, Term]]:
        found = []
        for way in ways:
            slope = self.prover.value(slope_along(self.program, way.direction, self.y), side=1)
            has_room = (self.slacks[name] > 0 for name in sorted(way.tightens))
            found.append((way, z3.And(slope < 0, *has_room)))
        return found

    def _leaves_a_constraint(self, way: Circuit) -> Term:
        return z3.Or(*(self.slacks[name] == 0 for name in sorted(way.loosens)))

    def _why_not_optimal(self, way: Circuit, values: Mapping[str, Any]) -> tuple[str, str]:
        rows = self.program.rows
        saving = f"the cost falls if {movement(self.program, way.direction)}"
        if left := [n for n in rows if n in way.loosens and rows[n].excess.at(values) == 0]:
            return "sign", f"{saving}, so the multiplier of {' or '.join(left)} would be negative"
        return "stationarity", f"{saving}, and no binding constraint prevents that"

    def _multiplier_flaws(self, case: TableCase, here: Term) -> Iterator[tuple[str, str, Example]]:
        if not case.formulas:
            return
        for count, (condition, reason, _) in enumerate(self._requirements(case), start=1):
            if example := self.prover.example(here, z3.Not(unquantified(self._kkt(case, count)))):
                yield condition, f"the decision is optimal, but {reason}", example

    def _kkt(self, case: TableCase, first: int | None = None) -> Term:
        """That the decision is feasible, and some slopes there meet the first few requirements."""
        chosen = {y: self.prover.symbol(g) for y, g in self.program.slopes.items()}
        within = (z3.And(s.left <= chosen[y], chosen[y] <= s.right) for y, s in self.sides.items())
        met = [term for _, _, term in self._requirements(case)][:first]
        return for_some(list(chosen.values()), z3.And(self.is_feasible, *within, *met))

    def _requirements(self, case: TableCase) -> Iterator[tuple[str, str, Term]]:
        program, value = self.program, self.prover.value
        for y in program.decisions:
            residual = case.lagrangian_slope(program, y)
            reason = f"the Lagrangian's slope in {y} is {residual}, which is not 0"
            yield "stationarity", reason, value(residual) == 0
        for name, formula in case.formulas.items():
            if formula and not program.rows[name].is_equality:
                about = f"the multiplier of {name}, {formula},"
                yield "sign", f"{about} is negative", value(formula) >= 0
                is_complementary = z3.Or(value(formula) == 0, self.slacks[name] == 0)
                reason = f"{about} is not 0 although that constraint is slack"
                yield "complementary_slackness", reason, is_complementary
