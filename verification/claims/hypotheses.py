"""The conditions under which the paper makes its claims."""

from verification.claims.claim import Hypothesis
from verification.claims.evidence import Evidence


def _has_the_papers_costs(e: Evidence) -> bool:
    c, grid = e.costs, e.grid
    constant = all(period.costs == c for period in grid.periods)
    no_terminal = not (grid.terminal_holding or grid.terminal_backlog)
    return constant and no_terminal and c.r0 <= c.r1 and c.s1 <= c.s0 <= c.h and c.u >= 0


def _meets_condition_1(e: Evidence) -> bool:
    c = e.costs
    return c.r1 <= c.u + c.p and c.r0 <= c.s0 + c.p and c.r1 <= c.s1 + c.p and c.u <= c.h + c.r1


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


#: The paper asks for r0 < r1, but its own experiments have them equal.
STANDING = Hypothesis(
    "constant costs with r0 ≤ r1, s1 ≤ s0 ≤ h and u ≥ 0, and no terminal costs",
    _has_the_papers_costs,
)
CONDITION_1 = Hypothesis("Condition 1", _meets_condition_1)
DISCOUNTED = Hypothesis("α < 1", lambda e: e.problem.discount < 1)
IDENTICAL_DEMANDS = Hypothesis("identically distributed demands", _has_identical_demands)
RETURNED_ONCE = Hypothesis("rates that sum to at most 1", _returns_each_unit_once)
PROPORTIONAL = Hypothesis(
    "returns of the form σ·z that lie on the grid", lambda e: whole_returns(e) > 0
)
DENSITY = Hypothesis("demand with a density, which no grid has", lambda _: False)
