"""What became of each claim, and whether the run as a whole passed."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from optmodels.display import Displayed, counted
from optmodels.errors import BrokenConstraintError, LimitError
from optmodels.plain import plain
from optmodels.problem.keys import Problem
from verification.claims.checks import Check, Margin, each_check
from verification.claims.claim import Claim
from verification.claims.evidence import Evidence
from verification.theorem_4.proof import Proof

_WIDEST_TOLERANCE = 0.01  # of what one unit can cost; rounding is far below this


@dataclass
class Finding:
    """What became of one claim.

    Example:
        >>> from remanopt.claims import Claim, at_most
        >>> free = Claim("free", "Holding is free.", [], lambda e: [at_most(e.costs.h, 0, "h")])
        >>> finding = remanopt.verify("paper", claims=[free]).claims["free"]
        >>> finding.verdict, finding.witness
        ('refuted', 'h: 1 should be at most 0')
    """

    claim: Claim  #: the one tested
    instances: int = 0  #: problems on which it applied
    checks: int = 0  #: comparisons made
    margin: float | None = None  #: the tightest
    witness: str | None = None  #: the failed check
    counterexample: Problem | None = None  #: the problem on which it failed
    reason: str | None = None  #: why it did not apply
    details: list[tuple[Any, Problem]] = field(default_factory=list, repr=False)
    #: Whether the allowance for rounding was ever so wide that it could hide a real failure.
    blind: bool = False
    #: How many hypotheses the nearest problem met; -1 until one is among the claim's plants.
    _most_met: int = field(default=-1, init=False, repr=False)

    @property
    def _is_about_other_plants(self) -> bool:
        return not self.checks and self._most_met < 0

    @property
    def verdict(self) -> Literal["holds", "refuted", "not applicable"]:
        """Whether a check failed, all held, or none could be made and it is untested."""
        return "refuted" if self.witness else "holds" if self.checks else "not applicable"

    def examine(self, evidence: Evidence) -> float | None:
        """Test the claim on one more problem.

        Args:
            evidence: That of the problem.

        Returns:
            The least relative margin, leaving out ties, or None if the claim did not apply.
        """
        checks = self._checks_on(evidence)
        if not checks:
            return None
        self.instances += 1
        self.checks += len(checks)
        self.reason = None
        unit_cost = evidence.grid.cost_scale or 1
        self.blind |= not evidence.tolerance < _WIDEST_TOLERANCE * unit_cost
        for margin, witness, detail in checks:
            failed = not margin >= -evidence.tolerance
            margin = float(margin if failed else max(margin, 0.0))
            self.margin = margin if self.margin is None else min(self.margin, margin)
            if failed and not self.witness:
                self.witness, self.counterexample = witness, evidence.problem
            if detail is not None:
                self.details.append((detail, evidence.problem))
        # Many checks are always ties, and would hide the progress of the others from a climb.
        room = [c.margin for c in checks if evidence.tolerance < abs(c.margin) < math.inf]
        return min((_relative(margin, unit_cost) for margin in room), default=math.inf)

    def _checks_on(self, evidence: Evidence) -> list[Check]:
        if reason := self.claim.plants.why_not(evidence.problem):
            self._excuse(reason, -1)
            return []
        try:
            for met, hypothesis in enumerate(self.claim.hypotheses):
                if not hypothesis.met(evidence):
                    self._excuse(f"needs {hypothesis.text}", met)
                    return []
            checks = list(each_check(self.claim.check(evidence), self.claim.id))
            reason = "nothing that it speaks of occurs"
        except LimitError as refusal:
            checks, reason = [], f"too large: {refusal.shortfall}"
        except BrokenConstraintError as refusal:  # the extension leaves this plant no optimum
            checks, reason = [], str(refusal)
        self._excuse(reason, len(self.claim.hypotheses))
        return checks

    def _excuse(self, reason: str, met: int) -> None:
        """Keep the reason from the problem that met most hypotheses."""
        if not self.checks and met >= self._most_met:
            self.reason, self._most_met = reason, met

    def to_dict(self) -> dict[str, Any]:
        """The finding as plain data.

        Returns:
            One entry of `claims` in what `remanopt verify --json` prints.
        """
        claim, problem = self.claim, self.counterexample
        return plain(
            {
                "id": claim.id,
                "statement": claim.statement,
                "hypotheses": [hypothesis.text for hypothesis in claim.hypotheses],
                "plants": repr(claim.plants),
                "verdict": self.verdict,
                "erratum": claim.erratum,
                "ours": claim.ours,
                "tested": self.checks > 0,
                **{
                    k: getattr(self, k)
                    for k in ("instances", "checks", "margin", "witness", "reason")
                },
                "counterexample": problem and problem.to_dict(),
            }
        )


def _relative(margin: float, unit_cost: float) -> float:
    size = margin.size if isinstance(margin, Margin) else 0
    return margin / (size or unit_cost)


def outcome(finding: Finding) -> str:
    """The verdict as people read it. Programs compare with `Finding.verdict`."""
    if not finding.checks:
        return "untested"
    if finding.claim.erratum:
        return "refuted as a known erratum" if finding.witness else "erratum not refuted"
    return finding.verdict


class CaseFinding(NamedTuple):
    """One of Theorem 4's cases, on which both back ends met the KKT conditions."""

    id: str
    checks: int
    unique: int  #: checks in which the multipliers were unique, and so compared with the formula
    errors: dict[str, float | None]  #: each back end's largest, against the steepest slope


