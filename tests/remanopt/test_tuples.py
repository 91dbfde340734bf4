"""Decisions and stocks stay triples, and keep what a whole plant adds."""

import copy
import pickle

import pytest
from pytest import approx

import remanopt
from remanopt import Decision, OnHand
from tests.scenarios import paper

ORDERING = paper(periods=1, demand=8, costs__manufacture=7)
CASES = [(Decision(1, 2, 3, 4), "manufacture", 4), (OnHand(1, 2, 3, [4, 5]), "on_order", (4, 5))]


@pytest.mark.parametrize(("triple", "name", "extra"), CASES)
def test_a_triple_with_an_attribute(triple, name, extra):
    first, second, third = triple
    assert (first, second, third) == triple == (1, 2, 3)
    assert hash(triple) == hash((1, 2, 3))
    assert triple != type(triple)(1, 2, 3)
    changed = triple._replace(**{triple._fields[0]: 9})
    assert changed == (9, 2, 3)
    for kept in pickle.loads(pickle.dumps(triple)), copy.deepcopy(triple), changed:
        assert getattr(kept, name) == extra
    assert repr(triple).endswith(f"=3, {name}={extra})")
    assert f" {name}=" not in repr(type(triple)(1, 2, 3))
    with pytest.raises(AttributeError):
        setattr(triple, name, 0)


@pytest.mark.parametrize("decision", [Decision(0, 0, 0, manufacture=3), (0, 0, 0, 3)])
def test_a_policy_function_keeps_its_new_units(decision):
    # Cores cost 15 to stock, and 3 new units at 7 meet the rest of the demand.
    assert remanopt.evaluate(ORDERING, lambda *_: decision) == approx(36)
    run = remanopt.simulate(ORDERING, lambda *_: decision, paths=2)
    assert run.components["manufacturing"].mean == approx(21)


def test_a_policy_function_sees_its_orders_arrive():
    problem = paper(
        periods=3, demand=1, costs__manufacture=7, manufacture_lead_time=2, stock__on_order=[4]
    )
    seen = {}

    def policy(period, stock, recent):
        seen[period] = stock.serviceable, stock.on_order
        return 0, 0, 0, period

    remanopt.evaluate(problem, policy)
    assert seen == {1: (5, (4, 0)), 2: (8, (0, 1)), 3: (7, (1, 2))}


@pytest.mark.parametrize("price", [remanopt.evaluate, remanopt.simulate])
def test_no_policy_breaks_the_plants_limits(price):
    free = paper(periods=1, demand=12, costs__backlog=9)
    limited = free.replace({"capacity": 2})
    for policy in lambda *_: (2, 1, 0), remanopt.solve(free).policy:
        with pytest.raises(remanopt.InputError, match="over the capacity, 2"):
            price(limited, policy)
    for policy in lambda *_: (0, 0, 0, 1), remanopt.solve(ORDERING).policy:
        with pytest.raises(remanopt.InputError, match=r"no costs\.manufacture"):
            price(free, policy)
