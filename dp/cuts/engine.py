"""Stochastic dual dynamic programming on the relaxed plant.

Each round follows the periods' LPs forward along sampled draws, and goes back over some of the
states that it met. There it adds planes under each period's future, made from the next period's
multipliers. Every plane is true, so the first period's value is a lower bound after any round.

Where outcomes have memory, a period has a stage for each last outcome. These differ only in the
chances of their draws, so one set of solves gives a plane to each.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from dp.cuts.stage import Plan, Stage
from dp.runtime import rates
from dp.runtime.progress import track
from optmodels.arrays import Floats
from optmodels.errors import InputError
from optmodels.extension.addition import Extension
from optmodels.period.relaxation import Relaxation
from optmodels.period.split import Split
from optmodels.problem.keys import Problem

_MOST_DRAWS, _FEWEST_DRAWS = 32, 4  # in one period
_FEWEST_CUTS = 40  # that a period should be able to afford; fewer draws make room for them
_CUTS_A_ROUND, _PATHS_A_CUT = 8, 4
_PATIENCE, _SETTLED = 4, 1e-5  # stop when so many rounds raise the bound by less than this share
_MOST_ESCAPES = 60
_FIRST_SHARE, _WALKERS = 0.5, 6  # of the work, and the paths, for a thorough first pass
_MARGIN = 1e-7  # for the solver's tolerances


#: A period's stages, by last outcome.
Stages: TypeAlias = dict[int, Stage]


@dataclass(frozen=True, eq=False)
class Cuts:
    """Every period's LP, once trained."""

    relaxation: Relaxation
    periods: tuple[Stages, ...]
    bound: float  # no policy of the true plant costs less
    has_settled: bool  # rather than run out of time

    @property
    def stages(self) -> list[Stage]:
        return [stage for stages in self.periods for stage in stages.values()]


class _Start(NamedTuple):
    """How a period starts."""

    last_outcome: int
    state: Floats


class _Visit(NamedTuple):
    start: _Start
    plan: Floats  # after the decision


def train(
    problem: Problem,
    seed: int,
    seconds: float,
    extension: Extension | None = None,
    split: Split | None = None,
) -> Cuts:
    """Cut for about so many seconds' work, or until the bound settles. Costs must be convex."""
    affordable = seconds / (rates.CUTS_SOLVE * _FEWEST_CUTS * problem.periods)
    draws = int(np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS))
    relaxation = Relaxation(problem, draws, extension, split)
    periods = tuple(
        {last: Stage(relaxation, n, last) for last in relaxation.last_outcomes(n)}
        for n in range(problem.periods)
    )
    start = _Start(relaxation.opening_outcome, relaxation.start / relaxation.unit)
    first, rng = periods[0][start.last_outcome], np.random.default_rng([seed, 2])

    # Where a decision acts only later, an LP escapes to wherever no cut is yet, and rounds alone
    # converge slowly.
    acts_later = relaxation.lead_time or relaxation.carried
    thorough = int(_FIRST_SHARE * seconds / _seconds_a_cut(periods)) if acts_later else 0
    _first_cuts(relaxation, periods, start.state, thorough, rng)
    bounds, has_settled = [first.value(start.state)], False
    most_rounds = (seconds - _work(periods)) / (_CUTS_A_ROUND * _seconds_a_cut(periods))
    for _ in track(range(math.ceil(most_rounds)), "Lower bound"):
        affordable_cuts = int((seconds - _work(periods)) / _seconds_a_cut(periods))
        if affordable_cuts < 1:
            break
        _round(periods, start, rng, min(affordable_cuts, _CUTS_A_ROUND))
        bounds.append(first.value(start.state))
        gain = bounds[-1] - bounds[-1 - _PATIENCE] if len(bounds) > _PATIENCE else np.inf
        if has_settled := gain <= _SETTLED * abs(bounds[-1]):
            break
    bound = bounds[-1] - _MARGIN * (abs(bounds[-1]) + len(periods))
    cuts = Cuts(relaxation, periods, float(relaxation.unit * relaxation.price * bound), has_settled)
    for stage in cuts.stages:
        stage.set_strict(True)
    return cuts


