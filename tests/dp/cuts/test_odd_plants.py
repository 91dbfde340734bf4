"""Plain plants that strain the solver. All are synthetic, and the optima are by brute force."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import remanopt
from dp.cuts.stage import Cut
from optmodels.highs import linear_program
from tests.brute_force import BruteForce
from tests.scenarios import COSTS, DATA, paper
from tests.training import train


def odd_plant(rng):
    """Costs of nothing beside large ones, and probabilities down to 1e-12."""
    periods = rng.randint(2, 4)

    def cost():
        return rng.choice([0, 0, 0.1, 1, rng.uniform(0, 3), 10 ** rng.uniform(-2, 1.5)])

    def each(draw):
        return [draw() for _ in range(periods)] if rng.random() < 0.6 else draw()

    def shares():
        share = rng.choice([0.5, rng.uniform(0.05, 0.95), 1e-3, 1e-6, 1e-8, 1e-8, 1e-12])
        return [share, 1 - share]

    def table(most):
        return {
            "kind": "table",
            "values": rng.sample(range(most + 1), 2),
            "probabilities": shares(),
        }

    lags = rng.choice([1, 1, 2]) if periods < 4 else 1

    def rates():
        return [rng.choice([0, 1, rng.random()]) for _ in range(lags)]

    plant = {
        "periods": periods,
        "discount": rng.choice([0.3, 0.8, 1]),
        "buyback_returns": {
            "driven_by": rng.choice(["sales", "sales", "demand"]),
            "rates": rates(),
            "law": rng.choice(["binomial", "proportional"]),
        },
        "costs": {name: each(cost) for name in COSTS},
        "stock": {
            "serviceable": rng.randint(-2, 3),
            "buyback": rng.randint(0, 3),
            "normal": rng.randint(0, 2),
            "recent": [rng.randint(0, 3)],
        },
    }
    if rng.random() < 0.3:
        plant["outcomes"] = [
            {"probability": share, "demand": table(3), "normal_returns": rng.randint(0, 1)}
            for share in shares()
        ]
    else:
        plant |= {"demand": each(lambda: table(3)), "normal_returns": table(1)}
    if rng.random() < 0.3:
        plant["capacity"] = rng.randint(0, 3)
    if periods < 4 and rng.random() < 0.5:
        plant["costs"]["manufacture"] = each(cost)
        plant["manufacture_lead_time"] = rng.randint(0, 1)
    if rng.random() < 0.2:
        plant["unmet_demand"] = "lost"
        plant["stock"]["serviceable"] = rng.randint(0, 3)
    return plant


@settings(max_examples=settings().max_examples if settings().max_examples > 100 else 12)
@given(st.integers(0, 2**32))
@example(299)  # in these two, demand is nearly always 0
@example(493)
def test_no_false_error_and_no_bound_above_the_optimum(seed):
    plant = odd_plant(random.Random(seed))
    solution = remanopt.solve(remanopt.Problem(**plant), method="cuts", within=0.5, paths=20)
    assert solution.lower_bound <= BruteForce(plant).optimal_cost()


@pytest.mark.parametrize(("name", "optimum"), [("1", 2.781783), ("2", 32.526297)])
def test_rare_draws(name, optimum):
    plant = remanopt.load(DATA / f"rare-draws-{name}.toml")
    solution = remanopt.solve(plant, method="cuts", within=1, paths=20)
    assert 0 < solution.lower_bound <= optimum


def test_a_slow_mover_with_a_lead_time_is_bounded():
    # Its tuned policy costs about 1,690.
    assert 1000 < train(remanopt.load(DATA / "slow-mover.toml"), 0, 1.5).bound < 1690


def test_a_pile_of_cores_leaves_a_policy():
    cores = 10**7
    plant = remanopt.load("engines").replace(
        {"periods": 4, "demand": remanopt.Poisson(mean=40), "stock.buyback": cores}
    )
    solution = remanopt.solve(plant, method="cuts", within=1, paths=20)
    assert 0.9 * solution.expected_cost < solution.lower_bound <= solution.ci95[1]


def test_a_failed_solve_is_not_blamed_on_a_plain_plant(monkeypatch):
    monkeypatch.setattr("dp.cuts.stage.minimum", lambda *_, **__: np.inf)
    with pytest.raises(remanopt.SolverError, match="no optimum in period 2"):
        train(paper(periods=2), 0, 0.05)


def test_an_entry_that_the_solver_drops_is_an_error():
    solver = linear_program([1, 1], (0, 1), [[1, 1]], (0, 1))
    with pytest.raises(remanopt.SolverError, match="warning in addRow"):
        solver.addRow(0, 1, 2, np.arange(2, dtype=np.int32), np.array([1, 1e-13]))
    with pytest.raises(remanopt.SolverError, match="error in changeColBounds"):
        solver.changeColBounds(7, 0, 1)


@pytest.mark.parametrize("slope", [-1e-10, -1e-13])
def test_a_cut_with_a_tiny_slope_stays_below_its_plane(slope):
    stage = train(paper(periods=2).as_model("A"), 0, 0.05).stages[0]
    slopes, far = np.zeros(len(stage.given)), 500
    slopes[0] = slope
    stage._load(stage.solver, Cut(1.0, slopes))
    _, columns, entries = stage.solver.getRowEntries(stage.solver.getNumRow() - 1)
    row, (part,) = dict(zip(columns, entries, strict=True)), stage.program.parts
    assert row[part.mass] + row.get(part.state[0], 0) * far <= 1 + slope * far


@pytest.mark.parametrize("extend", [None, lambda period: period.require("x", period.dispose <= 3)])
def test_two_threads_can_ask_one_policy(extend):
    plant, rng = paper(periods=3), random.Random(0)
    policy = remanopt.solve(plant, method="cuts", extend=extend, within=0.5, paths=2).policy
    states = [(rng.randint(-20, 20), rng.randint(0, 30), rng.randint(0, 30)) for _ in range(300)]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda state: policy.decide(2, state, [7]), states))
    assert together == [policy.decide(2, state, [7]) for state in states]
