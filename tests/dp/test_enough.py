"""Work stops when the answer is good enough, and the answer is honest about its bound."""

import json
import re
import threading

import pytest
from pytest import approx

import remanopt
from dp.cuts.bound import Bound, Bounding
from dp.methods.workspace import Workspace
from dp.runtime.progress import meanwhile, track
from dp.runtime.settings import Settings
from dp.solve import solve
from tests.dp.test_auto import TOO_LITTLE, large
from tests.scenarios import paper

OPTIMUM = 48.372531  # of the paper's case
TIDY = large(2000, [0.2, 0.2, 0.1, 0.1])


def solved(problem, **settings):
    work = Workspace(problem, Settings(**settings))
    return solve(work, "auto"), work.for_heuristics


def test_a_tidy_plant_stops_after_the_first_round_and_repeats():
    solution, work = solved(TIDY)
    assert 0 < solution.gap <= 0.005
    assert [each.policy for each in work.rounds] == [solution.policy]
    assert list(work.policies) == ["tuned"]
    again = remanopt.solve(TIDY)
    assert (again.expected_cost, again.lower_bound) == (
        solution.expected_cost,
        solution.lower_bound,
    )
    assert remanopt.solve(TIDY, decision_only=True).decision == solution.decision


def test_a_smaller_gap_buys_more_work():
    rough, _ = solved(TIDY, gap=0.2, within=4)
    fine, work = solved(TIDY, gap=0.0001, within=4)
    assert fine.lower_bound > rough.lower_bound
    assert fine.ci95[1] - fine.ci95[0] < rough.ci95[1] - rough.ci95[0]
    assert len(work.rounds) == 2


@pytest.mark.parametrize("gap", [-0.1, 0.5, 2, "1%", None, True, float("nan")])
def test_a_gap_is_a_small_share(gap):
    with pytest.raises(remanopt.InputError, match=r"gap must be a share .* such as 0\.005"):
        remanopt.solve("paper", gap=gap)


def test_the_command_takes_a_gap_in_percent(run):
    options = "solve", "paper", "--max-memory", TOO_LITTLE, "--within", 2, "--json", "--gap"
    bounds = [json.loads(run(*options, gap).out)["lower_bound"] for gap in ("40%", "0.4", "0")]
    assert bounds[0] == bounds[1] <= bounds[2]
    assert "not a share" in run(*options, "tight").err


def test_a_sweep_is_not_resumed_under_another_gap(tmp_path):
    options = {"output": tmp_path / "results.csv", "workers": 1}
    remanopt.sweep("paper", {"periods": [1]}, **options)
    with pytest.raises(remanopt.InputError):
        remanopt.sweep("paper", {"periods": [1]}, gap=0.02, **options)


@pytest.mark.parametrize("changes", [{}, {"capacity": 9}])
def test_a_bound_that_fails_leaves_the_policy(monkeypatch, changes):
    def fail(*_):
        raise remanopt.SolverError("HiGHS", "unknown")

    monkeypatch.setattr(Bounding, "raised", fail)
    solution = remanopt.solve(paper(**changes), max_memory=TOO_LITTLE, within=2)
    assert (solution.lower_bound, solution.gap) == (None, None)
    assert solution.expected_cost == approx(
        remanopt.solve(paper(**changes)).expected_cost, rel=0.05
    )
    assert "There is no lower bound, since HiGHS stopped" in solution.notes[-1]


def test_a_late_failure_keeps_the_bound_so_far(monkeypatch):
    def once(bounding, *limits, raised=Bounding.raised):
        if bounding.best.cost > 0:
            raise remanopt.SolverError("HiGHS", "unknown")
        return raised(bounding, *limits)

    monkeypatch.setattr(Bounding, "raised", once)
    solution, work = solved(TIDY, gap=0.0001, within=2)
    assert work.bound_failures
    assert solution.lower_bound < solution.expected_cost


def test_a_bound_that_the_cost_contradicts_is_not_shown(monkeypatch, run):
    monkeypatch.setattr(Bounding, "raised", lambda *_: Bound(1.2 * OPTIMUM, True))
    _, out, err = run("solve", "paper", "--method", "tuned", "--within", 2)
    assert "best possible" not in out
    assert "clearly above the simulated cost" in err
    comparison = remanopt.compare("paper", policies=["tuned"], max_memory=TOO_LITTLE, within=2)
    assert comparison.lower_bound is None


def sides(note):
    found = re.search(r"policy ([\d.]+)% above the optimum and the bound ([\d.]+)% below", note)
    return [float(percent) / 100 for percent in found.groups()]


def test_a_wide_gap_is_divided_between_the_policy_and_the_bound():
    problem = paper(costs__setup_remanufacture=8, periods=3)
    solution, optimum = remanopt.solve(problem, method="cuts", paths=200), remanopt.solve(problem)
    over = solution.expected_cost / optimum.expected_cost - 1
    under = 1 - solution.lower_bound / optimum.expected_cost
    assert over > 0.02
    assert sides(solution.notes[-1]) == approx([over, under], abs=0.001)


def test_a_plant_too_large_to_tell_is_judged_by_a_twin():
    problem = large(5, [0.1] * 6, periods=14, **{"demand.sd": 4})
    note = remanopt.solve(problem, within=8).notes[-1]
    assert re.search(r"Solved exactly over \d+ periods and with returns after", note)
    assert sides(note)[0] < 0.03


def test_work_on_the_side_stops_when_the_main_work_fails():
    has_begun, done = threading.Event(), []

    def endless():
        for _ in track(iter(int, 1), "Endless"):
            has_begun.set()
        done.append(True)

    with pytest.raises(KeyboardInterrupt), meanwhile(endless):  # noqa: PT012
        has_begun.wait()
        raise KeyboardInterrupt
    assert not done