def _work(periods: tuple[Stages, ...]) -> float:
    return sum(stage.work for stages in periods for stage in stages.values())


def _seconds_a_cut(periods: tuple[Stages, ...]) -> float:
    """For one more cut in every period."""
    typical = map(_any_of, periods)
    return sum(s.seconds_a_solve * (len(s.program.chances) + _PATHS_A_CUT + 1) for s in typical)


def _any_of(stages: Stages) -> Stage:
    """For what a period's stages have in common."""
    return next(iter(stages.values()))


def _cut_at(plan: Floats, stages: Stages, following: Stages) -> None:
    stage = _any_of(stages)
    starts = zip(stage.program.outcomes, stage.next_states(plan), strict=True)
    tangents = [following[outcome].tangent(state) for outcome, state in starts]
    for each in stages.values():
        each.cut_at(plan, tangents)


def _first_cuts(
    relaxation: Relaxation,
    periods: tuple[Stages, ...],
    opening: Floats,
    thorough: int,
    rng: np.random.Generator,
) -> None:
    """Go back over widely spread states, and cut each period until its LPs are bounded.

    Whether one is bounded does not depend on the state, so no later solve is unbounded. Each
    period then gets `thorough` more cuts.
    """
    start = _Start(min(periods[-1]), opening)
    walkers = [start] * _WALKERS
    for n in track(range(len(periods) - 2, -1, -1), "First cuts"):
        stages, following = periods[n], periods[n + 1]
        for trial in relaxation.trial_plans(n):
            _cut_at(trial / relaxation.unit, stages, following)
        for _ in range(_MOST_ESCAPES):
            if not (plans := [plan for each in stages.values() for plan in each.escape(opening)]):
                break
            for plan in plans:
                _cut_at(plan.state, stages, following)
        else:
            raise InputError(
                f"the cost is unbounded from period {n + 1} on; "
                "limit what can be carried or stocked, or check the costs"
            )
        if n:
            walkers = _cut_along([start, *walkers[1:]], stages, following, thorough, rng)


def _cut_along(
    walkers: list[_Start], stages: Stages, following: Stages, cuts: int, rng: np.random.Generator
) -> list[_Start]:
    """Cut along paths on which this one period repeats. Their ends suit the period before, too."""
    waiting = deque(walkers)
    for _ in range(cuts):
        last_outcome, state = waiting.popleft()
        plan = _one_of(stages[last_outcome].plans(state), rng)
        _cut_at(plan, stages, following)
        waiting.append(_drawn_from(stages[last_outcome], plan, rng))
    return list(waiting)


def _one_of(plans: list[Plan], rng: np.random.Generator) -> Floats:
    return plans[_drawn(np.array([max(plan.weight, 0.0) for plan in plans]), rng)].state


def _drawn_from(stage: Stage, plan: Floats, rng: np.random.Generator) -> _Start:
    """The next start. Rare draws come more often than they should, since shortages start there."""
    draw = _drawn(np.sqrt(stage.program.chances), rng)
    return _Start(stage.program.outcomes[draw], stage.next_states(plan)[draw])


def _round(
    periods: tuple[Stages, ...], start: _Start, rng: np.random.Generator, count: int
) -> None:
    paths = [_forward_pass(periods, start, rng) for _ in range(_PATHS_A_CUT * count)]
    for n in reversed(range(len(periods) - 1)):
        visits = [path[n] for path in paths]
        # In period 1 there is only the start, so its LP is followed as each cut moves it.
        chosen = _trial_points(_any_of(periods[n]), visits, count, rng) if n else visits[:count]
        for (last_outcome, state), _ in chosen:
            # Solved again, since the cuts added meanwhile may have moved its plan.
            for plan in periods[n][last_outcome].plans(state):
                _cut_at(plan.state, periods[n], periods[n + 1])


def _forward_pass(
    periods: tuple[Stages, ...], start: _Start, rng: np.random.Generator
) -> list[_Visit]:
    visits = []
    for stages in periods[:-1]:
        stage = stages[start.last_outcome]
        plan = _one_of(stage.plans(start.state), rng)
        visits.append(_Visit(start, plan))
        start = _drawn_from(stage, plan, rng)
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
