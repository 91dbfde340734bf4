"""The everyday functions. Each takes a problem, a scenario file or a built-in name."""

import logging
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack, cast, get_args, overload

from dp import compare as comparing
from dp import solve as solving
from dp.compare import Comparison
from dp.exact.accuracy import certified
from dp.methods.policies import policy_names, under_extension
from dp.methods.service_target import with_backlog_cost
from dp.methods.workspace import Workspace
from dp.policies.function import PolicyFunction
from dp.policies.interface import Policy, Stocks, stock_fields
from dp.policies.rescaled import on_grid
from dp.pricing import evaluation, simulation
from dp.pricing.simulation import Simulation
from dp.runtime.progress import expecting
from dp.runtime.settings import DEFAULT_GAP, Settings
from dp.solution import Solution
from dp.solve import Method
from optmodels.errors import InputError, require_choice, suggest
from optmodels.extension.addition import Extension
from optmodels.extension.compile import Extend, compiled
from optmodels.grid.structure import goes_by_grade
from optmodels.inputs import STOCKS, labelled
from optmodels.plant.description import keys_in_use
from optmodels.problem.keys import ModelName, Problem, Stock
from optmodels.subproblem.backends import BackendName
from optmodels.subproblem.program import Program
from optmodels.subproblem.thresholds import Ties
from remanopt import memory
from remanopt.docstrings import with_shared_arguments
from remanopt.files.disk import FilePath, check_output, naming, write_text
from remanopt.files.program import loaded_program
from remanopt.files.scenario import Scenario, load, loaded, read_text
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.history import PeriodName
from remanopt.fitting.reading.options import Reading
from remanopt.memory import parse_memory
from remanopt.own_policies import as_policy, standard_and_own
from remanopt.sweeps.builders import OwnPolicies, require_usable

if TYPE_CHECKING:  # these load solver libraries that `solve` has no use for
    import pandas as pd

    from remanopt.environment import PlantEnv
    from remanopt.fitting.fit import Fit
    from remanopt.fitting.products import Products
    from verification.claims.claim import Claim
    from verification.claims.findings import Verification
    from verification.claims.search import ProblemGenerator
    from verification.derivation.chain import Chain
    from verification.derivation.result import Derivation
    from verification.tables.reproduction import Reproduction
    from verification.theorem_4.explanation import Explanation
    from verification.theorem_4.grades import GradesExplanation

DEFAULT_INSTANCES = 400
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
        work = _workspace(problem, settings, extend, backend)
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
        work = _with_moves_of(policy, _workspace(problem, settings, extend, backend))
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
        work = _with_moves_of(policy, _workspace(problem, settings, extend, backend))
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
def explain(
    scenario: Scenario,
    *,
    period: int = 1,
    stock: Stocks | None = None,
    recent: Sequence[float] | None = None,
    backend: BackendName = "cvxpy",
    solver: str | None = None,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
) -> "Explanation | GradesExplanation":
    """One period's subproblem under Model A: its thresholds, case, multipliers and KKT check.

    Args:
        period: Counted from 1.
        stock: (serviceable, buyback, normal), by default the scenario's. Stocks need not be whole,
            since the subproblem is continuous. A mapping may also have further grades by name.
        recent: Past demand, latest first; by default the scenario's.
        backend: Whose model gives the multipliers: "cvxpy" or "pyomo".
        solver: An LP solver that is installed for the back end, in any case. The default is HiGHS.

    Returns:
        The decision and its derivation; see `remanopt.subproblem.Explanation`, or
        `GradesExplanation` if the plant has further grades or can scrap buyback cores.

    Raises:
        InputError: The scenario or an option is not valid, the costs allow no thresholds, or the
            plant has a lead time, a capacity or lost sales.
        LimitError: Even an approximate Φ, which serves for many lags, is too large.
        SolverError: The back end stopped without an optimum.

    Example:
        A certain demand of 8 finds 5 units in stock, so 3 cores are remanufactured.

        >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
        >>> result = remanopt.explain(problem)
        >>> result.decision.remanufacture_buyback, result.kkt.holds
        (3, True)
    """
    from remanopt.derivation import derivation, grades_derivation
    from verification.theorem_4 import explanation, grades

    settings = Settings(ties, parse_memory(max_memory))
    with loaded(scenario) as problem:
        state = _state_keys(problem, stock, recent)
        at_state = _workspace(problem, settings).problem.replace(state)
        if goes_by_grade(keys_in_use(problem)):
            graded = grades.explain_grades(at_state, period, backend, settings, solver)
            return replace(graded, derivation=grades_derivation(graded))
        result = explanation.explain(at_state, period, backend, settings, solver)
    return replace(result, derivation=derivation(result))


