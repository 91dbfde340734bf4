"""Theorem 4 as the paper states it, case by case against the table that is derived.

The derived table has four plain thresholds. The paper's pooling rule merges three of them into two,
and a state on an edge takes the first of its cases that fits.
"""

from collections.abc import Iterator, Sequence

import z3

from optmodels.subproblem.programs import PAPER
from verification.derivation.answers import read_answer
from verification.derivation.premises import find_premises
from verification.derivation.proof import prove
from verification.derivation.search import find_table
from verification.theorem_4.cases import CASES, Case

_POOLING = "ξ1 = min(xi01, xi012); η2 = max(xi2, xi012)"


def disagreements(cases: Sequence[Case] = CASES) -> Iterator[str]:
    """Each way in which these cases differ from the derived ones, for some convex Φ and state."""
    premises, names = find_premises(PAPER), list(PAPER.rows)
    derived = find_table(premises)
    entries = [
        {
            "condition": case.condition,
            "decision": case.decision,
            "multipliers": case.formulas,
            "binding": [names[number - 1] for number in case.binding],
        }
        for case in cases
    ]
    stated = read_answer(derived, entries, _POOLING)
    if flaw := prove(premises, stated, in_order=True).flaw:
        yield f"{cases[flaw.case - 1].id if flaw.case else 'the table'}: {flaw.reason}"

    prover, unclaimed = premises.prover(derived.thresholds), z3.BoolVal(True)
    unmatched = {case.binding: case for case in derived.cases}
    for case, row in zip(cases, stated.cases, strict=True):
        twin = unmatched.pop(row.binding, None)
        if twin is None:
            yield f"{case.id}: no derived case has its binding constraints"
            continue
        is_same = (prover.value(row.levels[y] - twin.levels[y]) == 0 for y in PAPER.decisions)
        if prover.can(unclaimed, prover.fits(row), z3.Not(z3.And(prover.fits(twin), *is_same))):
            yield f"{case.id}: it applies or decides otherwise than the derived case"
        unclaimed = z3.And(unclaimed, z3.Not(prover.fits(row)))
    for twin in unmatched.values():
        yield f"no case is like the derived one: {twin}"
