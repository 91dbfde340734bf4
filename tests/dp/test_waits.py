"""Estimates of time, the notices that give them, and refusals. No test here reads a real clock."""

import math
import pickle
import re
from contextlib import contextmanager

import pytest
from pytest import approx

import remanopt
from dp.exact.chained import solve_chained
from dp.exact.tree import solve_tree
from dp.methods.fast import advised, fast_needs, fast_optimum
from dp.methods.policies import feasible_policy
from dp.pricing.evaluation import evaluate
from dp.runtime import progress
from dp.runtime.progress import expecting, offering_within, reporting_to, track
from dp.runtime.settings import Settings, roughly
from optmodels.errors import InputError, LimitError
from optmodels.grid.discretise import discretise
from optmodels.subproblem.backends import model_class
from remanopt.cli import progress as bars
from remanopt.files.disk import naming
from remanopt.memory import parse_memory
from tests.scenarios import LARGE, paper

BUSY = remanopt.load(LARGE / "mid-volume.toml")


@pytest.fixture
def clock(monkeypatch):
    """The seconds so far, which a test moves on by hand."""
    now = [0.0]

    @contextmanager
    def stopwatch():
        start = now[0]
        yield lambda: now[0] - start

    monkeypatch.setattr(progress, "stopwatch", stopwatch)
    return now


def run_loop(clock, seconds, weights=()):
    for each in track(seconds, "Loop", weights=weights):
        clock[0] += each


def refusal_of(problem, settings):
    with pytest.raises(LimitError) as caught:
        fast_optimum(discretise(problem), settings)
    return caught.value


@pytest.mark.parametrize("within", [0, -1, math.inf, math.nan, "20"])
def test_within_must_be_a_time(within):
    with pytest.raises(InputError, match="within must be a finite number of seconds above 0"):
        Settings(within=within)


def test_only_work_beyond_within_is_refused():
    Settings().require_time(1e9, "it", "rest")
    Settings(within=20).require_time(20, "it", "rest")
    with pytest.raises(LimitError) as caught:
        Settings(within=20).require_time(540, "it", "rest")
    assert str(caught.value) == (
        "it takes about 9 minutes and within is 20 seconds; raise it, or rest"
    )


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (1.2, "about 1 second"),
        (90, "about 90 seconds"),
        (7300, "about 2 hours"),
        (1e99, "over a year"),
    ],
)
def test_times_in_words(seconds, words):
    assert roughly(seconds) == words


def test_a_long_wait_is_announced_once_and_again_only_if_far_longer(caplog):
    with offering_within(), expecting(9, "a"), expecting(60, "b"), expecting(100, "c"):
        assert caplog.messages == [
            "B will take about 60 seconds. --within SECONDS asks for the best answer in less."
        ]
        with expecting(540, "d"):
            assert caplog.messages[1].startswith("D will take about 9 minutes.")
    with expecting(60, "e"):
        assert caplog.messages[2] == "E will take about 60 seconds. Ctrl-C stops it."


def test_inner_work_is_silent(caplog, clock):
    with reporting_to(None), expecting(600, "it"):
        run_loop(clock, [5] * 20)
    assert not caplog.messages


@pytest.mark.parametrize(("announced", "notices"), [(0, 1), (12, 2), (60, 1)])
def test_a_slow_loop_says_so_unless_that_was_expected(caplog, clock, announced, notices):
    with expecting(announced, "it"):
        run_loop(clock, [1] * 80)
    assert len(caplog.messages) == notices
    assert caplog.messages[-1].startswith("Loop: about 78 seconds to go") == (announced < 60)


def test_a_slow_first_item_is_noticed_from_the_loops_inside_it(caplog, clock):
    for _ in track(range(20), "Outer"):
        run_loop(clock, [1, 1, 1])
        assert caplog.messages[0].startswith("Outer: about 38 seconds to go")
        break


def test_one_stall_or_a_heavy_start_is_no_cause_for_a_notice(caplog, clock):
    run_loop(clock, [0.01] * 10 + [3] + [0.01] * 200)
    run_loop(clock, [1.5] + [0.2] * 20)
    falling = [2, 1, *[0.1] * 30]
    run_loop(clock, falling, weights=falling)
    assert not caplog.messages