def _state_keys(
    problem: Problem, stock: Stocks | None, recent: Sequence[float] | None
) -> dict[str, Any]:
    """The changes that put a scenario in a state. A stock that a mapping leaves out stays."""
    keys = {}
    if problem.cores and (entries := labelled(stock)) is not None:
        names = [grade.name for grade in problem.cores]
        if unknown := [name for name in entries if name not in (*Stock.model_fields, *names)]:
            hint = suggest(unknown[0], [*STOCKS, *names])
            raise InputError(f"the plant has no stock called {unknown[0]!r}; {hint}")
        keys = {f"cores.{name}.stock": entries.pop(name) for name in names if name in entries}
        stock = {name: getattr(problem.stock, name) for name in STOCKS} | entries
    fields = {} if stock is None else stock_fields(stock)
    if recent is not None:
        fields["recent"] = recent
    return keys | {f"stock.{name}": value for name, value in fields.items()}


@with_shared_arguments
def verify(
    scenario: Scenario | None = None,
    *,
    claims: "Sequence[Claim] | None" = None,
    instances: int | None = None,
    problems: "ProblemGenerator | None" = None,
    seed: int = 0,
    max_memory: str | float = memory.DEFAULT,
) -> "Verification":
    """Test claims on a scenario, or without one on seeded random problems.

    Args:
        scenario: The one problem to check: a `Problem`, a file's path or a built-in name. It may
            be any plant. A claim that is about other plants is untested, with the reason.
        claims: The paper's and ours, unless you give your own; see `remanopt.claims`.
        instances: How many random problems to search, by default 400. Not for use with a scenario.
            With fewer, a known erratum that goes unrefuted does not fail the run.
        problems: Your own source of them: a function that takes a NumPy `Generator` and returns
            a `Problem`. They are tested as drawn, with no climb and no simplifying.

    Returns:
        A finding for each claim. A refuted claim is a finding, not an error.

    Raises:
        InputError: The scenario or an option is not valid, `scenario` comes with `instances`
            or `problems`, or a claim's function gives something other than checks.

    Example:
        >>> from remanopt.claims import PAPER_CLAIMS
        >>> theorem_5 = [claim for claim in PAPER_CLAIMS if claim.id == "theorem-5"]
        >>> remanopt.verify("paper", claims=theorem_5).claims["theorem-5"].verdict
        'holds'
    """
    from verification.claims import search
    from verification.claims.ours import OUR_CLAIMS
    from verification.claims.paper import PAPER_CLAIMS

    settings = Settings(max_memory=parse_memory(max_memory), seed=seed)
    claims = (*PAPER_CLAIMS, *OUR_CLAIMS) if claims is None else claims
    claims = list(claims) if isinstance(claims, Iterable) else [claims]
    if problems is not None and not callable(problems):
        raise InputError("problems must be a function from a NumPy Generator to a Problem")
    if scenario is None:
        instances = DEFAULT_INSTANCES if instances is None else instances
        result = search.search(claims, instances, settings, problems)
        return replace(result, thorough=problems is None and instances >= DEFAULT_INSTANCES)
    for name, value in ("--instances", instances), ("problems", problems):
        if value is not None:
            raise InputError(f"{name} is for the random search; leave out it or the scenario")
    with loaded(scenario) as problem:
        return search.verify_problem(problem, claims, settings)


