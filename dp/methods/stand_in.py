"""Where the optimum is out of reach: the best policy that can be had, and how good it is."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from dp.methods.enough import for_choosing, is_enough_after
from dp.methods.fast import fast_needs
from dp.methods.grid_error import implied_error
from dp.methods.policies import named_policy
from dp.methods.service_target import serves_alike
from dp.methods.table import exact_method
from dp.methods.workspace import Workspace
from dp.policies.interface import Policy, first_state
from dp.policies.rescaled import on_grid
from dp.pricing.simulation import DEFAULT_PATHS, Simulation, affordable, seconds_a_path, simulate
from optmodels.errors import LimitError, SolverError
from optmodels.grid.structure import broken_convexity, why_no_thresholds

_FEWEST_TO_CHOOSE_ON = 1000  # paths
_SAME_ORDER = 0.02  # two orders within this share of each other are as good as one


class Choice(NamedTuple):
    name: str
    policy: Policy
    notes: tuple[str, ...] = ()


def best_policy(work: Workspace) -> Choice:
    """The tuned policy, unless another is clearly better on paths that neither tune nor price."""
    tuned = Choice("tuned", named_policy("tuned", work))
    if work.is_hurried or is_enough_after(work):
        return tuned
    try:
        return _best_of(work, tuned, _rivals(work))
    except SolverError:  # in the LPs of the cuts policy
        return _best_of(work, tuned, [name for name in _rivals(work) if name != "cuts"])


def _best_of(work: Workspace, tuned: Choice, names: list[str]) -> Choice:
    rivals = [Choice(name, named_policy(name, work)) for name in names]
    if not rivals:
        return tuned
    by_cuts = rivals[0].name == "cuts"
    seconds = work.budget.simulating / 2 if by_cuts else work.budget.choosing
    policies = [on_grid(each.policy, work.true_grid) for each in (tuned, *rivals)]
    settings = affordable(for_choosing(work.settings), policies, seconds)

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
    if any(line.setup for period in work.grid.periods for line in period.plant.lines):
        return False
    return bool(why_no_thresholds(work.grid)) and not broken_convexity(work.grid)


def _rivals(work: Workspace) -> list[str]:
    rivals = ["cuts"] if needs_cuts_policy(work) and not work.bound_failures else []
    model_a = work.grid.following_demand()
    # Shipments can pass any demand, and each such z would take a nested solve of its own.
    outruns_its_tables = work.grid.model == "C" and exact_method(model_a) == "nested"
    if not outruns_its_tables and fast_needs(model_a).seconds <= work.budget.thresholds:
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


def gap(cost: float | None, bound: float | None) -> float | None:
    """The share of a cost that the bound leaves open."""
    return None if not cost or bound is None else (cost - bound) / abs(cost)


def about_the_step(work: Workspace) -> list[str]:
    if work.finest is None:
        return []
    laws = "the true laws" if work.true_grid.exact else f"a grid of {work.true_grid.step:g}"
    return [
        f"No step was set, so to save time decisions are in steps of {work.grid.step:g}; "
        f"they are priced on {laws}. Set `step` to choose another."
    ]
