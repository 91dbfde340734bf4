"""`Solution.table`, against brute force in every state that it lists."""

import matplotlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from pytest import approx

import remanopt
from dp.methods import state_table
from dp.methods.state_table import state_names
from optmodels.plant.closing import closing_values
from remanopt import InputError, LimitError, figures
from tests.brute_force import BruteForce
from tests.scenarios import paper, real_plants, small_scenarios, whole_plants

PLANTS = real_plants() | small_scenarios(lags=(1, 2)) | whole_plants(["manufacture", "lead_time"])


@settings(max_examples=settings().max_examples // 2)
@given(PLANTS, st.data())
def test_values_and_decisions_match_brute_force(scenario, data):
    problem = remanopt.Problem(**scenario)
    brute = BruteForce(scenario, closing=closing_values(problem)._asdict())
    solution, period = remanopt.solve(problem), data.draw(st.integers(1, problem.periods))
    names = state_names(solution.policy.grid)
    states = {name: [0, 2] for name in names} | {"serviceable": [0, 5] if brute.lost else [-3, 5]}
    table = solution.table(
        period, **states | ({"last_outcome": [1, 2]} if "last_outcome" in names else {})
    )
    lags = len(brute.start[1])
    for _, row in table.sample(4, random_state=0).iterrows():
        state = row[names].astype(int).tolist()
        options = brute.options(period - 1, tuple(state[:-lags]), tuple(state[-lags:]))
        moves = tuple(row.iloc[len(names) + 1 :].astype(int))[: len(brute.moves)]
        assert row["cost_to_go"] == approx(min(options.values()), abs=1e-8)
        assert options[moves] == approx(row["cost_to_go"], abs=1e-8)


@pytest.mark.parametrize("period", [1, 2])
@pytest.mark.parametrize("seconds_a_solve", [-1, 1], ids=["apart", "together"])
def test_it_agrees_with_cost_to_go_in_other_units(period, seconds_a_solve, monkeypatch):
    monkeypatch.setattr(state_table, "_SECONDS_A_SOLVE", seconds_a_solve / 100)
    demand = {"kind": "table", "values": [0.5, 1.5], "probabilities": [0.5, 0.5]}
    returns = {"driven_by": "sales", "rates": [1.0], "law": "proportional"}
    plant = paper(periods=3, step=0.5, demand=demand, buyback_returns=returns, stock__recent=[1])
    solution = remanopt.solve(plant.replace({"normal_returns": 0.5, "terminal": "ongoing"}))
    table = solution.table(period, serviceable=[-0.5, 1], buyback=1.5, normal=0, recent_1=[0, 2])
    for row in table.itertuples():
        alone = solution.cost_to_go(period, (row.serviceable, 1.5, 0), [row.recent_1])
        assert row.cost_to_go == approx(alone, abs=1e-9)


def test_by_default_the_opening_state_is_among_the_rows():
    solution = remanopt.solve(paper(periods=2))
    (row,) = solution.table().query("serviceable == buyback == normal == 5").itertuples()
    assert row.cost_to_go == approx(solution.expected_cost)
    assert (row.remanufacture_buyback, row.remanufacture_normal, row.dispose) == solution.decision


def test_a_heuristic_has_decisions_and_no_values():
    solution = remanopt.solve(paper(periods=2), method="forecast", decision_only=True)
    table = solution.table(serviceable=5, buyback=5, normal=5)
    assert "cost_to_go" not in table
    assert table["dispose"].tolist() == [solution.decision.dispose]


@pytest.mark.parametrize(
    ("states", "error", "complaint"),
    [
        ({"recent": 3}, InputError, "did you mean recent_1"),
        ({"buyback": [-1, 2]}, InputError, "can't be below 0"),
        ({"buyback": 0.5}, InputError, "multiples of the step"),
        ({"buyback": "many"}, InputError, "must be a number"),
        ({"buyback": range(10**5)}, LimitError, "hold some stocks fixed"),
    ],
)
def test_states_that_cannot_be_listed_are_refused(states, error, complaint):
    with pytest.raises(error, match=complaint):
        remanopt.solve(paper(periods=1)).table(**states)


def test_the_map_draws_the_stocks_on_the_axes_asked_for():
    """One period, a certain demand of 8, and a line of 6. Normal cores are too dear to use."""
    matplotlib.use("Agg")
    solution = remanopt.solve(paper(periods=1, demand=8, capacity=6, costs__remanufacture_normal=9))
    states = {"buyback": [1, 7, 9], "serviceable": [0, 5], "normal": 0}
    ax = figures.policy_map(
        solution, "buyback", "serviceable", show="remanufacture_buyback", **states
    )
    assert ax.collections[0].get_array().tolist() == [[1, 6, 6], [1, 3, 3]]
    ax = figures.policy_map(solution, **states | {"serviceable": [5, 20]})
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == [
        "do nothing",
        "use buyback",
    ]
    with pytest.raises(InputError, match="normal is held fixed"):
        figures.policy_map(solution, normal=[0, 1])
    plt.close("all")