def derive(program: Program | FilePath) -> "Derivation":
    """Find a program's optimal policy from its constraints, and prove it for all convex costs.

    Args:
        program: A `remanopt.subproblem.Program`, a program file's path, or a built-in name:
            "paper", "new-units", "capacity", "simpson", "clark-scarf", or "grades-3" and
            "grades-3-new-units" with any number for 3.

    Returns:
        The thresholds and cases, whether they are proved, and whether the value is separable.

    Raises:
        InputError: The program can't be read, its constraints can't be met, or its cost has no
            minimum.
        LimitError: The program is too large.

    Example:
        >>> remanopt.derive("paper")
        13 cases and 4 thresholds, proved for all convex costs. The optimal value is separable.
    """
    from verification.derivation import result

    with loaded_program(program) as stated:
        return result.derive(stated)


def chain(
    program: "Program | FilePath | Derivation",
    *,
    periods: int,
    start: Sequence[float] | Mapping[str, float],
    costs: Any,
    shifts: Any,
    discount: float = 1.0,
    stock_costs: Any = None,
    parameters: Any = None,
    outside: Any = None,
    outside_start: Hashable = None,
) -> "Chain":
    """Carry a separable program over a horizon, exactly, by its derived cases.

    The i-th stock starts the next period at the i-th decision that is not linear, plus a random
    shift. Nothing is paid after the last period. `costs`, `stock_costs`, `parameters` and `outside`
    may each be a function of (period, state), and `shifts` of (period, state, next_state). Periods
    count from 1, and the state is the outside one, or None.

    Args:
        program: As for `derive`, or its result.
        periods: How many there are.
        start: The stocks as the first period starts.
        costs: A period's own cost of each decision that is not linear: a `PiecewiseLinear`, or a
            number for each unit.
        shifts: One for each stock: a number, {shift: chance}, a law of separate values, or
            {"plus": law, "minus": law} for the difference of two independent ones. They are taken
            to be drawn together in a way that keeps the assumed order of the stocks. To have
            that checked outcome by outcome, give one joint law, {(shift, shift, …): chance}.
        discount: The weight of each period against the one before.
        stock_costs: The cost of a unit of each stock as a period starts. By default it is 0.
        parameters: Each parameter's value.
        outside: A Markov state that no decision affects, as {state: {next state: chance}}. A
            function gives one row of that.
        outside_start: That state in the first period.

    Returns:
        The `expected_cost`, the first `decision`, each period's `thresholds`, and `decide`.

    Raises:
        InputError: The program is not separable or a threshold moves with the state; or in some
            period the costs or the shifts break what it assumes.
        LimitError: There are too many periods, outside states or knots.

    Example:
        >>> from remanopt.subproblem import PiecewiseLinear
        >>> store = PiecewiseLinear(knots=[2, 4], slopes=[-9, -4, 1], first_value=9)
        >>> remanopt.chain("clark-scarf", periods=3, start=[0, 3], costs=[store, 0.5],
        ...                shifts={(-2, -2): 0.5, (-4, -4): 0.5})
        Now: y0 = 3, y1 = 8.
        Expected cost: ... (optimal policy, 3 periods).
    """
    from verification.derivation import chain as chaining
    from verification.derivation.result import Derivation

    derivation = program if isinstance(program, Derivation) else derive(program)
    horizon = chaining.Horizon(
        periods, discount, costs, stock_costs, shifts, parameters, outside, outside_start
    )
    return chaining.chain(derivation, horizon, start)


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


def reproduce(table: int | None = None, *, seed: int = 0) -> "Reproduction":
    """Recompute the paper's Tables 1–7 by its own protocol.

    Args:
        table: Only this table, from 1 to 7.
        seed: Affects only the standard errors.

    Returns:
        The tables' `lines`, each with published beside computed figures, and whether they agree
        within sampling error (`passed`).

    Raises:
        InputError: There is no such table, or the seed is not valid.

    Example:
        >>> remanopt.reproduce(3).passed
        True
    """
    from verification.tables import reproduction

    return reproduction.reproduce(table, Settings(seed=seed))


