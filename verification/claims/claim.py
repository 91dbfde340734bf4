"""A claim: a statement, the hypotheses under which it is made, and a check that could refute it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from optmodels.errors import InputError, abridged
from optmodels.problem.keys import Problem
from verification.claims.checks import Check
from verification.claims.evidence import Evidence
from verification.claims.plants import PAPERS_PLANT, Plants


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


Checks: TypeAlias = Callable[[Evidence], Check | Iterable[Check | Iterable[Check]]]


@dataclass(frozen=True)
class Claim:
    """A statement that `remanopt.verify` can try to refute. `claim` makes one from a function.

    Example:
        >>> from remanopt.claims import Claim, at_most
        >>> cheap = Claim("cheap", "h ≤ 9.", [], lambda e: at_most(e.in_units.costs.h, 9, "h"))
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
    plants: Plants = PAPERS_PLANT  #: those that it is about

    def __post_init__(self) -> None:
        for each in self.hypotheses:
            if isinstance(each, Plants) or callable(each):
                fix = "plants=" if isinstance(each, Plants) else "Hypothesis(text, function)"
                raise InputError(f"claim {self.id}: give {abridged(each)} as {fix}")
        plants: object = self.plants
        if not isinstance(plants, Plants):
            given = abridged(plants)
            raise InputError(
                f'claim {self.id}: plants must be like Plants("capacity"), not {given}'
            )


def claim(
    id: str,
    statement: str,
    *hypotheses: Hypothesis,
    erratum: bool = False,
    examples: Sequence[Problem] = (),
    ours: bool = False,
    plants: Plants = PAPERS_PLANT,
) -> Callable[[Checks], Claim]:
    """Make a claim of a function that takes the evidence on one problem and yields checks.

    Args:
        id: A short name, unlike that of any claim verified with it.
        statement: The claim in a sentence.
        *hypotheses: The conditions under which it is made.
        erratum: Whether it is known to be wrong, so that the default search must refute it.
        examples: Problems on which a search always tries it.
        ours: Whether it is a result of this project's, which the paper does not state.
        plants: Those that it is about. On any other it is untested.

    Returns:
        A decorator that turns the function into a `Claim`.

    Example:
        >>> from remanopt.claims import STANDING, at_most, claim
        >>> @claim("free", "Model A's optimum costs nothing.", STANDING)
        ... def free(e):
        ...     yield at_most(e.in_units.solution("A").expected_cost, 0, "the optimum")
        >>> remanopt.verify("paper", claims=[free]).claims["free"].verdict
        'refuted'
    """
    return lambda check: Claim(id, statement, hypotheses, check, erratum, examples, ours, plants)
