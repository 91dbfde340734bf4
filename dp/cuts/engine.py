"""Stochastic dual dynamic programming on the relaxed plant.

Each round follows the periods' LPs forward along sampled draws, and goes back over some of the
states that it met. There it adds planes under each period's future, made from the next period's
multipliers. Every plane is true, so the first period's value is a lower bound after any round.

A period has hundreds of draws, and a cut solves the next LP for only a few of them. Each draw takes
the highest of the tangents found so far, as in Higle and Sen's stochastic decomposition.

Where outcomes have memory, a period has a stage for each last outcome. These differ only in the
chances of their draws, so one set of solves gives a plane to each.

No round depends on how much time there is, so a longer run extends a shorter one.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import count
from threading import Lock
from typing import NamedTuple, TypeAlias

import numpy as np

from dp.cuts.stage import Cut, Plan, Stage, against_escape
from dp.cuts.tangents import Tangents
from dp.runtime import rates
from dp.runtime.progress import track
from optmodels.arrays import Floats, Ints
from optmodels.errors import InputError
from optmodels.period.relaxation import Relaxation

_FEWEST_SOLVES, _MOST_SOLVES = 3, 24  # for one cut
_MOST_CUTS, _PATHS_A_CUT = 8, 2  # in each period of a round
_SETTLED = 1e-4  # the share of the bound that the last half of the work must gain
_PATIENCE = 4  # the fewest rounds over which that is judged
_TILT = 0.75  # paths take a draw with its chance to this power
_THINNING, _RECENT_PLANS = 6, 160  # the rounds between thinnings, and the plans that they heed
_RECENT_CUTS = 32  # by which trial points are told apart
_SEARCH = 3  # finding the highest tangents and making a cut take as long as so many solves
_FIRST_CUTS = 8  # about so many a period come from the first pass
_MOST_ESCAPES = 60
_MARGIN = 1e-7  # for the solver's tolerances
_TICKS = 50  # in which progress is reported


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


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """How training stood after a round."""

    bound: float
    has_settled: bool
    work: float  # estimated seconds so far
    next_work: float  # and once the next round is done
    cuts: tuple[tuple[Cut, ...], ...]  # by stage


class _Start(NamedTuple):
    """How a period starts."""

    last_outcome: int
    state: Floats


class _Visit(NamedTuple):
    start: _Start
    plan: Floats  # after the decision


class Training:
    """Rounds of cuts, each made when it is first needed. Any thread may ask.

    An answer depends only on the question, and not on how far another has taken the rounds.
    """

    def __init__(self, relaxation: Relaxation, seed: int) -> None:
        self.relaxation, self._seed = relaxation, seed
        self._checkpoints: list[Checkpoint] = []
        self._cutter: _Cutter | None = None
        self._lock = Lock()

    def after(self, rounds: int) -> Checkpoint:
        """Round 0 is the first pass, without which there is no bound."""
        with self._lock:
            while len(self._checkpoints) <= rounds:
                if self._cutter is None:
                    self._cutter = _Cutter(self.relaxation, self._seed)
                self._checkpoints.append(self._cutter.advance(self._checkpoints))
            return self._checkpoints[rounds]

    def until(self, seconds: float, enough: float = math.inf) -> Checkpoint:
        """Where the bound is enough or has settled, or another round would pass the seconds."""
        rounds, reached = count(1), self.after(0)
        for tick in track(range(1, _TICKS + 1), "Lower bound"):
            while reached.next_work <= seconds * tick / _TICKS:
                if reached.has_settled or reached.bound >= enough:
                    return reached
                reached = self.after(next(rounds))
        return reached

    def cuts(self, reached: Checkpoint) -> Cuts:
        """With LPs of their own, so that a policy can solve them while training goes on."""
        assert self._cutter
        cuts = iter(reached.cuts)
        with self._lock:
            periods = tuple(
                {last: _for_deciding(stage, next(cuts)) for last, stage in stages.items()}
                for stages in self._cutter.periods
            )
        return Cuts(self.relaxation, periods, reached.bound, reached.has_settled)


def _for_deciding(stage: Stage, cuts: tuple[Cut, ...]) -> Stage:
    twin = copy(stage)  # which leaves out the solver
    twin.cuts, twin.tried, twin.is_strict = list(cuts), [], True
    return twin


class _Cutter:
    """The periods' LPs, and the passes over them."""

    def __init__(self, relaxation: Relaxation, seed: int) -> None:
        self.relaxation, self.rng = relaxation, np.random.default_rng([seed, 2])
        self.periods = tuple(
            {last: Stage(relaxation, n, last) for last in relaxation.last_outcomes(n)}
            for n in range(relaxation.problem.periods)
        )
        self.stages = [stage for stages in self.periods for stage in stages.values()]
        self.tangents = {stage: Tangents(len(stage.given)) for stage in self.stages}
        self.draws = [_by_outcome(_any_of(stages)) for stages in self.periods]
        self.start = _Start(relaxation.opening_outcome, relaxation.start / relaxation.unit)
        self.solves = _FEWEST_SOLVES

    @property
    def work(self) -> float:
        return sum(stage.work for stage in self.stages)

    def advance(self, earlier: list[Checkpoint]) -> Checkpoint:
        rounds, before = len(earlier), self.work
        if not rounds:
            self._first_cuts()
        else:
            self._round(_cuts_in_round(rounds))
            if rounds % _THINNING == 0:
                for stage, first in zip(self.stages, earlier[0].cuts, strict=True):
                    _thin(stage, len(first))
        value = self.periods[0][self.start.last_outcome].value(self.start.state)
        value -= _MARGIN * (abs(value) + len(self.periods))
        bound = float(self.relaxation.unit * self.relaxation.price * value)
        bound, work = max(bound, earlier[-1].bound if earlier else bound), self.work

        # Slow progress may come from too few solves for a cut, so more are tried before stopping.
        long_ago = [each for each in earlier[: 1 - _PATIENCE] if each.work <= work / 2]
        is_slow = bool(long_ago) and bound - long_ago[-1].bound <= _SETTLED * abs(bound)
        has_settled, solves = is_slow and self.solves == _MOST_SOLVES, self.solves
        if is_slow:
            self.solves = min(2 * solves, _MOST_SOLVES)
        made = _cuts_in_round(rounds) if rounds else _FIRST_CUTS
        a_cut = (work - before) / made * self.solves / solves
        cuts = tuple(tuple(stage.cuts) for stage in self.stages)
        return Checkpoint(bound, has_settled, work, work + a_cut * _cuts_in_round(rounds + 1), cuts)

    def _cut_at(self, n: int, plan: Floats) -> None:
        states = _any_of(self.periods[n]).next_states(plan)
        values, slopes = np.empty(len(states)), np.empty(states.shape)
        for outcome, (draws, weights) in self.draws[n].items():
            following = self.periods[n + 1][outcome]
            tangents = self.tangents[following]
            for draw in draws[_spread_over(weights, self.solves, self.rng)]:
                tangents.add(states[draw], *following.tangent(states[draw]))
            values[draws], slopes[draws] = tangents.highest(states[draws])
            following.work += _SEARCH * rates.CUTS_SOLVE
        for stage in self.periods[n].values():
            stage.cut_at(plan, values, slopes)

    def _first_cuts(self) -> None:
        """Go back over widely spread states, and cut each period until its LPs are bounded.

        Whether one is bounded does not depend on the state, so no later solve is unbounded.
        """
        opening = self.start.state
        for n in track(range(len(self.periods) - 2, -1, -1), "First cuts"):
            for trial in self.relaxation.trial_plans(n):
                self._cut_at(n, trial / self.relaxation.unit)
            for _ in range(_MOST_ESCAPES):
                stages = self.periods[n].values()
                if not (plans := [plan for each in stages for plan in each.escape(opening)]):
                    break
                for plan in plans:
                    for later, far in against_escape(self.periods, n, plan.state):
                        self._cut_at(later, far)
            else:
                raise InputError(
                    f"the cost is unbounded from period {n + 1} on; "
                    "limit what can be carried or stocked, or check the costs"
                )

    def _round(self, cuts: int) -> None:
        paths = [self._forward_pass() for _ in range(_PATHS_A_CUT * cuts)]
        for n in reversed(range(len(self.periods) - 1)):
            stages, visits = self.periods[n], [path[n] for path in paths]
            # In period 1 there is only the start, so its LP is followed as each cut moves it.
            chosen = _trial_points(_any_of(stages), visits, cuts, self.rng) if n else visits[:cuts]
            for (last_outcome, state), _ in chosen:
                # Solved again, since the cuts added meanwhile may have moved its plan.
                for plan in stages[last_outcome].plans(state):
                    self._cut_at(n, plan.state)

    def _forward_pass(self) -> list[_Visit]:
        visits, start = [], self.start
        for stages in self.periods[:-1]:
            stage = stages[start.last_outcome]
            plan = _one_of(stage.plans(start.state), self.rng)
            visits.append(_Visit(start, plan))
            start = _drawn_from(stage, plan, self.rng)
        return visits


