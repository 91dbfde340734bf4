"""The verdict on a user's own answer, with its counterexample worked out in numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from optmodels.display import Displayed
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.program import Program
from verification.blocks import Block, Heading, as_html, as_text
from verification.derivation import text
from verification.derivation.decisions import DerivedPolicy
from verification.derivation.premises import Premises
from verification.derivation.proof import Flaw, prove
from verification.derivation.prover import UndecidedError, in_numbers
from verification.derivation.table import PolicyTable

_FAILURES = {
    "feasibility": "The KKT condition that fails is feasibility",
    "stationarity": "The KKT condition that fails is stationarity",
    "sign": "The KKT condition that fails is the sign of a multiplier",
    "complementary_slackness": "The KKT condition that fails is complementary slackness",
    "coverage": "The answer misses a state",
    "binding": "The list of binding constraints is wrong",
}


@dataclass(frozen=True)
class Counterexample:
    """Costs and a state at which an answer fails."""

    condition: str  #: the KKT condition, as `Residuals` names it; or "coverage" or "binding"
    reason: str
    case: int | None  #: counted from 1
    parts: tuple[PiecewiseLinear, ...]
    x: dict[str, Any]
    parameters: dict[str, Any]
    thresholds: dict[str, Any]  #: those that the answer uses
    decision: dict[str, Any]  #: the answer's; where it is feasible, with the rest at their best
    cost: Any  #: of that decision, or None if it is not feasible
    optimum: dict[str, Any]
    least_cost: Any


@dataclass(frozen=True, repr=False)
class Verdict(Displayed):
    """Whether an answer is optimal for every state and all convex costs. It is true if so.

    Example:
        >>> verdict = remanopt.derive("clark-scarf").check("y1 = xi1")
        >>> verdict.holds, verdict.counterexample.reason
        (False, "the decision can't meet nothing_ordered (x1 <= y1)")
    """

    holds: bool | None  #: None if Z3 could not decide
    #: The `condition` that fails and the `reason`; the `parts`, `x`, `parameters` and `thresholds`;
    #: the answer's `decision` and `cost`, and the `optimum` and its `least_cost`.
    counterexample: Counterexample | None
    notes: tuple[str, ...]  #: what the verdict assumes or leaves out
    _program: Program

    def __bool__(self) -> bool:
        return bool(self.holds)

    def to_dict(self) -> dict[str, Any]:
        """What `derive --check ... --json` prints.

        Returns:
            A new dictionary.
        """
        found = self.counterexample
        example = found and {f.name: in_numbers(getattr(found, f.name)) for f in fields(found)}
        return {"holds": self.holds, "counterexample": example, "notes": list(self.notes)}

    @property
    def blocks(self) -> list[Block]:
        """The verdict as a heading and sentences."""
        example = _worked(self._program, self.counterexample) if self.counterexample else ()
        return [Heading(self._headline()), *example, *map(text.typeset, self.notes)]

    def _headline(self) -> str:
        if self.holds is None:
            return "Not decided."
        if found := self.counterexample:
            where = f" in case {found.case}" if found.case else ""
            return f"Not right{where}. {_FAILURES[found.condition]}."
        return "Proved: the answer is optimal in every state, for all convex costs."

    def _summary(self) -> str:
        return as_text(self.blocks)

    def _rows(self) -> list[dict[str, Any]]:
        if not (found := self.counterexample):
            return []
        return [
            {"decision": "answer", **in_numbers(found.decision), "cost": in_numbers(found.cost)},
            {"decision": "optimum", **in_numbers(found.optimum), "cost": float(found.least_cost)},
        ]

    def _repr_html_(self) -> str:
        return as_html(self.blocks)


def judge(premises: Premises, derived: PolicyTable, answer: PolicyTable, in_order: bool) -> Verdict:
    program = premises.program
    try:
        proof = prove(premises, answer, in_order)
    except UndecidedError as error:
        return Verdict(None, None, (f"{error} whether the answer is right.",), program)
    if proof.flaw:
        return Verdict(False, _counterexample(premises, derived, answer, proof.flaw), (), program)
    notes = [
        f"Case {idle} never applies, or only where an earlier one does." for idle in proof.idle
    ]
    left_out = [y for y in program.decisions if any(y not in c.levels for c in answer.cases)]
    if left_out:
        notes.append(f"It leaves out {', '.join(left_out)}, where the best choice is assumed.")
    return Verdict(True, None, (*notes, *premises.statements()), program)


def _counterexample(
    premises: Premises, derived: PolicyTable, answer: PolicyTable, flaw: Flaw
) -> Counterexample:
    program, values = premises.program, flaw.example.values

    def picked(names: Any) -> dict[str, Any]:
        return {name: values[name] for name in names}

    parameters, x = picked(program.parameters), picked(program.stocks)
    policy = DerivedPolicy(premises, derived, flaw.example.parts, parameters)
    optimum = policy.decide(x)
    cases = [answer.cases[flaw.case - 1]] if flaw.case else answer.cases
    is_feasible = flaw.condition not in ("feasibility", "coverage")
    decision = picked(program.decisions if is_feasible else cases[0].levels if flaw.case else ())
    return Counterexample(
        condition=flaw.condition,
        reason=flaw.reason,
        case=flaw.case if len(answer.cases) > 1 else None,
        parts=flaw.example.parts,
        x=x,
        parameters=parameters,
        thresholds=picked(name for t in answer.thresholds_in(cases) for name in t.names),
        decision=decision,
        cost=policy.cost(list(decision.values())) if is_feasible else None,
        optimum=dict(zip(program.decisions, optimum, strict=True)),
        least_cost=policy.cost(optimum),
    )


def _worked(program: Program, found: Counterexample) -> Iterator[Block]:
    yield from text.costs(program, found.parts)
    yield f"Take {text.assigned(found.x | found.parameters)}."
    if found.thresholds:
        yield f"The thresholds are then {text.assigned(found.thresholds)}."
    if found.decision:
        cost = "" if found.cost is None else f", at a cost of {text.figure(found.cost)}"
        yield f"The answer gives {text.assigned(found.decision)}{cost}."
    yield f"Here {text.typeset(found.reason)}."
    least = text.figure(found.least_cost)
    yield f"An optimum is {text.assigned(found.optimum)}, at a cost of {least}."
