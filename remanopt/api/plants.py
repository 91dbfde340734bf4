"""Solving a plant and pricing policies. Each takes a problem, a file or a built-in name."""

import logging
from collections.abc import Collection, Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from dp import compare as comparing
from dp import solve as solving
from dp.compare import Comparison
from dp.exact.accuracy import certified
from dp.methods.policies import under_extension
from dp.methods.service_target import with_backlog_cost
from dp.methods.workspace import Workspace
from dp.policies.function import PolicyFunction
from dp.policies.interface import Policy
from dp.policies.rescaled import on_grid
from dp.pricing import evaluation, simulation
from dp.pricing.simulation import Simulation
from dp.runtime.progress import expecting
from dp.runtime.settings import DEFAULT_GAP, Settings
from dp.solution import Solution
from dp.solve import Method
from optmodels.errors import InputError
from optmodels.extension.addition import Extension
from optmodels.extension.compile import Extend, compiled
from optmodels.problem.keys import ModelName, Problem
from optmodels.subproblem.backends import BackendName
from optmodels.subproblem.thresholds import Ties
from remanopt import memory
from remanopt.docstrings import with_shared_arguments
from remanopt.files.disk import FilePath, check_output, write_text
from remanopt.files.scenario import Scenario, loaded, read_text
from remanopt.memory import parse_memory
from remanopt.own_policies import as_policy, standard_and_own

if TYPE_CHECKING:  # these load solver libraries that `solve` has no use for
    from remanopt.environment import PlantEnv

_SIMULATING_SECONDS = 20.0

NamedPolicies: TypeAlias = Mapping[str, str | Policy | PolicyFunction]


@with_shared_arguments
def solve(
    scenario: Scenario,
    *,
    model: ModelName | None = None,
    method: Method = "auto",
    decision_only: bool = False,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    within: float | None = None,
    gap: float = DEFAULT_GAP,
    paths: int | None = None,
    seed: int = 0,
    extend: Extend | None = None,
    backend: BackendName = "cvxpy",
    solver: str | None = None,
    fill_rate: float | None = None,
) -> Solution:
    """What to do now, the policy and its expected cost.

    Args:
        method: "auto" is exact where that fits in `max_memory` and `within`. Elsewhere it gives the
            best of its policies, with a simulated cost and a lower bound. "fast" is exact or
            refuses, as are "cvxpy", "pyomo" and "tree", which solve the paper's Model A only.
            "tuned", "cuts" and "forecast" give the policy of that name.
        decision_only: Leave out the simulated cost, the bound and the estimate of the grid's error.
        extend: A function that adds constraints, costs and states to each `Period` in turn.
            "general" solves that exactly. "auto" gives the cuts policy, with `prices`, unless the
            extension has moves or integers and an exact solve is quick.
        solver: For the methods "cvxpy" and "pyomo", an installed LP solver in place of HiGHS.

    Returns:
        The decision for period 1, the policy, its cost, and how exact that is.

    Raises:
        InputError: The scenario or an option is not valid, or the method does not suit the problem.
        LimitError: The problem is too large for the method or for `max_memory`.
        SolverError: A linear program's solver stopped without an optimum.

    Example:
        >>> solution = remanopt.solve("paper")
        >>> solution.decision
        Decision(remanufacture_buyback=5, remanufacture_normal=0, dispose=5)
        >>> round(solution.expected_cost, 4), solution.exact
        (48.3725, True)
    """
    settings = Settings(ties, parse_memory(max_memory), paths, seed, within=within, gap=gap)
    with loaded(scenario, model, fill_rate) as problem:
        work = Workspace(problem, settings, compiled(extend, backend, problem))
        return solving.solve(work, method, decision_only, solver)


