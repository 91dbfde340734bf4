"""The claims about new units hold, and notice planted faults."""

import pytest

import remanopt
from optmodels.grid.form import Period
from optmodels.subproblem.description import Objective
from tests.scenarios import paper
from verification.claims import ours
from verification.theorem_4.proof import Proof

SHORT = paper(periods=3, demand__high=4, stock__serviceable=-3, stock__buyback=1, stock__normal=1)


def verdicts():
    found = remanopt.verify(SHORT, claims=ours.NEW_UNITS_CLAIMS).claims
    return {name: finding.verdict for name, finding in found.items()}


def test_they_hold():
    assert list(verdicts().values()) == ["holds"] * 3


@pytest.mark.parametrize(
    ("name", "owner", "attribute", "fault"),
    [
        ("thresholds", Period, "order_margin", property(lambda p: p.core_worth + p.costs.u + 1)),
        ("multipliers", Objective, "xi2", 9),
        ("proof", ours, "_proof", lambda: Proof(False, True, True)),
    ],
)
def test_a_fault_is_noticed(monkeypatch, name, owner, attribute, fault):
    monkeypatch.setattr(owner, attribute, fault)
    assert verdicts()[f"new-units-{name}"] == "refuted"
