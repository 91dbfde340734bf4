"""Stochastic dual dynamic programming on the relaxed plant.

Each round follows the periods' LPs forward along sampled draws, and goes back over some of the
states that it met. There it adds planes under each period's future, made from the next period's
multipliers. Every plane is true, so the first period's value is a lower bound after any round.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dp.cuts.stage import Plan, Stage
from dp.runtime import rates
from dp.runtime.progress import track
from optmodels.arrays import Floats
from optmodels.errors import InputError
from optmodels.extension.addition import Extension
from optmodels.period.relaxation import Relaxation
from optmodels.problem.keys import Problem

_MOST_DRAWS, _FEWEST_DRAWS = 32, 4  # in one period
_FEWEST_CUTS = 40  # that a period should be able to afford; fewer draws make room for them
_CUTS_A_ROUND, _PATHS_A_CUT = 8, 4
_PATIENCE, _SETTLED = 4, 1e-5  # stop when so many rounds raise the bound by less than this share
_MOST_ESCAPES = 60
_FIRST_SHARE, _WALKERS = 0.5, 6  # of the work, and the paths, for a thorough first pass
_MARGIN = 1e-7  # for the solver's tolerances


@dataclass(frozen=True, eq=False)
class Cuts:
    """Every period's LP, once trained."""

    relaxation: Relaxation
    stages: tuple[Stage, ...]
    bound: float  # no policy of the true plant costs less
    has_settled: bool  # rather than run out of time


class _Visit(NamedTuple):
    state: Floats  # as the period starts
    plan: Floats  # after the decision


def train(problem: Problem, seed: int, seconds: float, extension: Extension | None = None) -> Cuts:
    """Cut for about so many seconds' work, or until the bound settles. Costs must be convex."""
    affordable = seconds / (rates.CUTS_SOLVE * _FEWEST_CUTS * problem.periods)
    draws = int(np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS))
    relaxation = Relaxation(problem, draws, extension)
    stages = tuple(Stage(relaxation, n) for n in range(problem.periods))
    start, rng = relaxation.start / relaxation.unit, np.random.default_rng([seed, 2])

    # Where a decision acts only later, an LP escapes to wherever no cut is yet, and rounds alone
    # converge slowly.
    acts_later = relaxation.lead_time or relaxation.carried
    thorough = int(_FIRST_SHARE * seconds / _seconds_a_cut(stages)) if acts_later else 0
    _first_cuts(relaxation, stages, thorough, rng)
    bounds, has_settled = [stages[0].value(start)], False
    most_rounds = (seconds - _work(stages)) / (_CUTS_A_ROUND * _seconds_a_cut(stages))
    for _ in track(range(math.ceil(most_rounds)), "Lower bound"):
        affordable_cuts = int((seconds - _work(stages)) / _seconds_a_cut(stages))
        if affordable_cuts < 1:
            break
        _round(stages, start, rng, min(affordable_cuts, _CUTS_A_ROUND))
        bounds.append(stages[0].value(start))
        gain = bounds[-1] - bounds[-1 - _PATIENCE] if len(bounds) > _PATIENCE else np.inf
        if has_settled := gain <= _SETTLED * abs(bounds[-1]):
            break
    for stage in stages:
        stage.set_strict(True)
    bound = bounds[-1] - _MARGIN * (abs(bounds[-1]) + len(stages))
    return Cuts(relaxation, stages, float(relaxation.unit * relaxation.price * bound), has_settled)


def _work(stages: tuple[Stage, ...]) -> float:
    return sum(stage.work for stage in stages)


def _seconds_a_cut(stages: tuple[Stage, ...]) -> float:
    """For one more cut in every period."""
    return sum(s.seconds_a_solve * (len(s.program.chances) + _PATHS_A_CUT + 1) for s in stages)