@with_shared_arguments
def compare(
    scenario: Scenario,
    *,
    model: ModelName | None = None,
    policies: Collection[str | NamedPolicies] | NamedPolicies | None = None,
    simulate: bool = False,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    within: float | None = None,
    gap: float = DEFAULT_GAP,
    paths: int | None = None,
    seed: int = 0,
    extend: Extend | None = None,
    backend: BackendName = "cvxpy",
    fill_rate: float | None = None,
) -> Comparison:
    """The expected cost of each policy: exact where that fits, and else simulated.

    Args:
        policies: Names from "optimal", "tuned", "cuts", "feasible", "forecast", "myopic" and
            "unlinked". By default, those that suit the problem. Give your own by name, as
            `{"mine": function}` or `["optimal", {"mine": function}]`; each is a function, as for
            `evaluate`, or a solution's `policy`.
        simulate: Also give each policy's costs by component, fill rate and mean backlog.

    Returns:
        Each policy's cost and its excess over the baseline. A policy too large to compute has no
        cost, and a note says why.

    Raises:
        InputError: The scenario or an option is not valid.
        LimitError: None of the policies fits, or their simulation does not.

    Example:
        >>> comparison = remanopt.compare("paper", policies=["optimal", "myopic"])
        >>> round(comparison.policies["optimal"].expected_cost, 4)
        48.3725
        >>> comparison.policies["myopic"].extra_cost > 0
        True
    """
    settings = Settings(ties, parse_memory(max_memory), paths, seed, within=within, gap=gap)
    with loaded(scenario, model, fill_rate) as problem:
        work = priced_workspace(problem, settings, extend, backend)
        if policies is None:
            return comparing.compare(work, None, simulate)
        standard, given = standard_and_own(policies)
        own = {name: as_policy(each, work, f"the policy {name!r}") for name, each in given.items()}
        return comparing.compare(work, standard, simulate, own)


@with_shared_arguments
def evaluate(
    scenario: Scenario,
    policy: str | Policy | PolicyFunction,
    *,
    model: ModelName | None = None,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    within: float | None = None,
    seed: int = 0,
    extend: Extend | None = None,
    backend: BackendName = "cvxpy",
) -> float:
    """A policy's expected cost on the problem's grid, with no simulation.

    Args:
        policy: A standard policy's name, a solution's `policy`, or a function of (period, stock,
            recent) that returns (buyback cores to remanufacture, normal ones, normal ones to
            scrap). A function must not be random. To order new units it returns a fourth number
            or a `Decision`; those under way are in `stock.on_order`. For any other move it
            returns a mapping of moves by name, and `stock.cores` has every grade.
        within: Refuse an evaluation that would take over so many seconds. As in `compare`, it is
            also the time for finding a policy such as "tuned".
        seed: The seed for finding such a policy.
        extend: A function that adds constraints and costs to each `Period` in turn. The policy is
            held to them and charged for them. One that adds states is refused: use `simulate`.

    Returns:
        The expected discounted cost over the whole horizon.

    Raises:
        InputError: The scenario, an option or one of the policy's decisions is not valid, as when
            it goes over the capacity.
        LimitError: The policy or its evaluation is too large for `max_memory` or `within`.

    Example:
        Doing nothing for one period costs 15 to stock cores, and 2 for each of 3 units short.

        >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
        >>> remanopt.evaluate(problem, lambda period, stock, recent: (0, 0, 0))
        21.0
    """
    settings = Settings(ties, parse_memory(max_memory), seed=seed, within=within)
    with loaded(scenario, model) as problem:
        work = _with_moves_of(policy, priced_workspace(problem, settings, extend, backend))
        grid = work.grid
        rule = on_grid(under_extension(as_policy(policy, work), work), grid)
        price = partial(evaluation.evaluate, policy=rule, settings=settings)
        cost = certified(work.problem, grid, price)[0].cost
    for note in rule._notes():
        logging.getLogger("remanopt").warning(note)
    return cost


