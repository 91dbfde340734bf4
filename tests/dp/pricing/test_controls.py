"""Control variates narrow a cost's interval, and leave it around the exact cost."""

import numpy as np
import pytest

import remanopt
from dp.pricing.simulation import simulate
from dp.runtime.settings import Settings
from tests.scenarios import paper

PLANTS = {
    "paper": {},
    "lost sales": {"unmet_demand": "lost", "periods": 4},
    "yield": {"yields": {"buyback": 0.8}, "periods": 3},
}


@pytest.mark.parametrize("changes", PLANTS.values(), ids=PLANTS)
def test_the_interval_is_narrower_and_covers_the_exact_cost(changes, is_long):
    exact = remanopt.solve(paper(**changes))
    policy, seeds = exact.policy, 1000 if is_long else 60
    runs = [simulate(policy.grid, policy, Settings(paths=600, seed=n), True) for n in range(seeds)]
    covered = np.mean([run.cost.ci95[0] < exact.expected_cost < run.cost.ci95[1] for run in runs])
    assert covered > 0.95 - 3 * (0.05 * 0.95 / seeds) ** 0.5
    means = np.array([run.cost.mean for run in runs])
    assert abs(means.mean() - exact.expected_cost) < 3 * means.std() / seeds**0.5
    assert means.std() < 0.8 * np.std([run.path_costs.mean() for run in runs])


def test_too_few_paths_get_no_controls():
    policy = remanopt.solve("paper").policy
    run = simulate(policy.grid, policy, Settings(paths=20), with_controls=True)
    assert run.cost.mean == run.path_costs.mean()
