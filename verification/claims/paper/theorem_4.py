"""Theorem 4, case by case, against the multipliers of both back ends."""

import math
from collections.abc import Iterator
from typing import NamedTuple, get_args

import numpy as np

from dp.exact.slopes.objective import Subproblem
from optmodels.subproblem.backends import BackendName, model_class
from verification.claims.checks import Check
from verification.claims.claim import claim
from verification.claims.evidence import Evidence, Point
from verification.claims.hypotheses import CONVEX_PHI
from verification.kkt import check_kkt, multiplier_ranges, slopes_at
from verification.theorem_4.cases import Case, case_of, symbols

BACKENDS: tuple[BackendName, ...] = get_args(BackendName)

States = dict[Case, tuple[float, ...]]


class CaseCheck(NamedTuple):
    """One state, solved by each back end."""

    case: str
    unique: bool  # whether the multipliers are
    errors: tuple[float, ...]  # for each back end, against the steepest slope


@claim(
    "theorem-4",
    "The closed form solves the subproblem, with the multipliers of its case.",
    CONVEX_PHI,
)
def theorem_4(e: Evidence) -> Iterator[Check]:
    for point, states in _covering(e):
        period = e.subproblem(point.period, point.z)
        phi, thresholds = period.objective, period.thresholds
        models = [model_class(backend)(phi) for backend in BACKENDS]
        for case, x in states.items():
            y = case.target(symbols(x, thresholds))
            solutions = [model.solve(x) for model in models]
            where = f"{case.id} in period {point.period} at x = {x}, z = {point.z}"
            failed = [
                f"{condition} fails with {backend}'s multipliers"
                for backend, solution in zip(BACKENDS, solutions, strict=True)
                for condition in check_kkt(phi, x, y, solution.multipliers).failed
            ]
            if failed:
                yield Check(-1.0, f"{where}: {failed[0]}")
                continue
            ranges = multiplier_ranges(phi, x, y)
            formula = case.multipliers(case.slopes(slopes_at(phi, y, 0)))
            kkt = check_kkt(phi, x, y, formula)
            errors = [abs(solution.value - phi(y)) for solution in solutions]
            if ranges.unique:
                apart = np.abs(np.subtract([each.multipliers for each in solutions], formula))
                errors = np.maximum(errors, apart.max(axis=1)).tolist()
            relative = tuple(error / (phi.steepest or 1) for error in errors)
            margin = 1e-7 - max(relative) if kkt.holds else -1.0
            witness = f"{where}: the formula gives λ = {tuple(formula)}"
            yield Check(margin, witness, CaseCheck(case.id, ranges.unique, relative))


def _covering(e: Evidence) -> Iterator[tuple[Point, States]]:
    """For each path a subproblem that allows many cases, and then others for the cases missed."""
    options = [
        (point, states_by_case(e.subproblem(point.period, point.z), e.random(4, which)))
        for which, point in enumerate(e.points)
    ]
    options.sort(key=lambda option: -len(option[1]))
    yield from options[: e.paths]
    met = {case for _, states in options[: e.paths] for case in states}
    for point, states in options[e.paths :]:
        if missing := {case: x for case, x in states.items() if case not in met}:
            met.update(missing)
            yield point, missing


def states_by_case(period: Subproblem, rng: np.random.Generator, tries: int = 80) -> States:
    """One state for each case that is met near the thresholds. Half are whole, and so at kinks."""
    thresholds, xi2 = period.thresholds, period.objective.xi2
    marks = [level for level in (*thresholds, xi2) if level is not None and math.isfinite(level)]
    states = np.sort(rng.choice(marks or [0], (tries, 3)) + rng.integers(-2, 2, (tries, 3)))
    states = states + rng.integers(2, size=(tries, 1)) * np.array([0.25, 0.5, 0.75])
    return {case_of(x, thresholds, xi2): x for x in dict.fromkeys(map(tuple, states.tolist()))}