@with_shared_arguments
def simulate(
    scenario: Scenario,
    policy: str | Policy | PolicyFunction = "optimal",
    *,
    model: ModelName | None = None,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    within: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    extend: Extend | None = None,
    backend: BackendName = "cvxpy",
) -> Simulation:
    """A policy's cost by component, fill rate and mean backlog, each with a 95% interval.

    Policies simulated with the same seed and paths meet the same draws. Where sales are lost,
    `mean_backlog` and the component "backlog" are about the lost units.

    Args:
        policy: A standard policy's name, a solution's `policy`, or a function of (period, stock,
            recent) that returns (buyback cores to remanufacture, normal ones, normal ones to
            scrap). To order new units it returns a fourth number or a `Decision`; those under
            way are in `stock.on_order`.
        within: About how many seconds to spend on finding a named policy, and as many on the paths
            unless `paths` is given. "optimal" is refused if it would take longer.
        extend: A function that adds constraints, costs and states to each `Period` in turn.
            "optimal" stands for the cuts policy where there is no quick exact solve. Any other is
            held to the constraints and charged the costs. A policy that was solved with an
            extension brings its own.

    Returns:
        The estimates, with each path's cost and the spread of the stocks. Its `paths_frame` gives
        a row for each path and period.

    Raises:
        InputError: The scenario, an option or one of the policy's decisions is not valid, as when
            it goes over the capacity.
        LimitError: The policy or the paths are too large for `max_memory`.

    Example:
        >>> low, high = remanopt.simulate("paper", "optimal").cost.ci95
        >>> low < 48.3725 < high  # the exact cost
        True
    """
    settings = Settings(ties, parse_memory(max_memory), paths, seed, within=within)
    with loaded(scenario, model) as problem:
        work = _with_moves_of(policy, priced_workspace(problem, settings, extend, backend))
        if extend and policy == "optimal" and not work.has_quick_optimum:
            policy = "cuts"
        rule = under_extension(as_policy(policy, work), work)
        # A policy that was made for the true laws is priced on them, as `solve` prices it.
        grid = work.true_grid if rule.grid.step < work.grid.step else work.grid
        rule = on_grid(rule, grid)
        settings = simulation.affordable(settings, [rule], within or _SIMULATING_SECONDS)
        with expecting((settings.paths or 0) * simulation.seconds_a_path([rule]), "the simulation"):
            return simulation.simulate(grid, rule, settings)


@with_shared_arguments
def report(
    scenario: Scenario,
    output: FilePath,
    *,
    model: ModelName | None = None,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    within: float | None = None,
    gap: float = DEFAULT_GAP,
    paths: int | None = None,
    seed: int = 0,
    extend: Extend | None = None,
    backend: BackendName = "cvxpy",
    fill_rate: float | None = None,
) -> Solution:
    """Write one self-contained HTML page about a scenario.

    Args:
        output: The page to write, ending in .html or .htm.

    Returns:
        The solution that the page shows.

    Raises:
        InputError: The scenario or an option is not valid, or `output` can't be written.
        LimitError: No policy fits in `max_memory`.

    Example:
        >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
        >>> remanopt.report(problem, "plan.html", paths=100).decision.remanufacture_buyback
        3
    """
    from remanopt.reporting.page import render

    settings = Settings(ties, parse_memory(max_memory), paths, seed, within=within, gap=gap)
    check_output(output, scenario, suffixes=[".html", ".htm"])
    with loaded(scenario, model, fill_rate) as problem:
        work = priced_workspace(problem, settings, extend, backend)
        if isinstance(scenario, Problem):
            page, solution = render(work, problem, "A remanufacturing plan", None)
        else:
            page, solution = render(work, problem, Path(scenario).name, read_text(scenario))
    write_text(output, page)
    return solution


def env(scenario: Scenario, *, most: int | None = None) -> "PlantEnv":
    """The plant as a Gymnasium environment. It needs the extra `rl`.

    Args:
        scenario: A `Problem`, a file's path or a built-in name; or one of the small instances
            "two-lags", "set-up", "lost-sales" and "yields".
        most: The largest amount of any move, in steps, to keep the actions few. By default it is
            large enough for any policy that is worth following.

    Returns:
        The environment. Its `optimum` is the exact solution, and `as_policy` lets `evaluate` price
        an agent exactly.

    Raises:
        InputError: The scenario is not valid, or Gymnasium is not installed.

    Example:
        >>> plant = remanopt.env("set-up")
        >>> observation, _ = plant.reset(seed=0)
        >>> dict(zip(plant.observations, observation.tolist()))
        {'period': 1, 'serviceable': 2, 'buyback': 2, 'normal': 2, 'recent_1': 2}
    """
    if find_spec("gymnasium") is None:
        raise InputError("env needs Gymnasium; install it with `pip install '.[rl]'` in a checkout")
    from remanopt.environment import PlantEnv

    return PlantEnv(scenario, most)


def priced_workspace(
    problem: Problem,
    settings: Settings,
    extend: Extend | None = None,
    backend: BackendName = "cvxpy",
) -> Workspace:
    extension = compiled(extend, backend, problem)
    return with_backlog_cost(Workspace(problem, settings, extension))


def _with_moves_of(policy: object, work: Workspace) -> Workspace:
    """A policy whose extension moves stock brings it along, since the plant lacks those moves."""
    if work.extension or not isinstance(policy, Policy) or not policy.grid.plant.added:
        return work
    additions = policy.grid.additions[: work.problem.periods]
    return Workspace(work.problem, work.settings, Extension(additions))
