"""Try claims on one problem or on many, and gather what was found."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from dp.runtime.progress import reporting_to, track
from dp.runtime.settings import Settings
from optmodels.display import Displayed, counted
from optmodels.errors import InputError, LimitError
from optmodels.plain import plain
from optmodels.problem.plant import Problem
from verification.claims.claim import Check, Claim
from verification.claims.evidence import Evidence
from verification.claims.instances import nearby, random_problem, shrunk
from verification.claims.paper.bounds import theorem_5
from verification.claims.paper.theorem_4 import BACKENDS, CaseCheck, theorem_4
from verification.theorem_4.cases import CASES
from verification.theorem_4.proof import Proof, prove_theorem_4

_PATHS_FOR_A_SCENARIO = 8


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

    @property
    def verdict(self) -> Literal["holds", "refuted", "not applicable"]:
        """Whether a check failed, all held, or none could be made."""
        return "refuted" if self.witness else "holds" if self.checks else "not applicable"

    def examine(self, evidence: Evidence) -> None:
        unmet = next((h.text for h in self.claim.hypotheses if not h.met(evidence)), None)
        checks: list[Check] = []
        reason = f"needs {unmet}" if unmet else "nothing that it speaks of occurs"
        try:
            checks = [] if unmet else list(self.claim.check(evidence))
        except LimitError as refusal:
            reason = f"too large: {refusal.shortfall}"
        self.instances += bool(checks)
        self.checks += len(checks)
        self.reason = None if self.checks else reason
        for margin, witness, detail in checks:
            failed = not margin >= -evidence.tolerance
            margin = margin if failed else max(margin, 0.0)
            self.margin = margin if self.margin is None else min(self.margin, margin)
            if failed and not self.witness:
                self.witness, self.counterexample = witness, evidence.problem
            if detail is not None:
                self.details.append((detail, evidence.problem))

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
                "verdict": self.verdict,
                "erratum": claim.erratum,
                **{
                    k: getattr(self, k)
                    for k in ("instances", "checks", "margin", "witness", "reason")
                },
                "counterexample": problem and problem.to_dict(),
            }
        )


class CaseFinding(NamedTuple):
    """One of Theorem 4's cases, on which both back ends met the KKT conditions."""

    id: str
    checks: int
    unique: int  #: checks in which the multipliers were unique, and so compared with the formula
    errors: dict[str, float | None]  #: each back end's largest, against the steepest slope


class Tightness(NamedTuple):
    ratio: float  #: of the feasible policy's true gap to Theorem 5's bound
    scenario: Problem


@dataclass(frozen=True, repr=False)
class Verification(Displayed):
    """What `remanopt.verify` found.

    Example:
        >>> from remanopt.claims import Claim, at_most
        >>> cheap = Claim("cheap", "h is at most 9.", [], lambda e: [at_most(e.costs.h, 9, "h")])
        >>> result = remanopt.verify(claims=[cheap], instances=3)
        >>> result.passed, result.claims["cheap"].instances
        (True, 3)
    """

    claims: dict[str, Finding]  #: by id
    cases: tuple[CaseFinding, ...]  #: Theorem 4's, if it was among the claims
    proof: Proof | None  #: of Theorem 4
    tightness: Tightness | None  #: the largest found

    @property
    def passed(self) -> bool:
        """Whether nothing was refuted but known errata."""
        surprises = (f.witness and not f.claim.erratum for f in self.claims.values())
        return not any(surprises) and (self.proof is None or self.proof.holds)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What `remanopt verify --json` prints.
        """
        best = self.tightness
        return plain(
            {
                "passed": self.passed,
                "claims": [finding.to_dict() for finding in self.claims.values()],
                "cases": [case._asdict() for case in self.cases],
                "proof": self.proof and self.proof._asdict(),
                "tightness": best and {"ratio": best.ratio, "scenario": best.scenario.to_dict()},
            }
        )

    def _summary(self) -> str:
        verdicts = Counter(
            "refuted as a known erratum" if found.witness and found.claim.erratum else found.verdict
            for found in self.claims.values()
        )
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
            }
            for name, found in self.claims.items()
        ]


def verify_problem(problem: Problem, claims: Sequence[Claim], settings: Settings) -> Verification:
    findings, evidence = _blank(claims), Evidence(problem, settings, _PATHS_FOR_A_SCENARIO)
    for finding in track(findings, "Claims"):
        finding.examine(evidence)
    return _gathered(findings)


def search(claims: Sequence[Claim], instances: int, settings: Settings) -> Verification:
    """Try to break each claim on seeded random problems, and on its own examples."""
    if instances < 1:
        raise InputError(f"instances must be at least 1, not {instances}")
    findings = _blank(claims)
    # The seed picks the problems. Within one, states are drawn as `verify_problem` draws them.
    luck, within = np.random.default_rng(settings.seed), Settings(max_memory=settings.max_memory)
    for finding in findings:
        for example in finding.claim.examples:
            finding.examine(Evidence(example, within))
    for _ in track(range(instances), "Search"):
        evidence = Evidence(random_problem(luck), within)
        with reporting_to(None):
            for finding in findings:
                finding.examine(evidence)
    for finding in findings:
        if finding.claim is theorem_5:
            _press(finding, instances, luck, within)
        if finding.counterexample and finding.counterexample not in finding.claim.examples:
            _shrink(finding, finding.counterexample, within)
    return _gathered(findings)


def _blank(claims: Sequence[Claim]) -> list[Finding]:
    if len({claim.id for claim in claims}) < len(claims):
        raise InputError("two claims have the same id; give each its own")
    return [Finding(claim) for claim in claims]


def _press(finding: Finding, tries: int, luck: np.random.Generator, settings: Settings) -> None:
    """Climb from the problem nearest to Theorem 5's bound, to see how tight that can be."""
    for _ in track(range(tries if finding.details else 0), "Theorem 5"):
        _, nearest = max(reversed(finding.details), key=lambda detail: detail[0])
        with reporting_to(None):
            finding.examine(Evidence(nearby(nearest, luck), settings))


def _shrink(finding: Finding, problem: Problem, settings: Settings) -> None:
    def witness(candidate: Problem) -> str | None:
        trial = Finding(finding.claim)
        trial.examine(Evidence(candidate, settings))
        return trial.witness

    finding.counterexample = shrunk(problem, lambda candidate: bool(witness(candidate)))
    finding.witness = witness(finding.counterexample) or finding.witness


def _gathered(findings: list[Finding]) -> Verification:
    claims = {finding.claim.id: finding for finding in findings}
    fourth, fifth = (
        next((f for f in findings if f.claim is c), None) for c in (theorem_4, theorem_5)
    )
    ratios = [Tightness(*detail) for detail in fifth.details] if fifth else []
    return Verification(
        claims,
        tuple(_by_case([check for check, _ in fourth.details])) if fourth else (),
        prove_theorem_4() if fourth else None,
        max(ratios, key=lambda each: each.ratio, default=None),
    )


def _by_case(checks: list[CaseCheck]) -> Iterable[CaseFinding]:
    for case in CASES:
        own = [check for check in checks if check.case == case.id]
        errors: dict[str, float | None] = {
            backend: max((check.errors[i] for check in own), default=None)
            for i, backend in enumerate(BACKENDS)
        }
        yield CaseFinding(case.id, len(own), sum(check.unique for check in own), errors)
