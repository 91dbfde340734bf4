"""Figures show the numbers that they claim to."""

from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import remanopt
from remanopt import figures
from remanopt.subproblem import case_of
from tests.brute_force import BruteForce
from tests.scenarios import paper


@pytest.fixture
def ax():
    return Figure().subplots()


def test_thresholds_with_an_infinite_one(ax):
    solution = remanopt.solve(paper(periods=1, costs__disposal=9))
    assert figures.thresholds_by_period(solution, ax) is ax
    drawn = {line.get_label(): line.get_ydata()[0] for line in ax.lines}
    assert drawn["ξ0: buyback up to"] == 10
    assert "η2 = +∞" in drawn


def test_only_infinite_thresholds_are_triangles(ax):
    figures.thresholds_by_period(remanopt.solve(paper(periods=1, costs__disposal=9)), ax)
    for line in ax.lines:
        assert (line.get_marker() in ("^", "v")) == ("∞" in line.get_label())


def test_value_slopes_in_the_last_period(ax):
    figures.value_slopes(remanopt.explain("paper", period=6), ax)
    slopes, edges, _ = ax.patches[0].get_data()
    assert slopes == approx(np.maximum(3 * (edges[:-1] + 1) / 16 - 2, 0) - 1)


def test_departures_match_brute_force(ax):
    problem = paper(
        periods=3, demand__high=5, normal_returns=2, discount=0.9, costs__buyback_price=3
    )
    figures.departures(remanopt.solve(problem), ax=ax)
    optimal, feasible = (BruteForce(problem.to_dict(), model).decision for model in "BA")
    expected = [
        [
            sum(optimal(0, (0, b, n), (0,))[:2]) - sum(feasible(0, (0, b, n), (0,))[:2])
            for b in range(6)
        ]
        for n in range(6)
    ]
    assert np.any(expected)
    assert ax.images[0].get_array().tolist() == expected
    with pytest.raises(remanopt.LimitError, match="the limit is 1 kB"):
        figures.departures(remanopt.solve(problem), ax=ax, max_memory="1kB")


def test_components_add_up_to_each_policys_cost(ax):
    comparison = remanopt.compare("paper", policies=["myopic"], simulate=True)
    figures.cost_components(comparison, ax)
    assert sum(bar.get_width() for bar in ax.patches) == approx(48.430743, abs=0.2)
    with pytest.raises(remanopt.InputError, match="simulate=True"):
        figures.cost_components(remanopt.compare("paper"), ax)


def test_prices_with_intervals_ranges_and_users_names(ax):
    name = r"_cost in $\oops$"  # Matplotlib would hide it from the key, and fail to parse it
    solution = replace(
        remanopt.solve(paper(periods=3)),
        prices={name: np.array([1.0, 2, -3])},
        price_ci95={name: np.array([[1, 1], [1.5, 2.5], [-4, -2]])},
        price_ranges={name: np.array([[1, 1], [0.5, np.inf], [-np.inf, 6]])},
    )
    figures.prices(solution, ax).figure.savefig(BytesIO())
    bottom, top = ax.get_ylim()
    assert bottom < -4 < 6 < top
    marked = {line.get_marker(): line.get_xydata().tolist() for line in ax.lines}
    assert marked["o"] == [[1, 1], [2, 2], [3, -3]]
    assert (marked["^"], marked["v"]) == ([[2, top]], [[3, bottom]])
    assert ax.collections[0].get_segments()[1].tolist() == [[2, 1.5], [2, 2.5]]
    bars = [bar.get_bbox().intervaly.tolist() for bar in ax.patches]
    assert bars == [approx([0.5, top]), approx([bottom, 6])]
    assert ax.get_legend().get_texts()[0].get_text() == r"_cost in \$\oops\$"


def test_prices_need_an_extension(ax):
    with pytest.raises(remanopt.InputError, match="no prices; solve with an extend function"):
        figures.prices(remanopt.solve(paper(periods=1)), ax)


def test_multipliers_are_marked_where_the_case_changes(ax):
    result = remanopt.explain("paper", period=2, recent=[7])
    figures.multipliers_along(result, ax)
    marked = [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == ":"]
    cases = {x: case_of((x + 0.5, x + 5.5, x + 10.5), result.thresholds) for x in range(-40, 40)}
    assert marked == [x for x in range(-39, 40) if cases[x] != cases[x - 1]] != []


@pytest.mark.parametrize(
    ("rates", "along"),
    [
        ([[0.8], [0.2]], [0.2, 0.8]),
        ([[0.5, 0.1], [0.5, 0.3]], [0.1, 0.3]),
        ([[0.8], [0.5, 0.3]], ["[0.5, 0.3]", "[0.8]"]),
    ],
)
def test_a_varied_rate_is_the_axis(ax, rates, along):
    results = remanopt.sweep(paper(periods=2), {"buyback_returns.rates": rates}, workers=1)
    figures.sweep_costs(results, ax)
    assert ax.get_xlabel().startswith("buyback_returns.rates")
    assert list(ax.lines[0].get_xdata()) == along


def test_one_bad_policy_does_not_flatten_the_others(ax):
    comparison = remanopt.compare("paper", policies=["optimal"], simulate=True, paths=50)
    dear = remanopt.simulate(paper(costs__backlog=900), lambda *state: (0, 0, 0), paths=50)
    policies = {**comparison.policies, "idle": remanopt.PolicyCost(simulation=dear)}
    figures.cost_components(replace(comparison, policies=policies), ax)
    assert ax.get_xlim()[1] < 100
    assert [text.get_text() for text in ax.texts] == [f"runs on to {dear.cost.mean:,.0f} →"]
