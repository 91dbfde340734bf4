"""The conditions under which claims are tested, each small enough to name the one that fails."""

from collections.abc import Sequence

from optmodels.grid.structure import broken_convexity, broken_inequality
from verification.claims.claim import Hypothesis
from verification.claims.evidence import Evidence


def _all_of(text: str, parts: Sequence[Hypothesis]) -> Hypothesis:
    return Hypothesis(text, lambda e: all(part.met(e) for part in parts))


def _has_identical_demands(e: Evidence) -> bool:
    first, *others = (period.draws.demand.support() for period in e.grid.periods)
    return all(other == first for other in others)


def _returns_each_unit_once(e: Evidence) -> bool:
    """Remark 1: the rates that one period's z meets over the following K sum to at most 1."""
    draws = [period.draws for period in e.grid.periods]
    highest = [
        list(map(max, zip(*(b.returns.rates for b in d.branches), strict=True))) for d in draws
    ]
    lags = range(len(e.grid.recent))
    return all(
        sum(highest[n + lag][lag] for lag in lags if 0 <= n + lag < len(draws)) <= 1 + 1e-12
        for n in range(-len(lags), len(draws))
    )


def whole_returns(e: Evidence) -> int:
    """The least m up to 20 for which σ·z is on the grid at every multiple z of m, or else 0."""
    laws = [branch.returns for period in e.grid.periods for branch in period.draws.branches]
    rates = {rate for law in laws for rate in law.rates}
    if laws[0].binomial and not rates <= {0, 1}:
        return 0
    fits = (m for m in range(1, 21) if all(abs(r * m - round(r * m)) < 1e-13 for r in rates))
    return next(fits, 0)


CONSTANT_COSTS = Hypothesis(
    "the same costs in every period",
    lambda e: all(period.costs == e.costs for period in e.grid.periods),
)
NO_TERMINAL_COSTS = Hypothesis(
    "no terminal costs",
    lambda e: (
        not (e.grid.terminal_holding or e.grid.terminal_backlog or e.problem.terminal.ongoing)
    ),
)
STANDING_PARTS = (
    CONSTANT_COSTS,
    NO_TERMINAL_COSTS,
    # The paper asks for r0 < r1, but its own experiments have them equal.
    Hypothesis("r0 ≤ r1", lambda e: e.costs.r0 <= e.costs.r1),
    Hypothesis("s1 ≤ s0", lambda e: e.costs.s1 <= e.costs.s0),
    Hypothesis("s0 ≤ h", lambda e: e.costs.s0 <= e.costs.h),
    Hypothesis("u ≥ 0", lambda e: e.costs.u >= 0),
)
STANDING = _all_of(
    "constant costs with r0 ≤ r1, s1 ≤ s0 ≤ h and u ≥ 0, and no terminal costs", STANDING_PARTS
)
CONDITION_1_PARTS = (
    Hypothesis("Condition 1(a), r1 ≤ u + p", lambda e: e.costs.r1 <= e.costs.u + e.costs.p),
    Hypothesis("Condition 1(b), r0 ≤ s0 + p", lambda e: e.costs.r0 <= e.costs.s0 + e.costs.p),
    Hypothesis("Condition 1(c), r1 ≤ s1 + p", lambda e: e.costs.r1 <= e.costs.s1 + e.costs.p),
    Hypothesis("Condition 1(d), u ≤ h + r1", lambda e: e.costs.u <= e.costs.h + e.costs.r1),
)
CONDITION_1 = _all_of("Condition 1", CONDITION_1_PARTS)
#: All that the induction behind Theorem 1 asks of the costs. `STANDING` implies both.
THRESHOLDS = (
    Hypothesis(
        "a convex last period, h + p + α(terminal.holding + terminal.backlog) ≥ 0",
        lambda e: not broken_convexity(e.grid),
    ),
    # Once the first is met, this is the only inequality that can be broken.
    Hypothesis(
        "r1 − r0 + s0 − s1 ≥ α times the next period's r1 − r0, or ≥ 0 in the last period",
        lambda e: not broken_inequality(e.grid),
    ),
)
CONVEX_PHI = Hypothesis("convex Φ with Φ1 nondecreasing", lambda e: not broken_inequality(e.grid))
#: Then the terminal cost, like every later value, falls in x0 by at most r0 a unit.
MILD_ENDING = Hypothesis(
    "a terminal backlog cost and a salvage value of at most r0",
    lambda e: max(e.grid.terminal_backlog, -e.grid.terminal_holding) <= e.costs.r0,
)
DISCOUNTED = Hypothesis("α < 1", lambda e: e.problem.discount < 1)
IDENTICAL_DEMANDS = Hypothesis("identically distributed demands", _has_identical_demands)
RETURNED_ONCE = Hypothesis("rates that sum to at most 1", _returns_each_unit_once)
PROPORTIONAL = Hypothesis(
    "returns of the form σ·z that lie on the grid", lambda e: whole_returns(e) > 0
)
DENSITY = Hypothesis("demand with a density, which no grid has", lambda _: False)
