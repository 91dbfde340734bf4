"""What an answer says about itself: its service, its warnings, and a target fill rate."""

import csv
import json
import pickle
from pathlib import Path

import pytest
from pytest import approx
from scipy import stats

import remanopt
from dp import solve as solving
from dp.methods import service_target
from dp.pricing.service import Service
from tests.scenarios import newsvendor, paper, turbo
from verification.tables import reproduction

HORIZON = "The end of the horizon drives today's decision"
AT_ONCE = {"manufacture_lead_time": 0, "stock__on_order": []}


def quickly(problem):
    return remanopt.solve(problem, decision_only=True, within=0.3, method="tuned")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, [HORIZON, "stops making", 'terminal = "ongoing"']),
        ({"periods": 3, "terminal": "ongoing"}, [HORIZON, "Raise periods to 8"]),
        ({"periods": 1, "costs__backlog": 900, **AT_ONCE}, [HORIZON, "keeps too little"]),
        ({"periods": 4, "costs__backlog": 900, "stock__normal": 600}, [HORIZON, "scraps cores"]),
        ({"unmet_demand": "lost", "costs__backlog": 300}, ["selling price", "costs.backlog"]),
        ({"discount": 0.9, "costs__backlog": 20}, ["interest", "target_fill_rate"]),
    ],
)
def test_harmful_advice_comes_with_a_warning_and_its_cure(changes, words):
    solution = quickly(turbo(**changes))
    (warning,) = solution.warnings
    assert [word for word in words if word not in warning] == []
    assert solution.notes[0] == warning
    assert "see 1 warning" in repr(solution)


@pytest.mark.parametrize(
    "changes",
    [
        {"terminal": "ongoing"},
        {"periods": 60},
        {"terminal": {"holding": -600, "backlog": 600}},
        {"terminal": "ongoing", "unmet_demand": "lost", "costs__backlog": 800},
    ],
)
def test_a_sound_plan_is_quiet(changes):
    assert quickly(turbo(**changes)).warnings == ()


def test_the_papers_cases_and_the_built_in_scenarios_are_quiet():
    with (Path(reproduction.__file__).parent / "data" / "tables.csv").open() as file:
        rows = [
            {key: float(row[key]) for key in reproduction.Setting._fields}
            for row in csv.DictReader(file)
        ]
    problems = [
        paper(
            periods=row["N"],
            discount=row["alpha"],
            costs__holding=row["h"],
            costs__backlog=row["p"],
            stock__serviceable=row["x0"],
            stock__buyback=row["x1"] - row["x0"],
            stock__normal=row["x2"] - row["x1"],
        ).as_model("A")
        for row in rows
    ]
    assert [each for each in problems if remanopt.solve(each).warnings] == []
    assert [name for name in remanopt.examples() if quickly(name).warnings] == []


def test_the_command_gives_the_warning_the_service_and_what_the_cost_covers(run):
    remanopt.save(turbo(), "plant.toml")
    command = "solve", "plant.toml", "--within", 0.3, "--method", "tuned"
    assert run(*command, "--decision-only").out.splitlines()[1].startswith(f"Warning: {HORIZON}")
    out = run(*command).out
    assert "12 periods, not discounted, with no value on closing stock" in out
    assert "Fill rate: 3" in out  # 39%, as it never orders
    printed = json.loads(run(*command, "--json").out)
    assert printed["warnings"] == printed["notes"][:1]
    assert printed["fill_rate_ci95"][0] < printed["fill_rate"] < printed["fill_rate_ci95"][1]


def test_the_fill_rate_is_found_when_first_read(monkeypatch):
    """Stocking 8 against a demand of 0 to 9 sells 4.4 of 4.5 on average."""
    calls, service = [], solving.service
    monkeypatch.setattr(solving, "service", lambda *a: calls.append(1) or service(*a))
    demand = {"kind": "discrete_uniform", "low": 0, "high": 9}
    solution = remanopt.solve(newsvendor(demand=demand, costs__backlog=6))
    assert (solution.decision.remanufacture_buyback, calls) == (8, [])
    assert (solution.fill_rate, solution.fill_rate_ci95) == (approx(4.4 / 4.5), None)
    assert (pickle.loads(pickle.dumps(solution)).fill_rate, calls) == (approx(4.4 / 4.5), [1])


@pytest.mark.parametrize("target", [0.9, 0.95, 0.99])
def test_a_newsvendor_gets_the_least_stock_that_meets_the_target(target):
    demand = stats.poisson(40)
    level = next(y for y in range(99) if demand.sf(range(y)).sum() >= 40 * target)
    plant = newsvendor(demand={"kind": "poisson", "mean": 40})
    solution = remanopt.solve(plant, fill_rate=target)
    assert solution.decision.remanufacture_buyback == level
    low, high = (demand.cdf(y) / demand.sf(y) for y in (level - 1, level))
    assert low <= solution.implied_backlog_cost <= high * 1.001  # where that level is optimal


