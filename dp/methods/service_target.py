"""The least backlog cost at which the policy meets a target fill rate.

A newsvendor's formula gives the backlog cost for any fill rate, roughly. The search only has to
find by how much the plant differs from it, which takes a few trials. Where a trial is slow, a
briefly tuned policy goes first. With only a second or two in all, each trial is tuned once, and the
one that meets the target is the answer.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dp.heuristics.tuned import tuned_policy
from dp.methods.enough import BRIEF_TUNING
from dp.methods.fast import advised, fast_needs
from dp.methods.policies import named_policy
from dp.methods.workspace import ServiceTarget, Workspace
from dp.policies.interface import Policy
from dp.policies.rescaled import on_grid
from dp.pricing.service import Service, service, simulated_service
from optmodels.errors import LimitError
from optmodels.plant.closing import ongoing_values
from optmodels.plant.long_run import LongRun
from optmodels.problem.keys import Problem

# A fill rate from the target up to this much above it ends the search.
_CLOSE = 0.002
# A policy that is tuned afresh varies by about this much, so so small a miss counts as a hit.
_TUNING_NOISE = 0.002
# Two backlog costs this near on the search's scale are one, and whole units explain any jump.
_NARROW = 0.03
_QUICK_SECONDS = 0.2  # an exact trial that needs no go-ahead
_MOST_TRIALS, _MOST_SLOW_TRIALS = 24, 3
# In a hurry, a policy this near the target will do, or after so many trials any that meets it.
_HURRIED_SLACK, _MOST_HURRIED_TRIALS, _HURRIED_PATHS = 0.002, 5, 4000


class Trial(NamedTuple):
    place: float  # on the newsvendor's scale
    service: Service
    work: Workspace

    @property
    def fill_rate(self) -> float:
        return self.service.fill_rate


@dataclass(frozen=True)
class Newsvendor:
    """A scale for backlog costs, on which a plant's fill rate moves much as a newsvendor's."""

    break_even: float  # the backlog cost below which it doesn't pay to make a unit at all
    overage: float  # what a unit too many costs in a period
    making: float
    variation: float  # the spread of demand until an order arrives, over a period's mean

    @classmethod
    def like(cls, problem: Problem) -> "Newsvendor":
        plant = LongRun(problem, 0)
        making = max(plant.margin.dearest.cost, 0.0)
        break_even = interest = (1 - problem.discount) * making
        if problem.unmet_demand == "lost":
            break_even = making
            if problem.model != "A":
                dear = problem.replace({"costs.backlog": 2 * making})
                to_come = list(ongoing_values(dear).cores_to_come.values())
                break_even -= float(plant.flows[0].rates.sum(axis=1) @ to_come)
        overage = plant.plant.holding + interest or making / 100 or 1.0
        spread = plant.spread * math.sqrt(plant.plant.lead_time + 1)
        demand = float(np.mean([flow.demand for flow in plant.flows]))
        return cls(break_even, overage, making, max(spread / (demand or 1), 0.02))

    def backlog_cost(self, place: float) -> float:
        """It grows exponentially on either side of the break-even cost."""
        return max(self.break_even + self.overage / 1000 * math.sinh(place), 0.0)

    def place_of(self, backlog_cost: float) -> float:
        return math.asinh((backlog_cost - self.break_even) / (self.overage / 1000))

    def place_for(self, fill_rate: float) -> float:
        bell, (low, high) = NormalDist(), (-3.0, 4.5)
        for _ in range(40):
            z = (low + high) / 2
            unmet = self.variation * (bell.pdf(z) - z * bell.cdf(-z))
            low, high = (z, high) if unmet > 1 - fill_rate else (low, z)
        return self.place_of(self.break_even + self.overage * bell.cdf(z) / bell.cdf(-z))

    @cached_property
    def ends(self) -> tuple[float, float]:
        dearest = self.break_even + max(10_000 * self.overage, 20 * self.making)
        return self.place_of(0.0), self.place_of(dearest)


def with_backlog_cost(work: Workspace, method: str = "auto") -> Workspace:
    """The workspace itself, or where it has a target, one with the backlog cost that meets it."""
    if work.problem.target_fill_rate is None or work.target is not None:
        return work
    if method not in work.meeting_target:
        work.meeting_target[method] = _meeting_target(work, method)
    return work.meeting_target[method]


def first_affected(problem: Problem) -> int:
    """The first period, from 0, in which all of today's decision has taken effect."""
    lead_time = max(problem.manufacture_lead_time, problem.remanufacture_lead_time)
    return lead_time if lead_time < problem.periods else 0


