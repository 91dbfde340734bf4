"""The Gymnasium environment, against Gymnasium's checker, exact costs and a hand calculation."""

import re
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from pytest import approx

import remanopt
from remanopt.environment import INSTANCES
from tests.scenarios import paper, real_plants

MANUAL = Path(__file__).parents[2] / "docs" / "how-to" / "train-an-agent.md"


def returns(env, agent, episodes):
    totals = np.zeros(episodes)
    env.reset(seed=1)
    for episode in range(episodes):
        (observation, _), is_over = env.reset(), False
        while not is_over:
            observation, reward, is_over, _, _ = env.step(agent(observation))
            assert observation in env.observation_space
            totals[episode] += reward
    return totals


def assert_agrees(totals, cost):
    assert -totals.mean() == approx(cost, abs=4 * totals.std() / len(totals) ** 0.5 + 1e-9)


@pytest.mark.parametrize("name", ["paper", *INSTANCES])
def test_each_instance_passes_the_checker_and_has_the_optimum_that_the_manual_gives(name):
    env = gymnasium.make(f"remanopt/{name}-v0").unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
    (printed,) = re.findall(rf"^\| `{name}` .* ([\d.]+) \|$", MANUAL.read_text("utf-8"), re.M)
    assert env.optimum.exact
    assert env.optimum.expected_cost == approx(float(printed), abs=5e-5)


def test_the_optimal_policys_mean_return_is_its_exact_cost(is_long):
    env = remanopt.env("paper")
    totals = returns(env, env.as_agent(env.optimum.policy), 20_000 if is_long else 500)
    assert_agrees(totals, env.optimum.expected_cost)


@settings(max_examples=settings().max_examples // 4)
@given(real_plants())
def test_any_plant_and_a_greedy_agent_cost_what_evaluate_finds(scenario):
    env = remanopt.env(remanopt.Problem(**scenario))

    def greedy(observation):
        return np.minimum(env.action_space.nvec - 1, 3 + observation[0] % 2)

    assert_agrees(returns(env, greedy, 150), remanopt.evaluate(env.problem, env.as_policy(greedy)))
    optimal = env.as_policy(env.as_agent(env.optimum.policy))
    assert remanopt.evaluate(env.problem, optimal) == approx(env.optimum.expected_cost)


def test_an_action_is_cut_down_and_charged_by_hand():
    batches = {"remanufacture": {"multiple": 4}}
    env = remanopt.env(paper(periods=2, demand=8, batches=batches))
    env.reset(seed=0)
    # Five of each core allow a batch of 8, which leaves 2 normal cores to scrap.
    observation, reward, is_over, _, info = env.step([9, 9, 9])
    assert list(info["moves"].values()) == [5, 3, 2, 0]
    assert info["cut_down"]
    # 8 remanufactured, 2 scrapped, 5 arriving cores stocked, and 5 units left after demand.
    assert (reward, is_over, observation.tolist()) == (-20, False, [2, 5, 0, 5, 8])
    _, reward, is_over, _, info = env.step([0, 0, 0])
    assert (reward, is_over) == (-0.5 * info["cost"], True)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0, 0, 0])


@pytest.mark.parametrize("action", [[1, 1], [-1, 0, 0], [0.5, 0, 0], [4, 0, 0], "abc"])
def test_what_is_not_an_action_is_refused(action):
    env = remanopt.env("set-up", most=3)
    env.reset()
    with pytest.raises(remanopt.InputError, match=r"up to \[3, 3, 3\]"):
        env.step(action)
