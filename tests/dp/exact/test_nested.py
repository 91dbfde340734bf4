"""Model A with many grades, against brute force, the general solver and the paper's recursion."""

import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from tests.brute_force import BruteForce
from tests.scenarios import graded_plants, paper

WORN = {"name": "worn", "stock": 2, "remanufacture": 1.5, "stocking": 1, "rates": [0.3]}


@settings(max_examples=settings().max_examples // 2)
@given(scenario=graded_plants(), ties=st.sampled_from(["smallest", "largest"]))
def test_cost_and_decision_match_brute_force(scenario, ties):
    problem = remanopt.Problem(**scenario)
    solution = remanopt.solve(problem, ties=ties)
    assert solution.grade_thresholds
    brute = BruteForce(scenario, closing=solution.horizon["closing_values"])
    assert solution.expected_cost == approx(brute.optimal_cost(), abs=1e-9)
    assert remanopt.evaluate(problem, solution.policy) == approx(brute.optimal_cost(), abs=1e-9)
    options = brute.options(0, *brute.start)
    assert options[tuple(solution.decision.moves.values())] == approx(min(options.values()))


def three_grades(**changes):
    """The paper's case, shortened, with a grade between its two."""
    plant = {
        "periods": 3,
        "demand": remanopt.DiscreteUniform(low=0, high=6),
        "cores": [WORN],
        "costs__remanufacture_normal": 2,
    }
    return paper(**plant | changes).as_model("A")


@pytest.mark.parametrize(
    "changes",
    [
        {"terminal": "ongoing", "costs__manufacture": 4},
        {"demand": {"kind": "poisson", "mean": 1}, "stock__serviceable": -4},
        {"buyback_returns__rates": [0.5, 0.3], "stock__recent": [7, 3]},
        {"step": 2, "stock__serviceable": 1, "stock__recent": [3]},
        {"costs__disposal": 50, "cores": [WORN | {"remanufacture": 3, "disposal": 0}]},
    ],
)
def test_it_agrees_with_the_general_solver(changes):
    fast, general = (remanopt.solve(three_grades(**changes), method=m) for m in ("fast", "general"))
    assert fast.grade_thresholds
    assert fast.expected_cost == approx(general.expected_cost, rel=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"costs__manufacture": 4},
        {"stock__normal": 400, "costs__stock_normal": 0.01, "discount": 1},
        # The scrap level lies beyond the first window.
        {"normal_returns": 0, "costs__stock_normal": 0.01, "costs__disposal": 0, "discount": 1},
        # A backlog grows past it, and is then worked off.
        {"normal_returns": [0] * 20 + [4] * 20, "stock__serviceable": -60, "discount": 1},
    ],
)
def test_an_empty_grade_leaves_the_papers_cost_and_thresholds(changes):
    """The horizon is long enough for a window, and the slope recursion is the other solver."""
    plain = paper(periods=40, costs__remanufacture_normal=2, **changes).as_model("A")
    two = remanopt.solve(plain)
    three = remanopt.solve(plain.replace({"cores": [WORN | {"stock": 0, "rates": None}]}))
    assert three.expected_cost == approx(two.expected_cost, rel=1e-9)
    for ours, theirs in zip(three.grade_thresholds[1:], two.thresholds[1:], strict=True):
        assert list(ours["up_to"]) == ["buyback", "worn", "normal"]
        assert set(ours["up_to"]["buyback"]) == {theirs.xi0}
        assert ours["up_to"]["normal"].tolist() == theirs.xi1.tolist()
        assert ours["scrap_down_to"].tolist() == theirs.eta2.tolist()


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"cores": [WORN | {"disposal": 0}]}, "both normal and worn cores can be"),
        ({"cores": [WORN | {"remanufacture": 9}]}, "must be used after worn cores"),
        ({"cores": [WORN | {"remanufacture": [1.5, 1.5, 0.5]}]}, "dearer to use in other periods"),
        ({"costs__manufacture": 0.5}, "fails for normal cores in period 3"),
        ({"capacity": 4}, "no thresholds with capacity."),
    ],
)
def test_other_plants_go_to_the_general_solver_with_the_reason(changes, reason):
    solution = remanopt.solve(three_grades(**changes), decision_only=True)
    assert (solution.method, solution.grade_thresholds) == ("general", None)
    assert reason in " ".join(solution.notes)


def test_the_policy_answers_for_states_that_its_tables_lack():
    problem = three_grades(
        normal_returns=0,
        stock__normal=0,
        demand=remanopt.DiscreteUniform(low=0, high=2),
        costs__backlog=9,
    )
    solution = pickle.loads(pickle.dumps(remanopt.solve(problem)))
    assert list(solution.grade_thresholds[0]["up_to"]) == ["buyback", "worn"]
    brute = BruteForce(problem.to_dict())
    for normal, z in (0, 5), (3, 1):  # more demand than can occur; cores that never come
        stock = {"serviceable": -2, "buyback": 1, "normal": normal, "worn": 1}
        moves = tuple(solution.policy.decide(2, stock, [z]).moves.values())
        options = brute.options(1, tuple(stock.values()), (z,))
        assert options[moves] == approx(min(options.values()))


def test_auto_does_not_wait_for_a_table_of_many_lags():
    problem = three_grades(
        periods=6, demand=remanopt.DiscreteUniform(low=0, high=30), buyback_returns__rates=[0.2] * 4
    )
    solution = remanopt.solve(problem, within=0.3, decision_only=True)
    assert not solution.exact
    assert 'An exact solve (method="fast") would take' in " ".join(solution.notes)


def test_the_command_names_each_grades_level(run, tmp_path):
    """One period, by hand. A demand of 4 is certain and a unit short costs 2. Using a core costs
    its remanufacturing less its stocking: 0 for buyback, 0.5 for worn and 2.5 for normal cores."""
    problem = three_grades(periods=1, demand=4, costs__remanufacture_normal=3.5)
    remanopt.save(problem, tmp_path / "plant.toml")
    lines = run("solve", "plant.toml", "--output", "levels.csv").out.splitlines()
    header = next(n for n, line in enumerate(lines) if "Worn up to" in line)
    assert lines[header + 1].split()[2:6] == ["4", "4", "use", "none"]
    columns, row = (tmp_path / "levels.csv").read_text().splitlines()
    assert columns == "period,z,buyback_up_to,worn_up_to,normal_up_to,scrap_down_to"
    assert row.split(",")[2:5] == ["4", "4", "-inf"]
    (levels,) = json.loads(run("solve", "plant.toml", "--json").out)["grade_thresholds"]
    assert levels["up_to"]["worn"] == [4]