class _FitOptions(Reading, total=False):
    """The keywords of `fit` but `by`, for the overloads that give a type checker its result."""

    lags: int | None
    demand: DemandChoice


@overload
def fit(
    history: "FilePath | pd.DataFrame", *, by: None = None, **options: Unpack[_FitOptions]
) -> "Fit": ...
@overload
def fit(
    history: "FilePath | pd.DataFrame", *, by: str, **options: Unpack[_FitOptions]
) -> "Products": ...
@with_shared_arguments
def fit(
    history: "FilePath | pd.DataFrame",
    *,
    lags: int | None = None,
    period: PeriodName | None = None,
    date: str | None = None,
    sales: str | None = None,
    returns: str | None = None,
    sold_on: str | None = None,
    returned_on: str | None = None,
    quantity: str | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    returned_quantity: str | None = None,
    kind: str | None = None,
    sale_kind: str | Sequence[str] | None = None,
    return_kind: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    returns_from: "FilePath | pd.DataFrame | None" = None,
    through: str | None = None,
    encoding: str | None = None,
    demand: DemandChoice = "forecast",
    by: str | None = None,
    leave_out: str | Sequence[str] | None = None,
    pack: Mapping[str, float] | None = None,
    returns_date_format: str | None = None,
    returns_decimal: str | None = None,
) -> "Fit | Products":
    """Return rates, noise and demand from a history of sales and returns.

    A row is a period (`date`, `sales`, `returns`), an item (`sold_on`, `returned_on`) or a
    transaction (`date`, `quantity`). Periods may also run across the headings. Name the columns
    whose names aren't obvious.

    Args:
        history: A CSV, TSV or xlsx file, or a DataFrame.
        lags: K, the firm's return window: the most periods from a sale to its return. By default
            the history suggests it, which totals can do only roughly.
        period: "month", "week" or "day". By default the rows' own period, or else a month.
        date: The column with a period's or a transaction's date.
        sales: The column of units sold in a period.
        returns: The column of units returned in a period.
        sold_on: The column with an item's date of sale.
        returned_on: The column with an item's date of return, blank if it is still out.
        quantity: The column of a row's units. In a transaction, a return is negative.
        where: Keep only the rows with these values, by column.
        date_format: How dates are written, such as "%d/%m/%Y", where that is ambiguous.
        decimal: The decimal mark, "." or ",", where that is ambiguous.
        returned_quantity: The column with how many units of an item row's lot came back.
        kind: The column that says whether a transaction is a sale or a return.
        sale_kind: The value or values of that column that mean a sale.
        return_kind: The value or values that mean a return.
        ignore: A column or columns that have no bearing on the answer.
        returns_from: A second file, DataFrame or sheet's name with the returns.
        leave_out: Rows to leave out, such as subtotals, each as "COLUMN=VALUE".
        pack: The units in each unit of measure, such as `{"Carton": 12}`.
        returns_date_format: The second table's `date_format`, if it has its own.
        returns_decimal: Likewise its decimal mark.
        through: The last day that the export covers, such as "2024-01-31".
        demand: "forecast" gives a law for each coming period, "flat" one law for all, and "keep"
            leaves a base scenario's own.
        by: The column that names products, to fit each. From totals, those with little data
            borrow the shape of their lag curve from the others.

    Returns:
        The estimates and their diagnostics. Its `problem` and `save` make a scenario of them.
        With `by`, these by product, whose `save` writes a table for `sweep`.

    Raises:
        InputError: The history can't be read, or is too short, or an option is not valid. If it
            could be read in several ways, the one message lists every doubt and what settles it.

    Example:
        In the synthetic history, 80% of sales come back within 8 months.

        >>> from pathlib import Path
        >>> _ = Path("history.csv").write_text(remanopt.example("history"))
        >>> fitted = remanopt.fit("history.csv", lags=8)
        >>> round(sum(fitted.rates), 1)
        0.8
    """
    from remanopt.fitting.fit import fit_history
    from remanopt.fitting.products import fit_products
    from remanopt.fitting.reading.read import read_histories, read_history

    require_choice("demand", demand, get_args(DemandChoice))
    given = locals()
    reading = cast(Reading, {name: given[name] for name in Reading.__annotations__})
    with naming(history):
        if by is None:
            return fit_history(read_history(history, reading), lags, demand)
        return fit_products(*read_histories(history, reading, by), lags, demand)


