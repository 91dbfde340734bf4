"""The lower bound: the relaxation's, or with set-ups or batches the best split of the costs.

The relaxation alone is all but blind to lots. Any split gives a true bound, which is concave in its
shares, so short trials climb one share at a time, and the best split then gets the remaining work.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from dp.cuts.engine import Cuts, train
from dp.cuts.lot_sizing import LotSizing
from optmodels.errors import InputError, SolverError
from optmodels.extension.addition import Extension
from optmodels.period.split import Split
from optmodels.problem.keys import Problem

_A_TRIAL, _ALL_TRIALS = 1 / 24, 1 / 2  # of the work
_FIRST_SPLIT = Split(holding=1.0, backlog=0.4)
_PREMIUMS = 0.5, 1.0, 2.0  # times the difference that lots make between the lines' unit costs
#: Each of these is followed for as long as it raises the bound.
_CLIMBS = ("backlog", [0.7, 1.0]), ("backlog", [0.15, 0.05]), ("holding", [0.6, 0.3])


class Bound(NamedTuple):
    cost: float  # no policy costs less
    has_settled: bool  # rather than run out of time


def best_bound(
    problem: Problem,
    seed: int,
    seconds: float,
    extension: Extension | None,
    unsplit: Callable[[], Cuts],
) -> Bound:
    """`unsplit` gives the relaxation's own cuts, which a policy may already have paid for."""
    lots, spent = LotSizing(problem), 0.0

    def split_bound(split: Split | None, seconds: float) -> Bound:
        nonlocal spent
        try:
            cuts = train(problem, seed, seconds, extension, split)
        except (InputError, SolverError):  # what a split leaves of the costs can be unbounded
            return Bound(-math.inf, True)
        spent += sum(stage.work for stage in cuts.stages)
        return Bound(cuts.bound + (lots.least_cost(split) if split else 0.0), cuts.has_settled)

    @cache
    def trial(split: Split | None) -> float:
        return split_bound(split, _A_TRIAL * seconds).cost

    if lots.applies:
        line, difference = lots.cheaper_line()
        best, climbs = replace(_FIRST_SPLIT, line=line), list(_CLIMBS)
        if difference:
            climbs.insert(0, ("premium", [difference * each for each in _PREMIUMS]))
        for share, values in climbs:
            for value in values:
                other = replace(best, **{share: value})  # type: ignore[arg-type]
                if spent > _ALL_TRIALS * seconds or trial(other) <= trial(best):
                    break
                best = other
        if trial(best) > trial(None):
            cost, has_settled = split_bound(best, max(seconds - spent, _A_TRIAL * seconds))
            return Bound(max(cost, trial(best)), has_settled)
    cuts = unsplit()
    return Bound(cuts.bound, cuts.has_settled)
