"""Model B's optimum, on which every gap rests, against a plain enumeration."""

from collections.abc import Iterator

from verification.claims.claim import Check, Hypothesis, claim, equal
from verification.claims.enumeration import enumerated_optimum, is_countable
from verification.claims.evidence import Evidence
from verification.experiments import BASE_CASE

# Here the optimum beats the feasible and myopic policies, and the law of returns matters.
_TELLING = BASE_CASE.replace(
    {
        "periods": 3,
        "discount": 0.9,
        "demand": {"kind": "table", "values": [1, 2], "probabilities": [0.5, 0.5]},
        "normal_returns": 0,
        "buyback_returns.rates": [0.5],
        "costs.backlog": 5,
        "costs.buyback_price": 12,
        "stock": {"serviceable": 0, "buyback": 2, "normal": 1},
    }
)


@claim(
    "model-b-optimum",
    "Model B's computed optimum is the least cost found by trying every whole decision.",
    Hypothesis(
        "whole units at a step of 1, with laws that are numbers, tables or discrete uniform",
        lambda e: is_countable(e.problem),
    ),
    examples=(_TELLING, _TELLING.replace({"buyback_returns.rates": [0.5, 0.25]})),
)
def model_b_optimum(e: Evidence) -> Iterator[Check]:
    expected = enumerated_optimum(e.problem)  # first, since it refuses a large problem at once
    yield equal(e.model_b.cost, expected, "Model B's optimum")
