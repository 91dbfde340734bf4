"""What it takes to state a conjecture and hand it to `remanopt.verify`."""

from verification.claims.claim import Check, Claim, Hypothesis, at_most, claim, equal
from verification.claims.evidence import Evidence
from verification.claims.hypotheses import (
    CONDITION_1,
    DISCOUNTED,
    IDENTICAL_DEMANDS,
    PROPORTIONAL,
    STANDING,
)
from verification.claims.paper import PAPER_CLAIMS
from verification.claims.search import Finding, Verification

__all__ = [
    "CONDITION_1",
    "DISCOUNTED",
    "IDENTICAL_DEMANDS",
    "PAPER_CLAIMS",
    "PROPORTIONAL",
    "STANDING",
    "Check",
    "Claim",
    "Evidence",
    "Finding",
    "Hypothesis",
    "Verification",
    "at_most",
    "claim",
    "equal",
]
