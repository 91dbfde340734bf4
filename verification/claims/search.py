"""Try claims on one problem or on many, and gather what was found."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from dp.runtime.progress import reporting_to, track
from dp.runtime.settings import Settings
from optmodels.errors import InputError
from optmodels.grid.costs import UnitCosts
from optmodels.grid.discretise import discretise
from optmodels.problem.keys import Problem
from verification.claims.claim import Claim
from verification.claims.evidence import Evidence
from verification.claims.findings import CaseFinding, Finding, Gap, Tightness, Verification
from verification.claims.instances import DEAREST, LONGEST, pick, random_problem, shrunk
from verification.claims.ours import OUR_CLAIMS
from verification.claims.paper import PAPER_CLAIMS
from verification.claims.paper.bounds import theorem_5, theorem_5_bound
from verification.claims.paper.theorem_4 import BACKENDS, CaseCheck, theorem_4
from verification.claims.plants import PAPERS_PLANT, Plants
from verification.theorem_4.cases import CASES
from verification.theorem_4.proof import prove_theorem_4

_TRIES_A_STEP = 10  # a move that breaks a hypothesis is cheap, so it does not use up the step
_SECONDS_A_SOLVE = 1.0  # of estimated work, for a plant past the paper's that the search made


def _searched(problem: Problem, plants: Plants, settings: Settings) -> Evidence:
    """The evidence on one of many problems, which must be quick."""
    if plants is not PAPERS_PLANT:
        settings = replace(settings, within=_SECONDS_A_SOLVE)
    return Evidence(problem, settings, plants=plants)


@dataclass
class Climb:
    """Presses a claim: from the problem where it had least room, moves to ones with less."""

    finding: Finding
    nearest: Problem | None = None
    margin: float = math.inf  # relative, or the climb would only make every cost small

    def visit(self, evidence: Evidence) -> bool:
        """Test the claim, and say whether it applied. A tie moves too, to cross level ground."""
        margin = self.finding.examine(evidence)
        if margin is not None and margin <= self.margin:
            self.nearest, self.margin = evidence.problem, margin
        return margin is not None

    def step(self, rng: np.random.Generator, settings: Settings) -> None:
        start = self.nearest or next(iter(self.finding.claim.examples), None)
        if start is None or self.finding.witness:
            return
        plants = self.finding.claim.plants
        was_in_order = _in_order(Evidence(start, settings).costs)
        for _ in range(_TRIES_A_STEP):
            with suppress(InputError):  # the move made no valid plant, or none that can be solved
                changes = plants._move(rng) or _move(start, rng)
                moved = _searched(start.replace(changes), plants, settings)
                is_allowed = _in_order(moved.costs) or not was_in_order
                if moved.problem != start and is_allowed and self.visit(moved):
                    return


def _in_order(c: UnitCosts) -> bool:
    """The paper's standing assumptions, which every random problem meets."""
    return c.r0 <= c.r1 and c.s1 <= c.s0 <= c.h


def _move(problem: Problem, rng: np.random.Generator) -> dict[str, Any]:
    """A change to one or two costs, or to a stock, the rates, demand, discount or horizon."""
    fields = problem.to_dict()
    if rng.random() < 0.5:
        costs = {name: c for name, c in fields["costs"].items() if isinstance(c, int | float)}
        factor = pick(rng, 0, 0.1, 0.5, 0.8, 1.25, 2, 10)
        names = rng.permutation(list(costs))[: pick(rng, 1, 1, 2)]
        return {
            f"costs.{name}": min(round((costs[name] or 0.1) * factor, 2), DEAREST) for name in names
        }
    rates = fields["buyback_returns"].get("rates", [])
    longer = (
        problem.periods + 1 if problem.periods < LONGEST and len(rates) < 2 else problem.periods
    )
    moves: list[dict[str, Any]] = [
        {"discount": pick(rng, 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 1)},
        {"periods": pick(rng, longer, longer, problem.periods - 1)},
        {"demand": pick(rng, 1, 2, 3)},
        {"normal_returns": pick(rng, 0, 0, 1, 2), "buyback_returns.noise": 0},
        {"buyback_returns.rates": [pick(rng, 0, 0.25, 0.5, 0.75, 1, 1) for _ in rates]},
        {f"stock.{pick(rng, *fields['stock'])}": pick(rng, 0, 0, 1, 2, 4, 8)},
    ]
    return moves[rng.integers(len(moves))]


_PATHS_FOR_A_SCENARIO = 8

ProblemGenerator: TypeAlias = Callable[[np.random.Generator], Problem]


def verify_problem(problem: Problem, claims: Sequence[Claim], settings: Settings) -> Verification:
    findings = _blank(claims)
    by_plants = {
        plants: Evidence(problem, settings, _PATHS_FOR_A_SCENARIO, plants)
        for plants in dict.fromkeys(claim.plants for claim in claims)
    }
    for finding in track(findings, "Claims"):
        evidence = by_plants[finding.claim.plants]
        finding.examine(evidence)
        is_in_steps = finding.claim in (*PAPER_CLAIMS, *OUR_CLAIMS)
        if finding.witness and is_in_steps and (step := discretise(problem).step) != 1:
            finding.witness += f" (quantities are in steps of {step:g})"
    result = _gathered(findings)
    if any(finding.claim is theorem_5 and finding.checks for finding in findings):
        evidence = by_plants[PAPERS_PLANT]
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
    rng, within = np.random.default_rng(settings.seed), Settings(max_memory=settings.max_memory)
    climbs = [Climb(finding) for finding in findings]
    for finding in findings:
        for example in finding.claim.examples:
            finding.examine(Evidence(example, within, plants=finding.claim.plants))
    # Each family has its own stream, so that its draws don't depend on the other claims.
    streams = {claim.plants: np.random.default_rng([settings.seed, 1]) for claim in claims}
    for _ in track(range(instances), "Search"):
        problem = _drawn(problems or random_problem, rng)
        for plants, stream in streams.items():
            if problems or plants is PAPERS_PLANT:
                evidence = Evidence(problem, within, plants=plants)
            else:
                evidence = _searched(plants._draw(stream), plants, within)
            with reporting_to(None):
                for climb in climbs:
                    if climb.finding.claim.plants is plants:
                        climb.visit(evidence)
    if problems is None:
        _climb(climbs, instances, rng, within)
        for finding in findings:
            if finding.counterexample and finding.counterexample not in finding.claim.examples:
                _shrink(finding, finding.counterexample, within)
    return _gathered(findings)


def _blank(claims: Sequence[Claim]) -> list[Finding]:
    given: Iterable[object] = claims
    for each in given:
        if not isinstance(each, Claim):
            raise InputError(f"claims has a {type(each).__name__}; make a claim of it with @claim")
    if len({claim.id for claim in claims}) < len(claims):
        raise InputError("two claims have the same id; give each its own")
    return [Finding(claim) for claim in claims]


def _drawn(problems: ProblemGenerator, rng: np.random.Generator) -> Problem:
    problem: object = problems(rng)
    if not isinstance(problem, Problem):
        raise InputError(f"problems must return one Problem a call, not {type(problem).__name__}")
    return problem


def _climb(
    climbs: list[Climb], instances: int, rng: np.random.Generator, settings: Settings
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
            climb.step(rng, settings)


def _shrink(finding: Finding, problem: Problem, settings: Settings) -> None:
    def witness(candidate: Problem) -> str | None:
        trial = Finding(finding.claim)
        with suppress(InputError):  # the check may ask for a period that is now gone
            trial.examine(_searched(candidate, finding.claim.plants, settings))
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