def test_the_last_point_of_service_costs_what_two_solves_say():
    plant = newsvendor(demand={"kind": "normal", "mean": 1000, "sd": 200}, step=1)
    dear, cheap = (remanopt.solve(plant, fill_rate=target) for target in (0.98, 0.97))

    def holding(solution):
        return remanopt.simulate(plant, solution.policy, paths=2).components["holding"].mean

    a_point = (holding(dear) - holding(cheap)) * 0.01 / (dear.fill_rate - cheap.fill_rate)
    assert dear.last_point_cost == approx(a_point, rel=0.1)


@pytest.mark.parametrize("unmet_demand", ["backlog", "lost"])
def test_a_large_plant_meets_its_target_on_fresh_paths(unmet_demand):
    fields = turbo(terminal="ongoing", unmet_demand=unmet_demand).to_dict()
    del fields["costs"]["backlog"]
    problem = remanopt.Problem(**fields, target_fill_rate=0.95)
    solution = remanopt.solve(problem, within=2, method="tuned", decision_only=True)
    paths = remanopt.simulate(turbo(unmet_demand=unmet_demand), solution.policy, paths=3000, seed=7)
    affected = paths.paths_frame().query("period > 3")
    assert affected.sales.sum() / affected.demand.sum() == approx(0.95, abs=0.005)
    assert solution.warnings == ()


def test_a_target_out_of_reach_gets_the_best_and_why():
    """A capacity of 6 meets at most three quarters of a demand of 8."""
    solution = remanopt.solve(newsvendor(demand=8, capacity=6), fill_rate=0.9)
    assert (solution.decision.remanufacture_buyback, solution.fill_rate) == (6, approx(0.75))
    assert "out of reach, and 75.0%" in solution.warnings[0]
    assert solution.last_point_cost is None


def test_every_function_takes_a_target():
    fields = paper(periods=2).to_dict()
    del fields["costs"]["backlog"]
    problem = remanopt.Problem(**fields, target_fill_rate=0.9)
    cost = remanopt.solve(problem).expected_cost
    assert remanopt.evaluate(problem, "optimal") == approx(cost)
    assert remanopt.compare(problem).policies["optimal"].expected_cost == approx(cost)
    assert remanopt.simulate(problem).fill_rate.mean > 0.895
    assert remanopt.explain(problem).kkt.holds
    with pytest.raises(remanopt.InputError, match=r"give 0\.98 for 98%"):
        remanopt.Problem(**fields, target_fill_rate=98)
    with pytest.raises(remanopt.InputError, match=r"missing costs\.backlog; .* target_fill_rate"):
        remanopt.Problem(**fields)


def test_a_capacity_is_not_counted_as_the_grids_error():
    """Coarser grids round a capacity of 5 down to 4 and 3, which moves the cost by 18."""
    plant = paper(periods=4, capacity=5, step=1, costs__backlog=9).replace(
        {"demand": {"kind": "normal", "mean": 8, "sd": 2.5}, "buyback_returns.law": "proportional"}
    )
    coarse, fine = (remanopt.solve(plant.replace({"step": step})) for step in (1, 0.25))
    assert abs(coarse.expected_cost - fine.expected_cost) < coarse.error_estimate < 1.5


def test_todays_order_hardly_moves_with_the_seed():
    seasonal = Path(__file__).parent.parent / "data" / "seasonal-order.toml"
    solutions = [remanopt.solve(seasonal, decision_only=True, within=2, seed=s) for s in (1, 2)]
    first, second = (solution.decision.manufacture for solution in solutions)
    assert first == approx(second, rel=0.03)


def test_a_target_is_met_in_a_hurry_on_paths_of_another_seed():
    at_once = {"manufacture_lead_time": 0, "stock.on_order": []}
    plant = remanopt.load("gearboxes").replace(at_once | {"periods": 6, "target_fill_rate": 0.95})
    solution = remanopt.solve(plant, within=1)
    priced = plant.replace(
        {"costs.backlog": solution.implied_backlog_cost, "target_fill_rate": None}
    )
    served = remanopt.simulate(priced, solution.policy, paths=4000, seed=7).fill_rate.mean
    assert 0.945 <= served <= 0.965


def test_a_near_miss_does_not_lower_the_aim():
    """Fill rates that jump from 89.7% to 93% once led the search down to 89.4%."""
    scale = service_target.Newsvendor(break_even=0, overage=1, making=10, variation=0.5)
    guess = scale.place_for(0.9)

    def try_at(place):
        fill_rate = 0.93 if place >= guess else 0.897 if place > guess - 0.5 else 0.894
        return service_target.Trial(place, Service(fill_rate, None), None)

    found, aim = service_target._within_reach(try_at, scale, 0.9, guess, 0.002)
    assert (found.fill_rate, aim) == (0.897, 0.9)
