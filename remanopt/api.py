"""The everyday functions. Each takes a problem, a scenario file or a built-in name."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from dp import compare as comparing
from dp import solve as solving
from dp.compare import Comparison
from dp.exact.accuracy import certified
from dp.policies.interface import FunctionPolicy, Policy, PolicyFunction, on_hand
from dp.pricing import evaluation, simulation
from dp.pricing.simulation import Simulation
from dp.runtime.settings import Settings
from dp.solution import Solution
from dp.solve import Method
from dp.standard_policies import named_policy, policy_names
from optmodels.errors import InputError, require_choice
from optmodels.grid.form import Grid
from optmodels.problem.discretise import discretise
from optmodels.problem.plant import ModelName, Problem
from optmodels.subproblem.backends import BackendName
from optmodels.subproblem.thresholds import Ties
from remanopt import memory
from remanopt.files.disk import FilePath, check_output, naming, write_text
from remanopt.files.scenario import Scenario, load, loaded, read_text
from remanopt.fitting.periods import PeriodName
from remanopt.memory import parse_memory

if TYPE_CHECKING:  # these load solver libraries that `solve` has no use for
    import pandas as pd

    from remanopt.fitting.fit import Fit
    from verification.claims.claim import Claim
    from verification.claims.search import Verification
    from verification.tables.reproduction import Reproduction
    from verification.theorem_4.explanation import Explanation

DEFAULT_INSTANCES = 400


def solve(
    scenario: Scenario,
    *,
    model: ModelName | None = None,
    method: Method = "auto",
    decision_only: bool = False,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    paths: int | None = None,
    seed: int = 0,
) -> Solution:
    """What to do now, the policy and its expected cost.

    `auto` is exact where that fits in `max_memory`. Elsewhere it gives the best policy that fits,
    prices it on `paths` simulated paths (up to 10,000), and says so in the result's `notes`.
    `decision_only` leaves out simulation, the lower bound and the estimate of the grid's error.
    """
    settings = Settings(ties, parse_memory(max_memory), paths, seed)
    with loaded(scenario, model) as problem:
        return solving.solve(problem, method, settings, decision_only)


def compare(
    scenario: Scenario,
    *,
    model: ModelName | None = None,
    policies: Collection[str] | None = None,
    simulate: bool = False,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    paths: int | None = None,
    seed: int = 0,
) -> Comparison:
    """The expected cost of each standard policy: exact where that fits, and else simulated.

    With `simulate`, each also gets its costs by component, fill rate and mean backlog.
    """
    settings = Settings(ties, parse_memory(max_memory), paths, seed)
    with loaded(scenario, model) as problem:
        return comparing.compare(problem, policies, settings, simulate)


def evaluate(
    scenario: Scenario,
    policy: str | Policy | PolicyFunction,
    *,
    model: ModelName | None = None,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
) -> float:
    """A policy's expected cost on the problem's grid, with no simulation.

    `policy` is as for `simulate`, but a function must not be random.
    """
    settings = Settings(ties, parse_memory(max_memory))
    with loaded(scenario, model) as problem:
        grid = discretise(problem)
        rule = _on_grid(policy, grid, settings)
        price = partial(evaluation.evaluate, policy=rule, settings=settings)
        return certified(problem, grid, price)[0].cost


def simulate(
    scenario: Scenario,
    policy: str | Policy | PolicyFunction = "optimal",
    *,
    model: ModelName | None = None,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    paths: int | None = None,
    seed: int = 0,
) -> Simulation:
    """A policy's cost by component, fill rate and mean backlog, each with a 95% interval.

    `policy` is a standard policy's name, a solution's `policy`, or a function of (period, stock,
    recent) that returns (buyback cores to remanufacture, normal ones, normal ones to scrap).
    Policies simulated with the same seed meet the same draws.
    """
    settings = Settings(ties, parse_memory(max_memory), paths, seed)
    with loaded(scenario, model) as problem:
        grid = discretise(problem)
        rule = _on_grid(policy, grid, settings)
        return simulation.simulate(grid, rule, simulation.affordable(settings, [rule]))


def explain(
    scenario: Scenario,
    *,
    period: int = 1,
    stock: Sequence[float] | None = None,
    recent: Sequence[float] | None = None,
    backend: BackendName = "cvxpy",
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
) -> "Explanation":
    """One period's subproblem under Model A: its thresholds, case, multipliers and KKT check.

    `stock` is (serviceable, buyback, normal) and `recent` is past demand, latest first. Both
    default to the scenario's. Stocks need not be whole, since the subproblem is continuous.
    """
    from verification.theorem_4 import explanation

    settings = Settings(ties, parse_memory(max_memory))
    state: dict[str, object] = {} if recent is None else {"stock.recent": recent}
    if stock is not None:
        state |= {f"stock.{name}": units for name, units in on_hand(stock)._asdict().items()}
    with loaded(scenario, "A") as problem:
        return explanation.explain(problem.replace(state), period, backend, settings)


def verify(
    scenario: Scenario | None = None,
    *,
    claims: "Sequence[Claim] | None" = None,
    instances: int | None = None,
    seed: int = 0,
    max_memory: str | float = memory.DEFAULT,
) -> "Verification":
    """Test claims on a scenario, or without one on `instances` seeded random problems (400).

    The claims are the paper's, unless you give your own; see `remanopt.claims`.
    """
    from verification.claims import search
    from verification.claims.paper import PAPER_CLAIMS

    settings = Settings(max_memory=parse_memory(max_memory), seed=seed)
    claims = PAPER_CLAIMS if claims is None else claims
    if scenario is None:
        return search.search(
            claims, DEFAULT_INSTANCES if instances is None else instances, settings
        )
    if instances is not None:
        raise InputError("instances is for the random search; leave out it or the scenario")
    with loaded(scenario) as problem:
        return search.verify_problem(problem, claims, settings)


def reproduce(table: int | None = None, *, seed: int = 0) -> "Reproduction":
    """The paper's Tables 1–7, or one of them. The seed affects only the standard errors."""
    from verification.tables import reproduction

    return reproduction.reproduce(table, Settings(seed=seed))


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
) -> "Fit":
    """Return rates, noise and demand from a CSV, TSV or xlsx file, or from a DataFrame.

    A row is a period (`date`, `sales`, `returns`), an item (`sold_on`, `returned_on`) or a
    transaction (`date`, and a `quantity` that is negative for a return). Name the columns whose
    names aren't obvious. `where` keeps the rows with the given values.
    """
    from remanopt.files.tables.read import read_table
    from remanopt.fitting.fit import fit_history
    from remanopt.fitting.reading.names import is_header
    from remanopt.fitting.reading.read import read_history
    from remanopt.fitting.reading.rows import Conventions

    require_choice("period", period or "month", get_args(PeriodName))
    parts = {"date": date, "sales": sales, "returns": returns, "quantity": quantity}
    parts |= {"sold_on": sold_on, "returned_on": returned_on}
    given = {part: str(name) for part, name in parts.items() if name is not None}
    with naming(history):
        table = read_table(history, partial(is_header, given=given), sheet)
        conventions = Conventions(period, date_format, decimal)
        return fit_history(read_history(table, given, where or {}, conventions), lags)


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    table: "FilePath | pd.DataFrame | None" = None,
    sheet: str | None = None,
    output: FilePath | None = None,
    policies: Collection[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    model: ModelName | None = None,
    method: Method = "auto",
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    paths: int | None = None,
    seed: int = 0,
) -> "pd.DataFrame":
    """Solve every combination of the values in `vary` for every row of `table`: a row a variant.

    Keys and columns are dotted scenario keys; other columns are labels. `policies` adds their
    costs. `output` is a CSV file that grows as rows finish, and from which a second call resumes.
    Work runs on `workers` local processes (all cores), or on the Dask scheduler at an address.
    """
    from remanopt.sweeps.run import run, variants_of
    from remanopt.sweeps.study import Study
    from remanopt.sweeps.work import Job

    settings = Settings(ties, parse_memory(max_memory), paths, seed)
    require_choice("method", method, get_args(Method))
    if output is not None:
        check_output(output, scenario, table, suffixes=[".csv"])
    base = load(scenario).as_model(model).to_dict()
    keys, variants, notes = variants_of(vary or {}, table, sheet)
    if model and "buyback_returns.driven_by" in keys:
        raise InputError("the model is both set and varied; leave out --model")
    job = Job(base, keys, method, tuple(policy_names(policies)), settings)
    results = run(Study(job, variants), output, workers, scheduler)
    results.attrs["notes"] = notes
    return results


