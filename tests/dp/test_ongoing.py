"""A plant that carries on: its closing values, and every method's use of them."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from dp.exact.lattice.solver import first_cost, solve_plan
from dp.exact.lattice.windows.plans import full_plan
from dp.exact.lattice.windows.window import Window
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from optmodels.plant.closing import closing_values
from tests.brute_force import BruteForce
from tests.scenarios import paper, turbo, whole_plants

KEYS = ["", "manufacture", "capacity", "lost", "manufacture capacity lost"]


def ongoing(scenario):
    """The problem, and a brute force that values its last state outright, with no folding."""
    scenario = scenario | {"terminal": "ongoing"}
    problem = remanopt.Problem(**scenario)
    return problem, BruteForce(scenario, closing=closing_values(problem)._asdict())


@pytest.mark.parametrize("keys", KEYS)
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data())
def test_the_exact_cost_and_any_window_agree_with_brute_force(keys, data):
    problem, brute = ongoing(data.draw(whole_plants(keys.split())))
    solution, least = remanopt.solve(problem, method="fast"), brute.optimal_cost()
    assert solution.expected_cost == approx(least, abs=1e-8)
    assert remanopt.evaluate(problem, solution.policy) == approx(least, abs=1e-8)
    grid = discretise(problem)
    start = full_plan(grid).reach[0].before
    narrow = full_plan(grid)._replace(window=Window(min(start.low, 0), max(start.top, 0) + 1, 0))
    upper, lower = map(first_cost, solve_plan(grid, narrow, Settings()))
    assert lower - 1e-8 <= least <= upper + 1e-8
    if problem.periods > 1:
        z = (2,) * len(brute.start[1])
        assert solution.cost_to_go(2, (1, 1, 0), z) == approx(
            brute.value(1, (1, 1, 0), z), abs=1e-8
        )


@pytest.mark.parametrize("keys", [*KEYS, "manufacture lead_time", "manufacture lead_time lost"])
@settings(max_examples=settings().max_examples // 5)
@given(data=st.data())
def test_the_bound_and_a_policy_enclose_the_optimum(keys, data):
    problem, brute = ongoing(data.draw(whole_plants(keys.split())))
    solution = remanopt.solve(problem, method="tuned", paths=2, within=0.3)
    assert solution.lower_bound <= brute.optimal_cost() + 1e-9
    order = int(problem.costs.manufacture is not None)  # in every period, the last ones too
    cost = remanopt.evaluate(problem, lambda period, stock, recent: (0, 0, 0, order))
    assert cost == approx(brute.policy_cost(lambda *state: (0, 0, 0, order)), abs=1e-8)


@pytest.mark.parametrize("method", ["cvxpy", "pyomo", "tree"])
def test_the_checking_methods_take_it(method):
    demand = {"kind": "discrete_uniform", "low": 0, "high": 3}
    changes = {"costs__remanufacture_normal": 3, "costs__backlog": 9, "normal_returns": 1}
    plant = paper(periods=2, demand=demand, stock__normal=1, **changes).as_model("A")
    scenario = plant.to_dict() | {"terminal": "ongoing"}
    problem = remanopt.Problem(**scenario)
    brute = BruteForce(scenario, closing=closing_values(problem)._asdict())
    assert remanopt.solve(problem, method=method).expected_cost == approx(brute.optimal_cost())


@pytest.mark.parametrize(
    ("changes", "unit", "buyback", "normal"),
    [
        ({}, 600, 390, 390),  # new units are needed
        ({"normal_returns": 30, "costs.disposal": 10}, 200, -10, -10),  # normal cores are spare
        ({"capacity": 20}, 600, 0, 0),  # cores queue for good
        ({"buyback_returns.noise": 30}, 210, 0, 0),  # buyback cores are spare
        ({"unmet_demand": "lost", "costs.backlog": 400}, 400, 190, 190),  # going short is cheaper
        ({"discount": 0.5, "costs.backlog": 5000}, 4800, 4590, 4590),  # paid three periods before
        ({"demand": [60, 50, 40, 30, 20, 10, 5, 2, 1, 0, 0, 0]}, 0, 0, 0),  # phased out
    ],
)
def test_closing_values_by_hand(changes, unit, buyback, normal):
    values = closing_values(turbo(terminal="ongoing").replace(changes))
    assert (values.serviceable, *values.cores.values()) == approx((unit, buyback, normal))


def test_with_no_source_enough_a_unit_is_worth_a_horizon_of_backlog():
    fields = turbo(terminal="ongoing", manufacture_lead_time=0, stock__on_order=[]).to_dict()
    del fields["costs"]["manufacture"]
    assert closing_values(remanopt.Problem(**fields)).serviceable == 12 * 54


def test_a_rising_price_never_makes_it_pay_to_order_for_the_closing_value():
    problem = turbo(terminal="ongoing", costs__manufacture=[300] + [600] * 11)
    assert closing_values(problem).serviceable == 300 + 9 * 6  # it is held from period 4 on


def test_the_plant_that_never_ordered_now_does():
    """A horizon of 60 periods orders 30 to 32."""
    solution = remanopt.solve(turbo(terminal="ongoing"), method="tuned", within=8)
    assert 29 <= solution.decision.manufacture <= 33
    assert solution.fill_rate > 0.98


def test_terminal_stays_a_terminal_and_setting_a_field_turns_it_off(tmp_path):
    problem = paper(terminal="ongoing")
    assert isinstance(problem.terminal, remanopt.Terminal)
    remanopt.save(problem, tmp_path / "plant.toml")
    copies = remanopt.load(tmp_path / "plant.toml"), pickle.loads(pickle.dumps(problem))
    assert [(each == problem, each.terminal.ongoing) for each in copies] == [(True, True)] * 2
    assert problem.replace({"periods": 2}).terminal.ongoing
    assert problem != paper()
    assert problem.replace({"terminal.holding": -2}) == paper(terminal__holding=-2)
    assert problem.replace({"terminal.backlog": 0}) == paper()
    with pytest.raises(remanopt.InputError, match='terminal must be "ongoing" or a table'):
        paper(terminal="on-going")