def _thin(stage: Stage, first: int) -> None:
    """Keep the first cuts, which bound the LP, and those that are highest at a recent plan."""
    if len(stage.cuts) > first:
        stage.tried = stage.tried[-_RECENT_PLANS:]
        intercepts, slopes = map(np.array, zip(*stage.cuts, strict=True))
        highest = (intercepts + np.array(stage.tried) @ slopes.T).argmax(axis=1)
        stage.keep_cuts(sorted({*range(first), *highest.tolist()}))


def _cuts_in_round(rounds: int) -> int:
    """Early rounds are short, so that a good bound comes soon."""
    return min(1 + rounds // 4, _MOST_CUTS)


def _any_of(stages: Stages) -> Stage:
    """For what a period's stages have in common."""
    return next(iter(stages.values()))


def _by_outcome(stage: Stage) -> dict[int, tuple[Ints, Floats]]:
    """The draws that lead to each last outcome, and the weights by which some are picked."""
    outcomes, weights = np.array(stage.program.outcomes), np.sqrt(stage.program.chances) + 1e-9
    groups = {int(each): np.flatnonzero(outcomes == each) for each in np.unique(outcomes)}
    return {outcome: (draws, weights[draws]) for outcome, draws in groups.items()}


def _spread_over(weights: Floats, most: int, rng: np.random.Generator) -> Ints:
    """All positions if there are few, or else a systematic sample."""
    if len(weights) <= most:
        return np.arange(len(weights))
    totals = np.cumsum(weights)
    marks = (np.arange(most) + rng.random()) * (totals[-1] / most)
    return np.asarray(np.searchsorted(totals[:-1], marks))


def _one_of(plans: list[Plan], rng: np.random.Generator) -> Floats:
    return plans[_drawn(np.array([max(plan.weight, 0.0) for plan in plans]), rng)].state


def _drawn_from(stage: Stage, plan: Floats, rng: np.random.Generator) -> _Start:
    """The next start. Rare draws come more often than they should, since shortages start there."""
    draw = _drawn(stage.program.chances**_TILT, rng)
    return _Start(stage.program.outcomes[draw], stage.next_states(plan, draw))


def _trial_points(
    stage: Stage, visits: list[_Visit], count: int, rng: np.random.Generator
) -> Iterator[_Visit]:
    """Trial points at random, favouring those far from earlier ones in the ways that cuts bend."""
    slopes = np.array([cut.slopes for cut in stage.cuts[-_RECENT_CUTS:]])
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
