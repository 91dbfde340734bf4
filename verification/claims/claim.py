"""A claim: a statement, the hypotheses under which it is made, and a check that could refute it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from optmodels.problem.plant import Problem
from verification.claims.evidence import Evidence


class Check(NamedTuple):
    """One comparison. A margin below zero, by more than rounding, refutes the claim."""

    margin: float
    witness: str  #: what was compared, and where
    detail: object = None  #: anything more that a report should have


def at_most(value: float, limit: float, what: str) -> Check:
    """That value ≤ limit. Either may be infinite."""
    margin = 0.0 if value == limit else float(limit - value)
    return Check(margin, f"{what}: {value:.10g} should be at most {limit:.10g}")


def equal(value: float, expected: float, what: str, within: float = 0.0) -> Check:
    margin = within - (0.0 if value == expected else abs(float(value - expected)))
    return Check(margin, f"{what}: {value:.10g} should be {expected:.10g}")


class Hypothesis(NamedTuple):
    text: str
    met: Callable[[Evidence], bool]


Checks: TypeAlias = Callable[[Evidence], Iterable[Check]]


@dataclass(frozen=True)
class Claim:
    id: str
    statement: str
    hypotheses: Sequence[Hypothesis]
    check: Checks
    erratum: bool = False  #: known to be wrong, so that its refutation is no failure
    #: Problems on which a search always tries it, for claims that random ones would never meet.
    examples: Sequence[Problem] = field(default=(), repr=False)


def claim(
    id: str,
    statement: str,
    *hypotheses: Hypothesis,
    erratum: bool = False,
    examples: Sequence[Problem] = (),
) -> Callable[[Checks], Claim]:
    """Make a claim of a function that takes the evidence on one problem and yields checks."""
    return lambda check: Claim(id, statement, hypotheses, check, erratum, examples)
