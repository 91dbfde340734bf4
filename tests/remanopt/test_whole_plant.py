"""Every command carries a whole plant's keys, or refuses and names them."""

import json
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import remanopt
from remanopt import figures
from remanopt.files.toml import scenario_text
from tests.brute_force import BruteForce
from tests.remanopt.fitting.histories import synthetic
from tests.scenarios import paper

NEW_UNITS = {"costs.manufacture": 3}
KEYS = {
    "costs.manufacture": NEW_UNITS,
    "manufacture_lead_time": NEW_UNITS | {"manufacture_lead_time": 1, "stock.on_order": [2]},
    "capacity": {"capacity": 2},
    "unmet_demand": {"unmet_demand": "lost"},
}
ALL = {key: value for changes in KEYS.values() for key, value in changes.items()}
SMALL = paper(periods=2, demand__high=5, costs__backlog=9, stock__serviceable=0)
#: 5 units in stock and 10 cores leave 5 of this demand to new units.
SHORT = paper(periods=1, demand=20, costs__backlog=9).as_model("A").replace(NEW_UNITS)


def saved(problem):
    remanopt.save(problem, "plant.toml")
    return "plant.toml"


def test_solve_orders_new_units_up_to_their_threshold(run):
    newsvendor = SHORT.replace({"demand": {"kind": "discrete_uniform", "low": 0, "high": 39}})
    newsvendor = newsvendor.replace({"costs.manufacture": 3.1})
    # The first level whose chance of covering demand reaches (9 − 3.1) / (9 + 1) is 23.
    out = run("solve", saved(newsvendor), "--output", "levels.csv").out.splitlines()
    assert out[0] == "Now: remanufacture 5 buyback cores and 5 normal cores, order 8 new units."
    header = next(n for n, line in enumerate(out) if line.endswith("Order up to"))
    assert out[header + 1].split()[-1] == "23"
    assert set(pd.read_csv("levels.csv").xi2) == {23}
    result = json.loads(run("solve", "plant.toml", "--json").out)
    assert (result["decision"]["manufacture"], result["thresholds"][0]["xi2"][0]) == (8, 23)
    for draw in figures.thresholds_by_period, figures.thresholds_by_recent:
        ax = draw(remanopt.solve(newsvendor), ax=Figure().subplots())
        assert {line.get_label(): line.get_ydata()[0] for line in ax.lines}["ξ2: order up to"] == 23


def test_compare_has_new_units_and_lost_sales(run):
    problem = SHORT.replace({"unmet_demand": "lost"})
    out = run("compare", saved(problem), "--simulate", "--paths", 2).out
    rows = {line[:24].strip(): line[24:].split() for line in out.splitlines()}
    assert rows["manufacturing cost"][0] == "15"
    assert {"lost sales cost", "mean lost sales"} <= rows.keys()
    assert "backlog" not in out


def test_the_components_of_a_whole_plant_add_up():
    problem = SHORT.replace({"unmet_demand": "lost", "demand": remanopt.Poisson(mean=20)})
    comparison = remanopt.compare(problem, policies=["optimal"], simulate=True, paths=2)
    ax = figures.cost_components(comparison, Figure().subplots())
    assert {"manufacturing", "lost sales"} <= set(ax.get_legend_handles_labels()[1])
    drawn = sum(bar.get_width() for bar in ax.patches)
    assert drawn == approx(comparison.policies["optimal"].expected_cost)


def test_departures_count_new_units():
    problem = paper(periods=3, demand__high=3, normal_returns=0, discount=0.9).replace(
        {"costs.buyback_price": 3, "costs.manufacture": 2.5, "costs.backlog": 3}
    )
    ax = figures.departures(remanopt.solve(problem), ax=Figure().subplots())
    moves = [BruteForce(problem.to_dict(), model).decision(0, (0, 0, 0), (0,)) for model in "BA"]
    assert ax.images[0].get_array()[0, 0] == moves[0][3] - moves[1][3] != 0


@pytest.mark.parametrize("key", ["manufacture_lead_time", "capacity", "unmet_demand"])
def test_figures_name_the_key_that_rules_them_out(key):
    solution = remanopt.solve(SMALL.replace(KEYS[key]), within=0.5, decision_only=True)
    refusing = [figures.thresholds_by_period, figures.thresholds_by_recent]
    for draw in refusing + [figures.departures] * (key == "manufacture_lead_time"):
        with pytest.raises(remanopt.InputError, match=key):
            draw(solution)


