"""What it takes to state a conjecture and hand it to `remanopt.verify`."""

from optmodels.errors import InputError
from remanopt.files.scenario import Scenario, load
from verification.claims.checks import Check, at_most, equal
from verification.claims.claim import Claim, Hypothesis, claim
from verification.claims.evidence import Evidence
from verification.claims.findings import Finding, Verification
from verification.claims.hypotheses import (
    CONDITION_1,
    DISCOUNTED,
    IDENTICAL_DEMANDS,
    PROPORTIONAL,
    STANDING,
)
from verification.claims.ours import OUR_CLAIMS
from verification.claims.paper import PAPER_CLAIMS, bounds
from verification.claims.plants import ANY_PLANT, PAPERS_PLANT, Plants
from verification.claims.units import InUnits
from verification.claims.values import Values, convex, monotone, separable, supermodular

__all__ = [
    "ANY_PLANT",
    "CONDITION_1",
    "DISCOUNTED",
    "IDENTICAL_DEMANDS",
    "OUR_CLAIMS",
    "PAPER_CLAIMS",
    "PROPORTIONAL",
    "STANDING",
    "Check",
    "Claim",
    "Evidence",
    "Finding",
    "Hypothesis",
    "InUnits",
    "Plants",
    "Values",
    "Verification",
    "at_most",
    "claim",
    "convex",
    "equal",
    "monotone",
    "separable",
    "supermodular",
    "theorem_5_bound",
]


def theorem_5_bound(problem: Scenario | Evidence) -> float:
    """The value of Theorem 5's bound on the feasible policy's cost above Model B's optimum.

    It is a bound only under the theorem's hypotheses, which `remanopt.verify` checks and this
    does not, so that a claim of your own can go beyond them.

    Args:
        problem: A `Problem`, a file's path, a built-in name, or the `Evidence` in a check.

    Returns:
        The bound, in money.

    Raises:
        InputError: The scenario is not valid or not the paper's plant, its discount is 1, or its
            costs change from period to period.

    Example:
        >>> from remanopt.claims import theorem_5_bound
        >>> round(theorem_5_bound(remanopt.load("paper").replace({"discount": 0.5})), 2)
        22.5
    """
    evidence = problem if isinstance(problem, Evidence) else Evidence(load(problem))
    if reason := PAPERS_PLANT.why_not(evidence.problem):
        raise InputError(f"Theorem 5's bound {reason}")
    if not DISCOUNTED.met(evidence):
        raise InputError("Theorem 5's bound needs a discount below 1; in a claim, add DISCOUNTED")
    if any(period.costs != evidence.costs for period in evidence.grid.periods):
        raise InputError("Theorem 5's bound needs the same costs in every period; give one of each")
    return float(bounds.theorem_5_bound(evidence.grid))
