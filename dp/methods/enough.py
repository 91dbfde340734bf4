"""Stopping once an answer is good enough, which is when its gap is at most `Settings.gap`.

Work on the policy and on the bound goes in rounds, side by side. Each round's size is estimated
work and never the clock, so the answer repeats. The paths that judge a policy don't price it.
"""

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from dp.heuristics.tuned import tuned_policy
from dp.methods.workspace import Round, Workspace
from dp.policies.interface import Policy
from dp.policies.rescaled import on_grid
from dp.pricing.simulation import DEFAULT_PATHS, Simulation, affordable, seconds_a_path, simulate
from dp.runtime.progress import meanwhile
from dp.runtime.settings import Settings
from optmodels.errors import SolverError
from optmodels.grid.structure import broken_convexity

if TYPE_CHECKING:
    from dp.cuts.bound import Bound

#: The share of the tuning time in the first round.
BRIEF_TUNING = 1 / 12
#: For each round, shares of the budget: of tuning, of the bound meanwhile, and of the bound in all.
_ROUNDS = (BRIEF_TUNING, 0.03, 0.2), (1.0, 0.3, 0.4)
_FIRST_BOUNDING, _LITTLE = 1.0, 0.04  # seconds; the share of the gap that a doubling must close
_JUDGING_PATHS, _FEWEST_PATHS, _MOST_PATHS = 1000, 2000, 100_000
_SAMPLING_ERROR = 0.1  # that is aimed at, as a share of the gap that was asked for


def tuned_far_enough(work: Workspace) -> Policy:
    """Tuned briefly where the bound shows that to be enough, and else the best of the rounds."""
    if not _can_stop_early(work):
        return _tuned(work, 1.0)
    is_enough_after(work, len(_ROUNDS))
    return min(work.rounds, key=lambda each: each.rough.cost.mean).policy


def is_enough_after(work: Workspace, rounds: int = len(_ROUNDS)) -> bool:
    """Whether the tuned policy meets the gap within so many rounds, which are made as needed."""
    if not _can_stop_early(work):
        return False
    for n in range(rounds):
        if n == len(work.rounds):
            work.rounds.append(_round(work, *_ROUNDS[n]))
        if work.rounds[n].is_enough:
            return True
    return False


def _can_stop_early(work: Workspace) -> bool:
    has_bound = not work.extension and not broken_convexity(work.grid)
    return work.settings.gap > 0 and has_bound and not work.is_hurried


def _tuned(work: Workspace, share: float) -> Policy:
    seconds = share * work.budget.tuning
    return tuned_policy(work.problem, work.true_grid, work.lot, work.settings, seconds)


def _round(work: Workspace, tuning: float, alongside: float, bounding: float) -> Round:
    _import_libraries()
    with meanwhile(partial(lower_bound, work, share=alongside)):
        policy, limit = _tuned(work, tuning), _JUDGING_PATHS * _caution(work)
        settings = affordable(for_choosing(work.settings), [policy], work.budget.choosing, limit)
        rough = simulate(work.true_grid, policy, settings, with_controls=True)
    mean, (_, top) = rough.cost
    cost = max(mean, top - work.settings.gap * abs(mean) / 4)  # a noisy cost must not pass by luck
    bound = lower_bound(work, cost, bounding)
    return Round(policy, rough, bound is not None and bound.cost >= _enough(work, cost))


def _import_libraries() -> None:
    """Two threads that import one package at once can each find it half made."""
    for module in "dp.cuts.bound", "scipy.special":
        import_module(module)


def lower_bound(work: Workspace, cost: float | None = None, share: float = 1.0) -> "Bound | None":
    """Raised toward a policy's cost, within a share of its budget, for as long as that pays.

    None where costs are not convex, or where its solver failed before there was any bound.
    """
    if broken_convexity(work.grid):
        return None
    if not work.bound_failures:
        seconds = share * work.budget.bounding
        try:
            return _raised(work, math.inf if cost is None else cost, seconds)
        except SolverError as failure:
            work.bound_failures.append(failure.with_traceback(None))
    best = work.bounding.best
    return best._replace(has_settled=True) if math.isfinite(best.cost) else None


def _raised(work: Workspace, cost: float, most: float) -> "Bound":
    """The work doubles until the last doubling has closed little of the gap."""
    if "cuts" in work.policies:  # whose training has already paid for the whole bound
        return work.bound
    seconds, before = _FIRST_BOUNDING, -math.inf
    enough = _enough(work, cost) if math.isfinite(cost) else cost
    while True:
        bound = work.bounding.raised(min(seconds, most) / work.budget.bounding, enough)
        if seconds >= most or bound.has_settled or bound.cost >= enough:
            return bound
        # A bound that has since been raised further must not hide what this doubling gained.
        reached = work.bounds.setdefault(seconds, bound.cost)
        if math.isfinite(enough) and reached - before < _LITTLE * (cost - reached):
            return bound._replace(has_settled=True)
        seconds, before = 2 * seconds, reached


def _enough(work: Workspace, cost: float) -> float:
    return cost - work.settings.gap * abs(cost) if work.settings.gap else math.inf


def for_choosing(settings: Settings) -> Settings:
    """With paths that neither tune nor price a policy."""
    seed = int(np.random.SeedSequence([settings.seed, 1]).generate_state(1)[0])
    return replace(settings, seed=seed, paths=None)


def _caution(work: Workspace) -> int:
    """Where a backlog stops returns, a run of shortages is rare and dear. Few paths may miss it."""
    return 4 if work.grid.sales_matter and not work.grid.loses_sales else 1


def priced(work: Workspace, policy: Policy) -> Simulation:
    """On the true laws, with paths enough for sampling error to be a small part of the gap."""
    policy, seconds = on_grid(policy, work.true_grid), work.budget.simulating
    if work.rounds:  # any good policy's costs are about as widely spread as the tuned one's
        rough = work.rounds[-1].rough
        mean, (_, top) = rough.cost
        allowed = _SAMPLING_ERROR * work.settings.gap * abs(mean)
        wanted = len(rough.path_costs) * ((top - mean) / allowed) ** 2 if allowed else math.inf
    else:
        wanted = max(seconds / 4 / seconds_a_path([policy]), DEFAULT_PATHS)
    paths = int(np.clip(wanted, _FEWEST_PATHS * _caution(work), _MOST_PATHS))
    settings = affordable(work.settings, [policy], seconds, paths)
    return simulate(work.true_grid, policy, settings, with_controls=True)


def raising_the_bound(work: Workspace) -> AbstractContextManager[None]:
    """On another core, toward the tuned policy's rough cost."""
    if not work.rounds:
        return nullcontext()
    return meanwhile(partial(lower_bound, work, work.rounds[-1].rough.cost.mean))
