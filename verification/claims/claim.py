"""A claim: a statement, the hypotheses under which it is made, and a check that could refute it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from optmodels.problem.keys import Problem
from verification.claims.evidence import Evidence


class Check(NamedTuple):
    """One comparison. A margin below zero, by more than rounding, refutes the claim.

    Example:
        >>> from remanopt.claims import Check
        >>> Check(margin=-2.0, witness="the cost in period 3").margin
        -2.0
    """

    margin: float  #: the room to spare
    witness: str  #: what was compared, and where
    detail: object = None  #: anything more that a report should have


class Margin(float):
    """A margin that knows the size of what was compared, so that a climb can be free of units."""

    size: float


def _margin(room: float, value: float, other: float) -> Margin:
    margin = Margin(room)
    margin.size = float(abs(value) + abs(other))
    return margin


def at_most(value: float, limit: float, what: str) -> Check:
    """Check that value ≤ limit. Either may be infinite.

    Args:
        value: What was found.
        limit: The most that the claim allows.
        what: A name for the value, for the report.

    Returns:
        A check whose margin is limit − value.

    Example:
        >>> from remanopt.claims import at_most
        >>> at_most(3, 5, "the gap")
        Check(margin=2.0, witness='the gap: 3 should be at most 5', detail=None)
    """
    margin = 0.0 if value == limit else float(limit - value)
    return Check(
        _margin(margin, value, limit), f"{what}: {value:.10g} should be at most {limit:.10g}"
    )


def equal(value: float, expected: float, what: str, within: float = 0.0) -> Check:
    """Check that two values agree. Either may be infinite.

    Args:
        value: What was found.
        expected: What the claim says it is.
        what: A name for the value, for the report.
        within: The difference allowed, beyond rounding.

    Returns:
        A check whose margin is `within` less the difference.

    Example:
        >>> from remanopt.claims import equal
        >>> equal(3, 5, "the cost", within=0.5)
        Check(margin=-1.5, witness='the cost: 3 should be 5', detail=None)
    """
    margin = within - (0.0 if value == expected else abs(float(value - expected)))
    return Check(
        _margin(margin, value, expected), f"{what}: {value:.10g} should be {expected:.10g}"
    )


class Hypothesis(NamedTuple):
    """A condition on a problem. A claim is tested only where all of its hypotheses are met.

    Example:
        >>> from remanopt.claims import Evidence, Hypothesis
        >>> short = Hypothesis("at most ten periods", lambda e: e.problem.periods <= 10)
        >>> short.met(Evidence(remanopt.load("paper")))
        True
    """

    text: str  #: the condition in words
    met: Callable[[Evidence], bool]  #: whether a problem meets it


Checks: TypeAlias = Callable[[Evidence], Iterable[Check]]


@dataclass(frozen=True)
class Claim:
    """A statement that `remanopt.verify` can try to refute. `claim` makes one from a function.

    Example:
        >>> from remanopt.claims import Claim, at_most
        >>> cheap = Claim("cheap", "h is at most 9.", [], lambda e: [at_most(e.costs.h, 9, "h")])
        >>> remanopt.verify("paper", claims=[cheap]).passed
        True
    """

    id: str  #: a short name
    statement: str  #: the claim in a sentence
    hypotheses: Sequence[Hypothesis]  #: the conditions under which it is made
    check: Checks  #: takes the evidence on one problem, and yields checks
    erratum: bool = False  #: known to be wrong, so that the default search must refute it
    #: Problems on which a search always tries it, for claims that random ones would never meet.
    examples: Sequence[Problem] = field(default=(), repr=False)
    ours: bool = False  #: a result of this project's, which the paper does not state


def claim(
    id: str,
    statement: str,
    *hypotheses: Hypothesis,
    erratum: bool = False,
    examples: Sequence[Problem] = (),
    ours: bool = False,
) -> Callable[[Checks], Claim]:
    """Make a claim of a function that takes the evidence on one problem and yields checks.

    Args:
        id: A short name, unlike that of any claim verified with it.
        statement: The claim in a sentence.
        *hypotheses: The conditions under which it is made.
        erratum: Whether it is known to be wrong, so that the default search must refute it.
        examples: Problems on which a search always tries it.
        ours: Whether it is a result of this project's, which the paper does not state.

    Returns:
        A decorator that turns the function into a `Claim`.

    Example:
        >>> from remanopt.claims import STANDING, at_most, claim
        >>> @claim("free", "Model A's optimum costs nothing.", STANDING)
        ... def free(e):
        ...     yield at_most(e.model_a.cost, 0, "the optimum")
        >>> remanopt.verify("paper", claims=[free]).claims["free"].verdict
        'refuted'
    """
    return lambda check: Claim(id, statement, hypotheses, check, erratum, examples, ours)