@pytest.mark.parametrize(
    ("command", "key"),
    [("explain", key) for key in KEYS if key != "costs.manufacture"],
)
def test_the_papers_commands_refuse(run, command, key):
    status, out, err = run(command, saved(SMALL.replace(KEYS[key])))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert key in err


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (NEW_UNITS, ["arrive at once", "no place for costs.manufacture", "Thresholds by period"]),
        (ALL, ["1 period after", "capacity is 2", "Mean lost sales", "no thresholds with manu"]),
    ],
)
def test_a_report_says_what_it_leaves_out(run, changes, said):
    plant = saved(SMALL.replace(changes))
    status, out, _ = run("report", plant, "--output", "a.html", "--within", 1, "--paths", 50)
    page = Path("a.html").read_text("utf-8")
    assert status == 0
    assert out.splitlines()[0] in page
    for words in *said, "new unit", "Cost by component":
        assert words in page


@pytest.mark.parametrize(
    ("top", "tables", "cause"),
    [
        ({"capacity": -1}, {}, "capacity must be at least 0"),
        ({"capacity": [1, 2, 3]}, {}, "capacity has 3"),
        ({"unmet_demand": "lose"}, {}, "unmet_demand"),
        ({"manufacture_lead_time": 1}, {}, "set costs.manufacture"),
        ({}, {"stock": {"on_order": [1]}}, "set costs.manufacture"),
        ({"manufacture_lead_time": 53}, {"costs": {"manufacture": 3}}, "the limit is 52"),
        (
            {"manufacture_lead_time": 1},
            {"costs": {"manufacture": 3}, "stock": {"on_order": [1, 2]}},
            "stock.on_order has 2 entries",
        ),
        ({"unmet_demand": "lost"}, {"stock": {"serviceable": -1}}, "but sales are lost"),
        ({}, {"costs": {"manufacture": 3}, "terminal": {"holding": -9}}, "without end"),
        ({}, {"costs": {"capacity": 3}}, "move it above the first table"),
    ],
)
def test_bad_input_gets_a_one_line_cause(run, top, tables, cause):
    fields = SMALL.to_dict() | top
    fields |= {name: fields.get(name, {}) | keys for name, keys in tables.items()}
    Path("bad.toml").write_text(scenario_text(fields))
    status, out, err = run("solve", "bad.toml")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "bad.toml" in err
    assert cause in err


@pytest.mark.parametrize("changes", [ALL, {"capacity": [0, 2], "costs.manufacture": [0, 3]}])
def test_a_saved_plant_keeps_its_keys(tmp_path, changes):
    remanopt.save(SMALL.replace(changes), tmp_path / "plant.toml")
    assert remanopt.load(tmp_path / "plant.toml") == SMALL.replace(changes) != SMALL


def test_a_refit_keeps_the_keys_and_the_whole_capacity(tmp_path):
    history = synthetic("totals")
    history[["Sales", "Returns"]] *= 50
    remanopt.fit(history, lags=2).save(tmp_path / "plan.toml", base="whole-plant")
    plan, base = remanopt.load(tmp_path / "plan.toml"), remanopt.load("whole-plant")
    assert (plan.capacity, plan.manufacture_lead_time, plan.unmet_demand) == (75, 2, "lost")
    assert (plan.costs, plan.stock.on_order, plan.step) == (base.costs, (20, 25), None)


def test_a_sweep_varies_the_keys():
    table = pd.DataFrame({"capacity": [None, 4], "manufacture": ["Acme", "Bolt"]})
    results = remanopt.sweep(SHORT, {"costs.manufacture": [3, 10]}, table=table, workers=1)
    # At 10, a new unit costs more than the shortage that it would prevent.
    assert results.result_manufacture.tolist() == [5, 0, 11, 0]
    assert results.attrs["notes"] == (
        "The column manufacture is only a label; did you mean costs.manufacture?",
    )


def test_a_sweep_takes_one_order_as_a_number():
    table = pd.DataFrame({"manufacture_lead_time": [1], "stock.on_order": [15]})
    results = remanopt.sweep(SHORT, table=table, workers=1, within=0.5, paths=2)
    assert results.error.isna().all()
    assert results.manufacture.tolist() == [0]


def test_a_sweeps_figure_keeps_the_variant_with_no_capacity():
    table = pd.DataFrame({"line": list("abc"), "capacity": [None, 4, 6]})
    results = remanopt.sweep(SHORT, table=table, workers=1)
    points = figures.sweep_costs(results, Figure().subplots()).lines[0].get_xydata()
    assert points[:, 0].tolist() == [1, 2, 3]
