"""Solvers other than HiGHS: in one subproblem, in the chained DP and in `explain`."""

import shutil
from types import SimpleNamespace

import cvxpy as cp
import pyomo.environ as pyo
import pytest
from pytest import approx
from typer import Typer
from typer.testing import CliRunner

import remanopt
from dp.exact.chained import solve_chained
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from optmodels.subproblem.backends import model_class
from remanopt.cli.explain import explain
from remanopt.subproblem import CvxpyModel, Multipliers, Objective, PiecewiseLinear, PyomoModel
from tests.scenarios import paper

PHI = Objective(
    PiecewiseLinear([6], [-1, 2]), PiecewiseLinear([0], [2, 2]), PiecewiseLinear([8], [-1, 1])
)
SMALL = paper(periods=2, demand__high=3).as_model("A")
SETTINGS = Settings("smallest", 10**9)


def program(solver, command):
    missing = pytest.mark.skipif(not shutil.which(command), reason=f"{command} is not installed")
    return pytest.param("pyomo", solver, marks=missing)


PROGRAMS = [program("GLPK", "glpsol"), program("cbc", "cbc")]
SOLVERS = [*(("cvxpy", name) for name in ("clarabel", "SciPy", "SCS", "osqp")), *PROGRAMS]


@pytest.mark.parametrize(("backend", "solver"), [*SOLVERS, ("pyomo", "HiGHS")])
def test_multipliers_have_the_papers_sign(backend, solver):
    model = model_class(backend, solver)(PHI)
    # By hand: the slopes at y = (5, 5, 7) are −1, 2 and −1, and constraints 1, 4 and 5 bind.
    found = model.solve((1, 5, 7))
    assert (found.value, *found.multipliers) == approx((12, 1, 0, 0, 1, 1), abs=1e-6)
    with pytest.raises(remanopt.SolverError):
        model.solve((5, 3, 1))


@pytest.mark.parametrize(("backend", "solver"), SOLVERS)
def test_the_chained_dp_is_exact_with_any_solver(backend, solver):
    found = solve_chained(discretise(SMALL), SETTINGS, model_class(backend, solver))
    assert found.cost == approx(remanopt.solve(SMALL, method="fast").expected_cost, abs=1e-10)


def spoilt(error):
    """Makes models whose values and multipliers are all off by `error`."""

    def make(objective):
        model = PyomoModel(objective)

        def solve(x):
            found = model.solve(x)
            off = Multipliers(*(m + error for m in found.multipliers))
            return found._replace(value=found.value + error, multipliers=off)

        return SimpleNamespace(solve=solve, solver_name="rough")

    return make


def test_the_chained_dp_removes_small_errors_and_refuses_large_ones():
    found = solve_chained(discretise(SMALL), SETTINGS, spoilt(1e-6))
    assert found.cost == approx(remanopt.solve(SMALL, method="fast").expected_cost, abs=1e-10)
    for error in 1e-3, float("nan"):
        with pytest.raises(remanopt.SolverError, match=r"rough .* isn't accurate enough"):
            solve_chained(discretise(SMALL), SETTINGS, spoilt(error))


def test_explain_refuses_an_inaccurate_cost(monkeypatch):
    monkeypatch.setattr("verification.theorem_4.explanation.model_class", lambda *_: spoilt(1e-3))
    with pytest.raises(remanopt.SolverError, match="isn't accurate enough"):
        remanopt.explain(SMALL)


def test_explain_names_the_solver():
    app = Typer()
    app.command()(explain)
    result = CliRunner().invoke(app, ["paper", "--solver", "clarabel"])
    assert result.exit_code == 0
    assert "The solver is CLARABEL, called through cvxpy." in result.output
    assert remanopt.explain(SMALL, backend="pyomo").to_dict()["solver"] == "highs"


@pytest.mark.parametrize(
    ("backend", "solver"),
    [("cvxpy", "nonesuch"), ("cvxpy", ""), ("pyomo", "nonesuch"), ("pyomo", "scipy.fsolve")],
)
def test_an_unusable_solver_is_refused_at_once(backend, solver):
    with pytest.raises(remanopt.InputError, match=r"(?i)choose from .*highs"):
        model_class(backend, solver)


def test_cvxpy_never_gives_an_earlier_solves_multipliers():
    model = CvxpyModel(PHI)
    model.solve((1, 5, 7))
    cost, rows = model.problem.objective, model.problem.constraints
    model.problem = cp.Problem(cost, [*rows, model.y[0] == cp.Variable(integer=True)])
    with pytest.raises(remanopt.SolverError, match="integer variables has no multipliers"):
        model.solve((1, 5, 7))
    model.problem = cp.Problem(cost, rows[1:])
    with pytest.raises(remanopt.SolverError, match="gave no multipliers"):
        model.solve((1, 5, 7))


@pytest.mark.parametrize(("backend", "solver"), [("pyomo", None), *PROGRAMS])
def test_pyomo_never_gives_an_earlier_solves_multipliers(backend, solver):
    model = model_class(backend, solver)(PHI)
    model.solve((1, 5, 7))
    model.model.every_buyback_core_used.deactivate()
    with pytest.raises(remanopt.SolverError, match="gave no multipliers"):
        model.solve((1, 5, 7))
    model.model.y[0].domain = pyo.Integers
    with pytest.raises(remanopt.SolverError, match="integer variables has no multipliers"):
        model.solve((1, 5, 7))