def service_for_target(work: Workspace, policy: Policy) -> Service:
    """On paths that neither tune nor price a policy."""
    grid = work.grid if policy.grid.step >= work.grid.step and not work.finest else work.true_grid
    seed = int(np.random.SeedSequence([work.settings.seed, 3]).generate_state(1)[0])
    settings = replace(work.settings, seed=seed, paths=None)
    first, policy = first_affected(work.problem), on_grid(policy, grid)
    if work.is_hurried:
        return simulated_service(grid, policy, replace(settings, paths=_HURRIED_PATHS), first)
    return service(grid, policy, settings, first)


def serves_alike(work: Workspace, policy: Policy) -> bool:
    """Whether another policy meets the target about as closely as the one that it was met with."""
    assert work.target is not None
    excess = service_for_target(work, policy).fill_rate - work.target.service.fill_rate
    return -_TUNING_NOISE / 2 <= excess <= _CLOSE


def _meeting_target(work: Workspace, method: str) -> Workspace:
    target, scale = work.problem.target_fill_rate, Newsvendor.like(work.problem)
    assert target is not None

    def at(place: float) -> Workspace:
        problem = work.problem.replace({"costs.backlog": float(f"{scale.backlog_cost(place):.6g}")})
        return Workspace(problem, work.settings, work.extension)

    def in_full(place: float) -> Trial:
        trial = at(place)
        return Trial(place, service_for_target(*_policy(trial, method)), trial)

    def briefly(place: float) -> Trial:
        trial = at(place).for_heuristics
        seconds = BRIEF_TUNING * trial.budget.tuning
        policy = tuned_policy(trial.problem, trial.true_grid, trial.lot, trial.settings, seconds)
        return Trial(place, service_for_target(trial, policy), trial)

    guess = scale.place_for(target)
    if at(guess).is_hurried and method in ("auto", "tuned"):
        found, aim = _within_reach(
            in_full, scale, target, guess, _HURRIED_SLACK, _MOST_HURRIED_TRIALS
        )
    elif _is_quick(at(guess), method):
        found, aim = _within_reach(in_full, scale, target, guess, slack=0.0)
    else:
        rough, aim = _within_reach(briefly, scale, target, guess, _TUNING_NOISE / 2)
        found = _search(in_full, scale, aim, rough.place, _TUNING_NOISE, _MOST_SLOW_TRIALS, [])
    is_met = found.fill_rate >= target - 2 * _TUNING_NOISE
    last_point = _cost_of_last_point(scale, found) if is_met else None
    stated = work.problem.costs.backlog
    outcome = ServiceTarget(found.service, is_met, last_point, ignores_backlog=stated is not None)
    return found.work.having_met(outcome)


def _is_quick(work: Workspace, method: str) -> bool:
    if work.extension or method in ("tuned", "cuts", "forecast") or not work.fits(work.grid):
        return False
    return fast_needs(work.grid).seconds <= _QUICK_SECONDS


def _policy(work: Workspace, method: str) -> tuple[Workspace, Policy]:
    """The policy that the method gives, or for `auto` beyond an exact solve, the tuned one."""
    if method == "cuts" or (method == "auto" and work.needs_cuts):
        return work, named_policy("cuts", work)
    if method not in ("tuned", "forecast") and (method != "auto" or work.is_worth_solving_exactly):
        try:
            return work, named_policy("optimal", work)
        except LimitError as refusal:
            if method != "auto":
                raise advised(refusal, work.problem, work.settings) from None
    rest = work.for_heuristics
    return rest, named_policy("tuned" if method == "auto" else method, rest)


def _within_reach(
    try_at: Callable[[float], Trial],
    scale: Newsvendor,
    target: float,
    guess: float,
    slack: float,
    patience: int = _MOST_TRIALS,
) -> tuple[Trial, float]:
    """The trial that meets the target, or else the best service; and which fill rate that is."""
    trials: list[Trial] = []
    found = _search(try_at, scale, target, guess, slack, _MOST_TRIALS, trials, patience)
    if found.fill_rate >= target - 2 * slack:  # as near as `_search` accepts
        return found, target
    best = found.fill_rate - _CLOSE
    return _search(try_at, scale, best, None, slack, _MOST_TRIALS, trials, patience), best