def _first_cuts(
    relaxation: Relaxation, stages: tuple[Stage, ...], thorough: int, rng: np.random.Generator
) -> None:
    """Go back over widely spread states, and cut each period until its LP is bounded.

    Whether it is bounded does not depend on the state, so no later solve is unbounded. Each
    period then gets `thorough` more cuts.
    """
    start = relaxation.start / relaxation.unit
    walkers = [start] * _WALKERS
    for n in track(range(len(stages) - 2, -1, -1), "First cuts"):
        stage, following = stages[n], stages[n + 1]
        for trial in relaxation.trial_plans(n):
            stage.cut_at(trial / relaxation.unit, following)
        for _ in range(_MOST_ESCAPES):
            if not (plans := stage.escape(start)):
                break
            for plan in plans:
                stage.cut_at(plan.state, following)
        else:
            raise InputError(
                f"the cost is unbounded from period {n + 1} on; "
                "limit what can be carried or stocked, or check the costs"
            )
        if n:
            walkers = _cut_along([start, *walkers[1:]], stage, following, thorough, rng)


def _cut_along(
    walkers: list[Floats], stage: Stage, following: Stage, cuts: int, rng: np.random.Generator
) -> list[Floats]:
    """Cut along paths on which this one period repeats. Their ends suit the period before, too."""
    waiting = deque(walkers)
    for _ in range(cuts):
        plan = _one_of(stage.plans(waiting.popleft()), rng)
        stage.cut_at(plan, following)
        waiting.append(_drawn_from(stage, plan, rng))
    return list(waiting)


def _one_of(plans: list[Plan], rng: np.random.Generator) -> Floats:
    return plans[_drawn(np.array([max(plan.weight, 0.0) for plan in plans]), rng)].state


def _drawn_from(stage: Stage, plan: Floats, rng: np.random.Generator) -> Floats:
    """The next state. Rare draws come more often than they should, since shortages start there."""
    state: Floats = stage.next_states(plan)[_drawn(np.sqrt(stage.program.chances), rng)]
    return state


def _round(stages: tuple[Stage, ...], start: Floats, rng: np.random.Generator, count: int) -> None:
    paths = [_forward_pass(stages, start, rng) for _ in range(_PATHS_A_CUT * count)]
    for n in reversed(range(len(stages) - 1)):
        visits = [path[n] for path in paths]
        # In period 1 there is only the start, so its LP is followed as each cut moves it.
        chosen = _trial_points(stages[n], visits, count, rng) if n else visits[:count]
        for visit in chosen:
            # Solved again, since the cuts added meanwhile may have moved its plan.
            for plan in stages[n].plans(visit.state):
                stages[n].cut_at(plan.state, stages[n + 1])


def _forward_pass(
    stages: tuple[Stage, ...], start: Floats, rng: np.random.Generator
) -> list[_Visit]:
    state, visits = start, []
    for stage in stages[:-1]:
        plan = _one_of(stage.plans(state), rng)
        visits.append(_Visit(state, plan))
        state = _drawn_from(stage, plan, rng)
    return visits


def _trial_points(
    stage: Stage, visits: list[_Visit], count: int, rng: np.random.Generator
) -> Iterator[_Visit]:
    """Trial points at random, favouring those far from earlier ones in the ways that cuts bend."""
    slopes = np.array([cut.slopes for cut in stage.cuts])
    bends = slopes - np.median(slopes, axis=0)
    bends /= np.linalg.norm(bends, axis=1, keepdims=True) + 1e-12
    places = np.array([visit.plan for visit in visits]) @ bends.T
    tried = np.array(stage.tried) @ bends.T
    distances = np.linalg.norm(places[:, None] - tried, axis=2).min(axis=1)
    for _ in range(count):
        # A tried plan keeps some chance, as the cuts of later periods may have changed since.
        chosen = _drawn(distances**0.6 + 1e-9, rng)
        yield visits[chosen]
        distances = np.minimum(distances, np.linalg.norm(places - places[chosen], axis=1))


def _drawn(weights: Floats, rng: np.random.Generator) -> int:
    totals = np.cumsum(weights)
    return int(np.searchsorted(totals[:-1], rng.random() * totals[-1], "right"))
