"""Where the optimum is out of reach: the best policy that can be had, and how good it is."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from dp.methods.fast import fast_needs
from dp.methods.grid_error import implied_error
from dp.methods.policies import named_policy
from dp.methods.service_target import serves_alike
from dp.methods.workspace import Workspace
from dp.policies.interface import Policy, first_state
from dp.policies.rescaled import on_grid
from dp.pricing.simulation import DEFAULT_PATHS, Simulation, affordable, seconds_a_path, simulate
from optmodels.errors import LimitError
from optmodels.grid.structure import broken_convexity, why_no_thresholds

_MOST_PATHS = 100_000
_FEWEST_TO_CHOOSE_ON = 1000  # paths
_SAME_ORDER = 0.02  # two orders within this share of each other are as good as one
#: A gap above this share of the cost is explained.
WIDE_GAP = 0.015


class Choice(NamedTuple):
    name: str
    policy: Policy
    notes: tuple[str, ...] = ()


def best_policy(work: Workspace) -> Choice:
    """The tuned policy, unless another is clearly better on paths that neither tune nor price."""
    tuned = Choice("tuned", named_policy("tuned", work))
    rivals = [Choice(name, named_policy(name, work)) for name in _rivals(work)]
    if not rivals:
        return tuned
    seed = int(np.random.SeedSequence([work.settings.seed, 1]).generate_state(1)[0])
    by_cuts = rivals[0].name == "cuts"
    seconds = work.budget.simulating / 2 if by_cuts else work.budget.choosing
    policies = [on_grid(each.policy, work.true_grid) for each in (tuned, *rivals)]
    settings = affordable(replace(work.settings, seed=seed, paths=None), policies, seconds)

    @cache
    def run(policy: Policy) -> Simulation:
        return simulate(work.true_grid, on_grid(policy, work.true_grid), settings)

    better = [each for each in rivals if run(each.policy).minus(run(tuned.policy)).ci95[1] < 0]
    if work.target:  # whose backlog cost was found for the tuned policy
        better = [each for each in better if serves_alike(work, each.policy)]
    best = min(better, key=lambda each: run(each.policy).cost.mean, default=tuned)
    return _with_steady_order(best, tuned.policy, run) if best.name == "cuts" else best


def _with_steady_order(cuts: Choice, tuned: Policy, run: Callable[[Policy], Simulation]) -> Choice:
    """The cuts policy with the tuned one's first decision, unless its own is clearly better.

    An LP's decision sits at a corner of the cuts, which moves with the seed where they are few.
    """
    from dp.cuts.policy import CutsPolicy

    orders = cuts.policy.decide_now().manufacture, tuned.decide_now().manufacture
    if math.isclose(*orders, rel_tol=_SAME_ORDER):
        return cuts
    assert isinstance(cuts.policy, CutsPolicy)
    start = first_state(tuned.grid)
    steady = replace(cuts.policy, known={(0, start): tuned.act_once(0, start).tolist()})
    low, high = run(steady).minus(run(cuts.policy)).ci95
    if low > 0:
        return cuts
    note = f"Orders from {min(orders)} to {max(orders)} show no clear difference in cost."
    return Choice("cuts", steady, (note,) if high >= 0 else ())


def needs_cuts_policy(work: Workspace) -> bool:
    """Whether the plant has something that the tuned policy's form may not suit.

    The cuts policy doesn't plan for set-ups, so it is no rival where there are any.
    """
    if _has_setups(work):
        return False
    return bool(why_no_thresholds(work.grid)) and not broken_convexity(work.grid)


def _has_setups(work: Workspace) -> bool:
    return any(line.setup for period in work.grid.periods for line in period.plant.lines)


def _rivals(work: Workspace) -> list[str]:
    rivals = ["cuts"] if needs_cuts_policy(work) else []
    if fast_needs(work.grid.following_demand()).seconds <= work.budget.thresholds:
        with suppress(LimitError):
            named_policy("feasible", work)
            return [*rivals, "feasible"]
    if why_no_thresholds(work.grid):
        return rivals
    with suppress(LimitError):
        # A run of shortages under Model B is rare and dear, so few paths would flatter a policy.
        paths = DEFAULT_PATHS if work.grid.sales_matter else _FEWEST_TO_CHOOSE_ON
        if paths * seconds_a_path([named_policy("forecast", work)]) <= work.budget.choosing:
            rivals.append("forecast")
    return rivals


def priced(work: Workspace, policy: Policy) -> Simulation:
    """On the true laws. Sampling error widens the gap, so a quick policy gets extra paths."""
    policy, seconds = on_grid(policy, work.true_grid), work.budget.simulating
    extra = int(min(seconds / 4 / seconds_a_path([policy]), _MOST_PATHS))
    settings = affordable(work.settings, [policy], seconds, max(extra, DEFAULT_PATHS))
    return simulate(work.true_grid, policy, settings)


def pricing_error(work: Workspace, policy: Policy, paths: int) -> float | None:
    """What even the true grid may add to a simulated cost, where the laws don't lie on it.

    The same policy meets laws that are blurred as a grid two and three times as coarse would.
    """
    grid = work.true_grid
    if grid.exact:
        return None
    policy, settings = on_grid(policy, grid), replace(work.settings, paths=max(paths // 6, 2))
    cost, *coarser = (simulate(grid.blurred(k), policy, settings).cost.mean for k in (1, 2, 3))
    return implied_error(cost, *coarser)


def lower_bound(work: Workspace) -> float | None:
    return None if broken_convexity(work.grid) else work.bound.cost


def gap(cost: float | None, bound: float | None) -> float | None:
    """The share of a cost that the bound leaves open."""
    return None if not cost or bound is None else (cost - bound) / abs(cost)


def about_the_gap(work: Workspace, simulation: Simulation) -> list[str]:
    """What is known of why a gap is wide or missing."""
    if broken := broken_convexity(work.grid):
        return [f"There is no lower bound, which needs convex costs: {broken}."]
    cost, top = simulation.cost.mean, simulation.cost.ci95[1]
    width = top - work.bound.cost
    if width <= max(WIDE_GAP * abs(cost), 1e-5 * work.grid.cost_scale):
        return []
    grid, paths, fill_rate = work.grid, len(simulation.path_costs), simulation.fill_rate.mean
    demand = max(period.draws.demand.mean for period in grid.periods)
    turnover = sum(abs(part.mean) for part in simulation.components.values())
    has_lots = _has_setups(work) or any(line.has_batches for line in grid.plant.lines)
    is_blind = has_lots and _follows_cuts(simulation)
    possible = {
        "the cuts policy doesn't plan ahead for set-ups or batches": is_blind,
        "the bound is likely the weak side, as it counts only part of what set-ups and batches "
        "cost": has_lots and not is_blind,
        f"sampling error on {paths:,} paths makes up much of it (raise --paths)": (
            top - cost > width / 4
        ),
        "the cost is small beside the costs and earnings that make it up": abs(cost) < turnover / 2,
        "the bound keeps only part of the randomness in returns, and splits units, which both "
        "matter at a low volume": demand * grid.step < 100,
        f"decisions are in steps of {grid.step:g}, which the bound ignores (set a finer step)": (
            grid.step > 1 and demand < 20
        ),
        f"only {fill_rate:.0%} of demand is met at once, and in a shortage the bound's plant "
        "keeps more of its sales than a real one can": grid.model == "B" and fill_rate < 0.95,
        "the bound was still rising when its time ran out (raise --within)": (
            not work.bound.has_settled
        ),
    }
    reasons = "; ".join(reason for reason, applies in possible.items() if applies)
    return [
        f"The gap is wide: {reasons or 'it is not known whether the policy or the bound is off'}."
    ]


def _follows_cuts(simulation: Simulation) -> bool:
    from dp.cuts.policy import CutsPolicy

    return simulation._run is not None and isinstance(simulation._run.follower.policy, CutsPolicy)


def about_the_step(work: Workspace) -> list[str]:
    if work.finest is None:
        return []
    laws = "the true laws" if work.true_grid.exact else f"a grid of {work.true_grid.step:g}"
    return [
        f"No step was set, so to save time decisions are in steps of {work.grid.step:g}; "
        f"they are priced on {laws}. Set `step` to choose another."
    ]