def _search(
    try_at: Callable[[float], Trial],
    scale: Newsvendor,
    target: float,
    guess: float | None,
    slack: float,
    most: int,
    trials: list[Trial],
    patience: int = _MOST_TRIALS,
) -> Trial:
    """Adds to the trials. Past `most` of them it goes on only while none is near enough.

    Past `patience` it goes on only while none meets the target.
    """
    close = min(_CLOSE, (1 - target) / 4) + slack
    place = guess if guess is not None else _next_place(scale, trials, target, target - slack)
    for count in range(1, _MOST_TRIALS + 1):
        if place is None:
            break
        trials.append(try_at(place))
        excesses = [trial.fill_rate - target for trial in trials]
        if -slack <= excesses[-1] <= close:
            return trials[-1]
        if count >= most and any(-2 * slack <= excess <= 0.005 for excess in excesses):
            break
        if count >= patience and max(excesses) >= -slack:
            break
        place = _next_place(scale, trials, target + (close - slack) / 2, target - slack)
    enough = [trial for trial in trials if trial.fill_rate >= target - 2 * slack]
    if enough:
        return min(enough, key=lambda trial: (abs(trial.fill_rate - target), trial.place))
    return max(trials, key=lambda trial: trial.fill_rate)


def _next_place(scale: Newsvendor, trials: list[Trial], aim: float, least: float) -> float | None:
    """Where to look for a fill rate of `aim`, or None if there is nowhere left."""

    def short_by(trial: Trial) -> float:
        return scale.place_for(aim) - scale.place_for(trial.fill_rate)

    above = min((t for t in trials if t.fill_rate >= least), key=lambda t: t.place, default=None)
    below = max((t for t in trials if t.fill_rate < least), key=lambda t: t.place, default=None)
    if above and below:
        if above.place - below.place < _NARROW:
            return None
        span = short_by(below) - short_by(above)
        share = short_by(below) / span if span > 0 else 0.5
        margin = 0.1 if len(trials) < 5 else 0.4  # a staircase is best halved
        return below.place + (above.place - below.place) * min(max(share, margin), 1 - margin)
    last = above or below
    assert last is not None
    # Steps grow, in case the fill rate hardly answers to the cost.
    size = max(abs(short_by(last)), _NARROW) * 2.5 ** (len(trials) - 1)
    place = float(np.clip(last.place + (-size if above else size), *scale.ends))
    return None if place == last.place else place


def _cost_of_last_point(scale: Newsvendor, found: Trial) -> float | None:
    """What the other costs would fall by at a fill rate that is one point lower.

    Among optimal policies they fall by the backlog cost times the added shortage.
    """
    fill_rate, _, shortage = found.service
    if not shortage or fill_rate > 1 - 1e-6:
        return None
    offset = found.place - scale.place_for(fill_rate)
    lower = fill_rate - np.linspace(0.0005, 0.0095, 10)
    costs = [scale.backlog_cost(offset + scale.place_for(each)) for each in lower]
    return float(np.mean(costs)) * shortage * 0.01 / (1 - fill_rate)


def about_the_target(work: Workspace, fill_rate: float) -> tuple[list[str], list[str]]:
    """Warnings and notes, given the fill rate over the periods that the target is for."""
    problem, outcome, target = work.problem, work.target, work.problem.target_fill_rate
    if outcome is None or target is None:
        return [], []
    warnings, notes = [], []
    if first := first_affected(problem):
        notes.append(
            f"Today's decision has all arrived by period {first + 1}, so the target is for the "
            f"periods from then on. Their fill rate is {fill_rate:.1%}."
        )
    if outcome.ignores_backlog:
        notes.append("There is a target_fill_rate, so the scenario's costs.backlog is not used.")
    if not outcome.is_met:
        warnings.append(
            f"The target fill rate of {100 * target:g}% is out of reach, and {fill_rate:.1%} is "
            f"about the best that can be had: {_why_out_of_reach(problem)}."
        )
    elif fill_rate > target + 0.005:
        is_free = problem.costs.backlog == 0
        why = "even with no backlog cost" if is_free else "as any lower backlog cost would miss it"
        notes.append(f"The fill rate is above the target of {100 * target:g}%, {why}.")
    return warnings, notes


def _why_out_of_reach(problem: Problem) -> str:
    margin, has_new_units = LongRun(problem, 0).margin, problem.costs.manufacture is not None
    if has_new_units and problem.manufacture_lead_time >= problem.periods:
        return "no order can arrive within the horizon; raise periods"
    if has_new_units:
        return "no backlog cost that was tried made the policy keep more stock"
    cure = "set costs.manufacture to allow new units"
    if margin.at_capacity:
        return f"the capacity is below demand; raise capacity, or {cure}"
    if not margin.is_enough:
        return f"fewer cores come back than there is demand; {cure}"
    limit = "cores or capacity" if problem.capacity is not None else "cores"
    return f"some periods have too few {limit}, however early the plant starts; {cure}"