def report(
    scenario: Scenario,
    output: FilePath,
    *,
    model: ModelName | None = None,
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    paths: int | None = None,
    seed: int = 0,
) -> Solution:
    """Write one self-contained HTML page about a scenario, and return its solution."""
    from remanopt.reporting.page import render

    settings = Settings(ties, parse_memory(max_memory), paths, seed)
    check_output(output, scenario, suffixes=[".html", ".htm"])
    with loaded(scenario, model) as problem:
        if isinstance(scenario, Problem):
            page, solution = render(problem, "A remanufacturing plan", None, settings)
        else:
            page, solution = render(problem, Path(scenario).name, read_text(scenario), settings)
    write_text(output, page)
    return solution


def _on_grid(policy: str | Policy | PolicyFunction, grid: Grid, settings: Settings) -> Policy:
    if isinstance(policy, str):
        return named_policy(policy, grid, settings)
    if isinstance(policy, Policy):
        own = policy.grid
        if len(own.periods) < len(grid.periods):
            counts = f"{len(own.periods)} periods and the problem has {len(grid.periods)}"
            raise InputError(f"the policy covers {counts}; solve it for as many")
        alike = (own.step, len(own.recent)) == (grid.step, len(grid.recent))
        return policy if alike else FunctionPolicy(grid, policy.decide)
    if not callable(policy):
        raise InputError("policy must be a name, a solution's policy or a function")
    return FunctionPolicy(grid, policy)