@with_shared_arguments
def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    table: "FilePath | pd.DataFrame | None" = None,
    sheet: str | None = None,
    encoding: str | None = None,
    output: FilePath | None = None,
    policies: Collection[str | OwnPolicies] | OwnPolicies = (),
    workers: int | None = None,
    scheduler: str | None = None,
    model: ModelName | None = None,
    method: Method = "auto",
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    within: float | None = None,
    gap: float = DEFAULT_GAP,
    paths: int | None = None,
    seed: int = 0,
    extend: Extend | None = None,
    backend: BackendName = "cvxpy",
    fill_rates: bool = True,
) -> "pd.DataFrame":
    """Solve every combination of the values in `vary` for every row of `table`.

    Args:
        scenario: What the variants change: a `Problem`, a file's path or a built-in name.
        vary: The values to try, by dotted scenario key.
        table: A CSV, TSV or xlsx file, or a DataFrame, with a row a variant. Columns are dotted
            scenario keys or plain names for them, and any others are labels. A row with text in a
            column `skip` is not solved.
        output: A CSV file that grows as rows finish, and from which a second call resumes.
        policies: Policies whose costs and percentage gaps to add, given as for `compare`. One of
            your own may also be a builder, as in `{"mine": build}`: a function that takes each
            variant's `Problem` and returns a policy for it.
        workers: How many local processes to use; by default one for each core.
        scheduler: The address of a Dask scheduler, to use instead of local processes.
        method: As for `solve`.
        within: As for `solve`, for each variant.
        fill_rates: False leaves them blank. For a small plant they take longer than the solve.

    Returns:
        A row for each variant. One that can't be solved has the reason in its `error` column, and
        one whose decision is in doubt says why under `warning`.

    Raises:
        InputError: The scenario, the table or an option is not valid, nothing varies, or `output`
            holds another sweep, as it does once a policy's function or `extend` has changed.

    Example:
        >>> results = remanopt.sweep("paper", {"costs.backlog": [2, 4]}, workers=1)
        >>> results[["costs.backlog", "expected_cost"]].round(2).values.tolist()
        [[2.0, 48.37], [4.0, ...]]
    """
    from remanopt.sweeps.run import run, study_of
    from remanopt.sweeps.work import Job

    settings = Settings(ties, parse_memory(max_memory), paths, seed, within=within, gap=gap)
    require_choice("method", method, get_args(Method))
    if output is not None:
        check_output(output, scenario, table, suffixes=[".csv"])
    problem = load(scenario).as_model(model)
    standard, own = standard_and_own(policies)
    for name, policy in own.items():
        require_usable(name, policy)
    require_choice("backend", backend, get_args(BackendName))
    names = tuple(policy_names(standard))
    job = Job(problem.to_dict(), (), method, names, settings, own, extend, backend, fill_rates)
    study, notes = study_of(job, vary or {}, table, sheet, output, encoding)
    if model and "buyback_returns.driven_by" in study.job.keys:
        raise InputError("the model is both set and varied; leave out --model")
    results = run(study, output, workers, scheduler)
    results.attrs["notes"] = notes
    return results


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
        work = _workspace(problem, settings, extend, backend)
        if isinstance(scenario, Problem):
            page, solution = render(work, problem, "A remanufacturing plan", None)
        else:
            page, solution = render(work, problem, Path(scenario).name, read_text(scenario))
    write_text(output, page)
    return solution


def _workspace(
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
