"""A move that only the plant's description knows of reaches every general method."""

import pytest
from pytest import approx

import remanopt
from tests.brute_force import BruteForce
from tests.scenarios import paper

SURPLUS = paper(
    periods=3,
    demand__high=3,
    normal_returns=1,
    buyback_returns__noise=2,
    stock={"serviceable": 0, "buyback": 7, "normal": 1},
    costs__disposal_buyback=0.25,
)


def test_it_is_solved_tuned_and_bounded():
    least = BruteForce(SURPLUS.to_dict()).optimal_cost()
    exact = remanopt.solve(SURPLUS)
    assert (exact.method, exact.expected_cost) == ("general", approx(least))
    assert exact.decision.moves["dispose_buyback"] > 0
    for method in "tuned", "cuts":
        solution = remanopt.solve(SURPLUS, method=method, within=2, paths=2)
        assert 0.95 * least < solution.lower_bound <= least
        assert least - 1e-9 <= remanopt.evaluate(SURPLUS, solution.policy) < 1.01 * least
    with pytest.raises(remanopt.InputError, match=r"can't take costs\.disposal_buyback"):
        remanopt.solve(SURPLUS, method="forecast")


def test_the_answer_a_sweep_and_the_report_show_it(run):
    remanopt.save(SURPLUS, "plant.toml")
    scrapped = remanopt.solve(SURPLUS).decision.moves["dispose_buyback"]
    assert f"scrap {scrapped} buyback cores." in run("solve", "plant.toml").out
    rows = remanopt.sweep(SURPLUS, {"costs.disposal_buyback": [0.25, 99]}, workers=1)
    assert rows["dispose_buyback"].tolist() == [scrapped, 0]
    assert run("report", "plant.toml", "--output", "page.html", "--within", 1).status == 0
