"""The bound and the cuts' policy with shipments, grades, yields, batches, set-ups and regimes.

The exact costs come from the general solver, which is tested against brute force.
"""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import remanopt
from dp.methods.policies import named_policy
from dp.methods.stand_in import lower_bound
from dp.methods.workspace import Workspace
from dp.policies.interface import Policy
from dp.runtime.settings import Settings
from optmodels.grid.structure import broken_convexity
from tests.scenarios import REAL_KEYS, real_plants


def workspace(problem, within=0.3):
    return Workspace(problem, Settings(within=within))


def optimum(problem):
    return remanopt.solve(problem, method="general").expected_cost


@pytest.mark.parametrize("key", REAL_KEYS)
@settings(max_examples=settings().max_examples // 4)
@given(data=st.data())
def test_the_bound_and_the_policy_enclose_the_optimum(key, data):
    scenario = data.draw(real_plants([key]))
    if data.draw(st.booleans()):
        scenario["terminal"] = "ongoing"
    work = workspace(remanopt.Problem(**scenario))
    assume(max(work.grid.plant.unit_costs) and not broken_convexity(work.grid))
    policy = named_policy("cuts", work)
    cost = remanopt.evaluate(work.problem, checked(policy))
    assert lower_bound(work) <= optimum(work.problem) <= cost + 1e-9


def checked(policy):
    """The same policy, which fails at any decision that breaks a rule of the plant."""

    class Checked(Policy):
        grid = policy.grid

        def act(self, period, stock, recent):
            moves = policy.act(period, stock, recent)
            assert moves.min() >= 0
            assert self.grid.periods[period].plant.broken_rule(stock, moves, self.grid.step) is None
            return moves

    return Checked()