class Tightness(NamedTuple):
    ratio: float  #: of the feasible policy's true gap to Theorem 5's bound
    scenario: Problem


class Gap(NamedTuple):
    gap: float  #: the feasible policy's cost above Model B's optimum
    bound: float  #: Theorem 5's


@dataclass(frozen=True, repr=False)
class Verification(Displayed):
    """What `remanopt.verify` found.

    Example:
        >>> from remanopt.claims import Claim, at_most
        >>> sign = Claim("sign", "h is not negative.", [], lambda e: [at_most(0, e.costs.h, "0")])
        >>> result = remanopt.verify(claims=[sign], instances=3)
        >>> result.passed, result.claims["sign"].verdict
        (True, 'holds')
    """

    claims: dict[str, Finding]  #: by id
    cases: tuple[CaseFinding, ...]  #: Theorem 4's, if it was among the claims
    proof: Proof | None  #: of Theorem 4
    tightness: Tightness | None  #: the largest found
    gap: Gap | None = None  #: with its bound, on a scenario to which Theorem 5 applies
    thorough: bool = False  #: whether this was the default search, or a longer one

    @property
    def failures(self) -> list[str]:
        """Each reason why the run failed, in words. An untested claim is not one."""
        failures = []
        for name, found in self.claims.items():
            if found.witness and not found.claim.erratum:
                failures.append(f"{name} is refuted")
            if self.thorough and found.claim.erratum and not found.witness:
                failures.append(f"{name} is a known erratum, but the search did not refute it")
        if any(found.blind for found in self.claims.values()):
            failures.append("the allowance for rounding is wide enough to hide a false claim")
        if self.proof and not self.proof.holds:
            failures.append("the proof of Theorem 4 fails")
        return failures

    @property
    def passed(self) -> bool:
        """Whether there are no `failures`."""
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What `remanopt verify --json` prints.
        """
        best = self.tightness
        return plain(
            {
                "passed": self.passed,
                "failures": self.failures,
                "gap": self.gap and self.gap._asdict(),
                "claims": [finding.to_dict() for finding in self.claims.values()],
                "cases": [case._asdict() for case in self.cases],
                "proof": self.proof and self.proof._asdict(),
                "tightness": best and {"ratio": best.ratio, "scenario": best.scenario.to_dict()},
            }
        )

    def _summary(self) -> str:
        verdicts = Counter(map(outcome, self.claims.values()))
        parts = [counted(len(self.claims), "claim")]
        parts += [f"{verdict}: {count}" for verdict, count in verdicts.items()]
        if self.proof:
            parts.append(f"the proof of Theorem 4 {'holds' if self.proof.holds else 'fails'}")
        return f"Verification {'passed' if self.passed else 'failed'}: {'; '.join(parts)}"

    def _rows(self) -> list[dict[str, Any]]:
        keys = "verdict", "instances", "checks", "margin", "witness", "reason"
        return [
            {
                "claim": name,
                **{key: getattr(found, key) for key in keys},
                "erratum": found.claim.erratum,
                "ours": found.claim.ours,
            }
            for name, found in self.claims.items()
        ]
