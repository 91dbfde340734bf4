"""What `auto` gives where the optimum is out of reach, and how that is worded."""

import json

import pandas as pd
import pytest
from pytest import approx

import remanopt
from remanopt import wording
from tests.scenarios import LARGE, paper

TOO_LITTLE = "1.5MB"  # for the paper's case under Model B, whose optimum is 48.372531


def large(mean, rates, **changes):
    stock = {"serviceable": mean // 5, "buyback": mean // 2, "normal": mean}
    return remanopt.load(LARGE / "long-one-lag.toml").replace(
        {
            "periods": 4,
            "demand.mean": mean,
            "demand.sd": mean // 5,
            "normal_returns.mean": mean // 2,
            "buyback_returns.rates": rates,
            "stock": stock | {"recent": [mean] * len(rates)},
        }
        | changes
    )


def test_the_bound_and_the_cost_enclose_the_optimum(run):
    options = "solve", "paper", "--max-memory", TOO_LITTLE, "--within", 5
    result, (_, out, err) = json.loads(run(*options, "--json").out), run(*options)
    assert result["lower_bound"] < 48.372531 < result["ci95"][1]
    assert result["gap"] == approx(1 - result["lower_bound"] / result["expected_cost"])
    assert (result["exact"], result["policy_name"]) == (False, "tuned")
    assert result["thresholds"][0]["xi0"] == remanopt.solve("paper").thresholds[0].xi0
    said = float(out.partition("That is at most ")[2].partition("% above the best possible")[0])
    assert 0 <= said - 100 * (result["ci95"][1] / result["lower_bound"] - 1) < 0.1
    assert "so this is the tuned policy, with a simulated cost" in err


def test_a_plant_without_normal_cores_is_not_told_of_them():
    solution = remanopt.solve(paper(normal_returns=0, stock__normal=0))
    assert repr(solution).startswith("Solution: remanufacture 5 buyback cores\n")


def test_an_exact_answer_has_no_gap():
    assert remanopt.solve("paper", within=5).gap == 0


def test_a_large_plant_gets_a_step_and_the_same_decision_alone():
    problem = large(20_000, [0.3, 0.1, 0.1, 0.1])
    solution = remanopt.solve(problem, within=6)
    assert f"decisions are in steps of {solution.step}" in solution.notes[0]
    assert 1 < solution.step <= 400
    assert [move % solution.step for move in solution.decision] == [0, 0, 0]
    assert 0 < solution.gap < 0.01
    assert remanopt.solve(problem, within=6, decision_only=True).decision == solution.decision
    again = remanopt.simulate(problem, solution.policy, seed=5, paths=4000).cost
    assert again.mean == approx(solution.expected_cost, abs=again.ci95[1] - again.ci95[0])


def test_within_gives_up_an_exact_answer_that_would_take_longer():
    solution = remanopt.solve(large(20_000, [0.6]), model="A", within=4)
    assert (solution.exact, solution.gap < 0.01) == (False, True)
    assert "within is 4 seconds" in solution.notes[1]


def test_the_step_resolves_scarce_returns():
    solution = remanopt.solve(large(20_000, [0.001] * 4), within=2, decision_only=True)
    assert solution.step <= 80 / 5


def test_costs_without_thresholds_get_a_policy_and_a_bound():
    problem = large(300, [0.2, 0.2, 0.1, 0.1], **{"costs.stock_normal": 9})
    solution = remanopt.solve(problem, within=6)
    assert solution.gap < 0.015
    assert "allow no thresholds" in solution.notes[0]


def test_a_refusal_names_a_step_that_works():
    problem = large(2000, [0.3, 0.3]).as_model("A")
    with pytest.raises(remanopt.LimitError, match="it would fit with step = ") as refusal:
        remanopt.solve(problem, method="fast", max_memory="20MB")
    step = int(str(refusal.value).partition("step = ")[2].split(",")[0])
    assert remanopt.solve(problem.replace({"step": step}), method="fast", max_memory="20MB")


def test_compare_and_sweep_show_the_bound(run):
    options = "paper", "--max-memory", TOO_LITTLE, "--within", 4
    assert "No policy can cost less than 48." in run("compare", *options).out
    run("sweep", *options, "--vary", "costs.backlog=2", "--output", "rows.csv")
    (row,) = pd.read_csv("rows.csv").itertuples()
    assert row.lower_bound < 48.372531
    assert row.gap == approx(1 - row.lower_bound / row.expected_cost)


def test_a_label_may_be_called_gap():
    table = pd.DataFrame({"gap": ["wide"], "costs.backlog": [2]})
    (row,) = remanopt.sweep(paper(periods=2), table=table, workers=1).itertuples()
    assert (row.gap, row.result_gap) == ("wide", 0)


def test_unlinked_is_worded_as_a_loss(run):
    out = run("compare", "paper").out
    assert "It loses 0.614 against optimal" in out
    assert "worth" not in out


def test_a_large_loss_is_written_out(run, tmp_path):
    costs = {name: 10_000 * cost for name, cost in paper().to_dict()["costs"].items()}
    remanopt.save(paper().replace({"costs": costs}), tmp_path / "dear.toml")
    assert "It loses 6140 against optimal" in run("compare", str(tmp_path / "dear.toml")).out


@pytest.mark.parametrize(
    ("top", "bound", "words"),
    [
        (100.61, 100, "at most 0.61% above"),
        (100.611, 100, "at most 0.62% above"),
        (-100, -102, "at most 2% above"),
        (3, -4.04, "at most 7.1 above"),
        (99, 100, "at most 0.01% above"),
    ],
)
def test_the_distance_is_never_understated(top, bound, words):
    assert wording.distance(top, bound).startswith(words)
