"""Deriving policies, explaining decisions and testing claims."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dp.policies.interface import Stocks, stock_fields
from dp.runtime.settings import Settings
from optmodels.errors import InputError, suggest
from optmodels.grid.structure import goes_by_grade
from optmodels.inputs import STOCKS, labelled
from optmodels.plant.description import keys_in_use
from optmodels.problem.keys import Problem, Stock
from optmodels.subproblem.backends import BackendName
from optmodels.subproblem.program import Program
from optmodels.subproblem.thresholds import Ties
from remanopt import memory
from remanopt.api.plants import priced_workspace
from remanopt.docstrings import with_shared_arguments
from remanopt.files.disk import FilePath
from remanopt.files.program import loaded_program
from remanopt.files.scenario import Scenario, loaded
from remanopt.memory import parse_memory

if TYPE_CHECKING:  # these load solver libraries that `solve` has no use for
    from verification.claims.claim import Claim
    from verification.claims.findings import Verification
    from verification.claims.search import ProblemGenerator
    from verification.derivation.chain import Chain
    from verification.derivation.result import Derivation
    from verification.tables.reproduction import Reproduction
    from verification.theorem_4.explanation import Explanation
    from verification.theorem_4.grades import GradesExplanation


DEFAULT_INSTANCES = 400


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
        at_state = priced_workspace(problem, settings).problem.replace(state)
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
