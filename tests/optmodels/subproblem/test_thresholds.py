from itertools import accumulate, combinations_with_replacement, product
from math import inf

from hypothesis import given
from hypothesis import strategies as st

from optmodels.subproblem.thresholds import find_thresholds, target

LEVELS = range(5)


def slopes(least):
    return st.lists(st.integers(least, 3), min_size=4, max_size=4).map(sorted)


@given(slopes(-3), slopes(0), slopes(-3), st.booleans())
def test_the_closed_form_is_optimal(g0, g1, g2, largest):
    phi = [[0, *accumulate(g)] for g in (g0, g1, g2)]

    def minimiser(parts):
        best = min(LEVELS, key=lambda y: (sum(phi[i][y] for i in parts), -y if largest else y))
        return {0: -inf, 4: inf}.get(best, best)

    thresholds = find_thresholds(minimiser)
    assert thresholds.normal_up_to <= min(thresholds.buyback_up_to, thresholds.scrap_down_to)
    for x0, x1, x2 in combinations_with_replacement(LEVELS, 3):
        costs = {
            (y0, y1, y2): phi[0][y0] + phi[1][y1] + phi[2][y2]
            for y0, y1, y2 in product(LEVELS, repeat=3)
            if y0 <= y1 <= y2 <= x2 and 0 <= y1 - x1 <= y0 - x0
        }
        assert costs[target((x0, x1, x2), thresholds)] == min(costs.values())
