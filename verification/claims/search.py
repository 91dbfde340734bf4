"""Try claims on one problem or on many, and gather what was found."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from dp.runtime.progress import reporting_to, track
from dp.runtime.settings import Settings
from optmodels.errors import InputError
from optmodels.problem.keys import Problem
from verification.claims.claim import Claim
from verification.claims.climbing import Climb
from verification.claims.evidence import Evidence
from verification.claims.findings import CaseFinding, Finding, Gap, Tightness, Verification
from verification.claims.instances import random_problem, shrunk
from verification.claims.paper.bounds import theorem_5, theorem_5_bound
from verification.claims.paper.theorem_4 import BACKENDS, CaseCheck, theorem_4
from verification.theorem_4.cases import CASES
from verification.theorem_4.proof import prove_theorem_4

_PATHS_FOR_A_SCENARIO = 8

ProblemGenerator: TypeAlias = Callable[[np.random.Generator], Problem]


def verify_problem(problem: Problem, claims: Sequence[Claim], settings: Settings) -> Verification:
    findings, evidence = _blank(claims), Evidence(problem, settings, _PATHS_FOR_A_SCENARIO)
    for finding in track(findings, "Claims"):
        finding.examine(evidence)
    result = _gathered(findings)
    if any(finding.claim is theorem_5 and finding.checks for finding in findings):
        gap = evidence.feasible_cost - evidence.model_b.cost
        gap = gap if abs(gap) > evidence.tolerance else 0.0
        return replace(result, gap=Gap(gap, theorem_5_bound(evidence.grid)))
    return result


def search(
    claims: Sequence[Claim],
    instances: int,
    settings: Settings,
    problems: ProblemGenerator | None = None,
) -> Verification:
    """Try to break each claim on its own examples, on seeded random problems, and by a climb.

    A user's problems are taken as drawn, since climbing or shrinking would leave their family.
    """
    if instances < 1:
        raise InputError(f"instances must be at least 1, not {instances}")
    findings = _blank(claims)
    # The seed picks the problems. Within one, states are drawn as `verify_problem` draws them.
    luck, within = np.random.default_rng(settings.seed), Settings(max_memory=settings.max_memory)
    climbs = [Climb(finding) for finding in findings]
    for finding in findings:
        for example in finding.claim.examples:
            finding.examine(Evidence(example, within))
    for _ in track(range(instances), "Search"):
        evidence = Evidence(_drawn(problems or random_problem, luck), within)
        with reporting_to(None):
            for climb in climbs:
                climb.visit(evidence)
    if problems is None:
        _climb(climbs, instances, luck, within)
        for finding in findings:
            if finding.counterexample and finding.counterexample not in finding.claim.examples:
                _shrink(finding, finding.counterexample, within)
    return _gathered(findings)


def _blank(claims: Sequence[Claim]) -> list[Finding]:
    if len({claim.id for claim in claims}) < len(claims):
        raise InputError("two claims have the same id; give each its own")
    return [Finding(claim) for claim in claims]


def _drawn(problems: ProblemGenerator, luck: np.random.Generator) -> Problem:
    problem: object = problems(luck)
    if not isinstance(problem, Problem):
        raise InputError(f"problems must return one Problem a call, not {type(problem).__name__}")
    return problem


def _climb(
    climbs: list[Climb], instances: int, luck: np.random.Generator, settings: Settings
) -> None:
    """The claims not yet refuted share `instances` steps, but each gets at least a twentieth."""
    standing = [climb for climb in climbs if not climb.finding.witness]
    steps = []
    for climb in standing:
        share = max(instances // len(standing), instances // 20, 1)
        if climb.finding.claim is theorem_5:  # how tight it gets is itself reported
            share = max(share, instances // 4)
        steps += [climb] * share
    for climb in track(steps, "Climb"):
        with reporting_to(None):
            climb.step(luck, settings)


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
