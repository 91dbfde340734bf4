"""Press a claim: from the problem where it had least room, move to ones where it has less."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from dp.runtime.settings import Settings
from optmodels.errors import InputError
from optmodels.grid.costs import UnitCosts
from optmodels.problem.keys import Problem
from verification.claims.evidence import Evidence
from verification.claims.findings import Finding
from verification.claims.instances import DEAREST, LONGEST, pick

_TRIES_A_STEP = 10  # a move that breaks a hypothesis is cheap, so it does not use up the step


@dataclass
class Climb:
    """One claim's nearest miss so far."""

    finding: Finding
    nearest: Problem | None = None
    margin: float = math.inf  # relative, or the climb would only make every cost small

    def visit(self, evidence: Evidence) -> bool:
        """Test the claim, and say whether it applied. A tie moves too, to cross level ground."""
        margin = self.finding.examine(evidence)
        if margin is not None and margin <= self.margin:
            self.nearest, self.margin = evidence.problem, margin
        return margin is not None

    def step(self, luck: np.random.Generator, settings: Settings) -> None:
        start = self.nearest or next(iter(self.finding.claim.examples), None)
        if start is None or self.finding.witness:
            return
        was_in_order = _in_order(Evidence(start, settings).costs)
        for _ in range(_TRIES_A_STEP):
            with suppress(InputError):  # the move made no valid plant, or none that can be solved
                moved = Evidence(start.replace(_move(start, luck)), settings)
                is_allowed = _in_order(moved.costs) or not was_in_order
                if moved.problem != start and is_allowed and self.visit(moved):
                    return


def _in_order(c: UnitCosts) -> bool:
    """The paper's standing assumptions, which every random problem meets."""
    return c.r0 <= c.r1 and c.s1 <= c.s0 <= c.h


def _move(problem: Problem, luck: np.random.Generator) -> dict[str, Any]:
    """A change to one or two costs, or to a stock, the rates, demand, discount or horizon."""
    fields = problem.to_dict()
    if luck.random() < 0.5:
        costs = {name: c for name, c in fields["costs"].items() if isinstance(c, int | float)}
        factor = pick(luck, 0, 0.1, 0.5, 0.8, 1.25, 2, 10)
        names = luck.permutation(list(costs))[: pick(luck, 1, 1, 2)]
        return {
            f"costs.{name}": min(round((costs[name] or 0.1) * factor, 2), DEAREST) for name in names
        }
    rates = fields["buyback_returns"].get("rates", [])
    longer = problem.periods + (problem.periods < LONGEST and len(rates) < 2)
    moves: list[dict[str, Any]] = [
        {"discount": pick(luck, 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 1)},
        {"periods": pick(luck, longer, longer, problem.periods - 1)},
        {"demand": pick(luck, 1, 2, 3)},
        {"normal_returns": pick(luck, 0, 0, 1, 2), "buyback_returns.noise": 0},
        {"buyback_returns.rates": [pick(luck, 0, 0.25, 0.5, 0.75, 1, 1) for _ in rates]},
        {f"stock.{pick(luck, *fields['stock'])}": pick(luck, 0, 0, 1, 2, 4, 8)},
    ]
    return moves[luck.integers(len(moves))]