def test_a_bar_shows_the_time_left(monkeypatch):
    now, bar = [0.0], bars._Bars()
    monkeypatch.setattr(bars.time, "monotonic", lambda: now[0])
    for done, now[0] in enumerate([0, 30, 32]):
        bar("Loop", done, 22)
    left = bar.shown[0].tasks[0].fields["left"]
    bar.close()
    assert left == "about 40 seconds left"


@pytest.mark.parametrize(
    ("model", "solver", "work"),
    [
        ("A", fast_optimum, "exact Model A"),
        ("B", fast_optimum, "exact Model B"),
        ("A", solve_tree, "the scenario tree"),
        ("A", lambda *given: solve_chained(*given, model_class("pyomo")), "the chained DP"),
    ],
)
def test_every_solver_keeps_to_within_and_announces(model, solver, work, caplog, monkeypatch):
    grid = discretise(paper(periods=2).as_model(model))
    with pytest.raises(LimitError, match=f"{work} takes about .* and within is 1e-06 seconds"):
        solver(grid, Settings(within=1e-6))
    monkeypatch.setattr(progress, "LONG_WAIT", 0.0)
    solver(grid, Settings(within=60))
    assert caplog.messages[0].lower().startswith(f"{work.lower()} will take about")


def test_an_exact_cost_keeps_to_within():
    grid = discretise(paper())
    policy = feasible_policy(grid, Settings())
    assert evaluate(grid, policy, Settings(within=5)).cost == approx(49.039109)
    with pytest.raises(LimitError, match=r"exact cost takes .*; raise it, or simulate"):
        evaluate(grid, policy, Settings(within=1e-4))


@pytest.mark.parametrize("model", "AB")
def test_the_estimate_is_what_the_solver_goes_by(model):
    grid = discretise(paper().as_model(model))
    memory, seconds = fast_needs(grid)
    fast_optimum(grid, Settings(max_memory=memory, within=seconds * 1.001))
    for tighter in Settings(max_memory=0.99 * memory), Settings(within=0.99 * seconds):
        with pytest.raises(LimitError):
            fast_optimum(grid, tighter)


@pytest.mark.parametrize("model", "AB")
def test_many_lags_are_refused_in_words(model):
    changes = {"periods": 30, "demand": 10**14, "buyback_returns.rates": [0.03] * 24}
    problem = paper(buyback_returns__law="proportional").replace(changes).as_model(model)
    assert all(map(math.isfinite, fast_needs(discretise(problem))))
    message = str(refusal_of(problem, Settings()))
    assert "more memory than any machine has (over 1,000 TB); the cause is so many lags" in message
    assert "max_memory" not in message


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"periods": 900}, "so long a horizon (900 periods)"),
        ({"demand.mean": 3000}, "so large a volume"),
        ({"stock.serviceable": 10**9}, "so large a starting stock"),
    ],
)
def test_a_refusal_names_its_cause(changes, cause):
    assert cause in str(refusal_of(BUSY.replace(changes), Settings(max_memory=1e6)))


def test_the_advised_values_work():
    problem, settings = BUSY.replace({"periods": 4}), Settings(max_memory=5e6, within=0.03)
    message = str(advised(refusal_of(problem, settings), problem, settings))
    step, memory, within = re.search(
        r'fit with step = (\d+), or with max_memory="(\S+)", within=(\d+)$', message
    ).groups()
    fast_optimum(discretise(problem.replace({"step": int(step)})), settings)
    fast_optimum(discretise(problem), Settings(max_memory=parse_memory(memory), within=int(within)))


def test_no_step_is_advised_that_would_blur_demand():
    problem = remanopt.load(LARGE / "long-eight-lags.toml")
    message = str(advised(refusal_of(problem, Settings()), problem, Settings()))
    assert "step =" not in message
    assert 'method="auto"' in message


def test_a_shortfall_leaves_out_the_name_of_the_file():
    with pytest.raises(LimitError) as caught, naming("plant;1.toml"):
        Settings().require_memory(5e9, "exact Model B", "rest", "so many lags")
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert str(error).startswith("plant;1.toml: exact")
        assert error.shortfall == "Exact Model B needs about 5 GB and the limit is 4 GB"
