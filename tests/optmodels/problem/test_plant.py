import math
import pickle

import numpy as np
import pytest

import remanopt
from tests.scenarios import REFERENCE, paper


def table(values, probabilities):
    return {"kind": "table", "values": values, "probabilities": probabilities}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs__holdng": 1}, "unknown key costs.holdng; did you mean holding?"),
        ({"demand__hihg": 1}, "unknown key demand.hihg; did you mean high?"),
        ({"demand__kind": "poison"}, "unknown demand.kind 'poison'; did you mean poisson?"),
        ({"costs__holding": math.nan}, "costs.holding must be a finite number, not nan"),
        ({"costs__holding": "1"}, "costs.holding must be a number, not '1'"),
        ({"costs__holding": True}, "costs.holding must be a number, not True"),
        ({"costs__backlog": [1, 1, -2]}, "costs.backlog[3] must be at least 0, not -2"),
        ({"costs__backlog": [1, 2]}, "costs.backlog has 2 entries for 6 periods"),
        ({"demand": -1}, "demand must be at least 0, not -1"),
        ({"demand": []}, "missing demand"),
        ({"demand": table([1, -2], [0.5, 0.5])}, "demand.values[2] must be at least 0, not -2"),
        ({"demand": table([1, 2], [0.5, 0.4])}, "demand.probabilities sum to 0.9, not 1"),
        ({"demand": [1, table([1], [1, 0])]}, "demand[2].probabilities has 2 entries for 1 values"),
        ({"demand__low": 16}, "demand.high must be at least low, 16, not 15"),
        ({"stock__normal": -1}, "stock.normal must be at least 0, not -1"),
        ({"discount": 1.01}, "discount must be at most 1, not 1.01"),
        ({"discount": 0}, "discount must be above 0, not 0"),
        ({"periods": 10**9}, "periods must be from 1 to 1,000, not 1,000,000,000"),
        ({"periods": 2.5}, "periods must be a whole number, not 2.5"),
        ({"stock__step": 2}, "unknown key stock.step"),
        ({"step": 0.5}, "step must be whole with binomial returns"),
        ({"buyback_returns__rates": 0.8}, "buyback_returns.rates must be a list, not 0.8"),
        ({"buyback_returns__rates": [80]}, "buyback_returns.rates[1] must be at most 1, not 80"),
        ({"buyback_returns__rates": [0.01] * 25}, "has 25 lags and the limit is 24"),
        ({"stock": {"normal": 1}}, "missing stock.serviceable, stock.buyback"),
        ({"stock": 5}, "stock must be a table of keys and values, not 5"),
        (
            {"outcomes": [{"probability": 1, "demand": 1}]},
            "outcomes replace demand, normal_returns",
        ),
    ],
)
def test_errors_name_the_field(changes, message):
    with pytest.raises(remanopt.InputError) as caught:
        paper(**changes)
    assert message in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_the_callers_arrays_are_copied_and_never_changed():
    values, probabilities, rates = np.array([3, 1]), np.array([0.500001, 0.5]), np.array([0.5])
    problem = paper(
        periods=np.int64(2),
        demand=remanopt.Table(values=values, probabilities=probabilities),
        buyback_returns__rates=rates,
        costs__holding=np.array([1, 2]),
        stock__normal=np.int32(2),
    )
    cost = remanopt.solve(problem).expected_cost
    assert (values.tolist(), probabilities.tolist()) == ([3, 1], [0.500001, 0.5])
    values[0], rates[0] = 9, 1
    assert remanopt.solve(problem).expected_cost == cost


def test_a_problem_cannot_be_changed():
    with pytest.raises(ValueError, match="frozen"):
        paper().costs.holding = -1


@pytest.mark.parametrize("entry", REFERENCE[::3], ids=lambda entry: entry["name"])
def test_a_problem_survives_its_dictionary(entry):
    problem = remanopt.Problem(**entry["scenario"])
    assert remanopt.Problem(**problem.to_dict()) == problem
