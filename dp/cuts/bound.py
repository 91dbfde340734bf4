"""The lower bound: the relaxation's, or with set-ups or batches the best split of the costs.

The relaxation alone is all but blind to lots. Any split gives a true bound, which is concave in its
shares, so short trials climb one share at a time, and the best split then gets the remaining work.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from threading import Lock
from typing import NamedTuple

from dp.cuts.engine import Cuts, Training
from dp.cuts.lot_sizing import LotSizing
from optmodels.errors import InputError, SolverError
from optmodels.extension.addition import Extension
from optmodels.period.relaxation import Relaxation
from optmodels.period.split import Split
from optmodels.problem.keys import Problem

_TRIAL_ROUNDS = 6
_FIRST_SPLIT = Split(holding=1.0, backlog=0.4)
_PREMIUMS = 0.5, 1.0, 2.0  # times the difference that lots make between the lines' unit costs
#: Each of these is followed for as long as it raises the bound.
_CLIMBS = ("backlog", [0.7, 1.0]), ("backlog", [0.15, 0.05]), ("holding", [0.6, 0.3])


class Bound(NamedTuple):
    cost: float  # no policy costs less
    has_settled: bool  # rather than run out of time


class _Trial(NamedTuple):
    bound: float
    work: float
    training: Training
    lots_cost: float  # what lot sizing adds to the training's bound


class Bounding:
    """The work on a plant's bound, which goes on from where it stopped. Any thread may ask.

    The work comes in one order whatever the `seconds`, so more of them never give a lower bound.
    """

    def __init__(
        self, problem: Problem, seed: int, seconds: float, extension: Extension | None = None
    ) -> None:
        self.problem, self.seed, self.seconds, self.extension = problem, seed, seconds, extension
        self._lots = LotSizing(problem)
        self._unsplit = Training(Relaxation(problem, extension), seed)
        self._trials: dict[Split | None, _Trial] = {}
        self.best = Bound(-math.inf, False)  # so far
        self._lock = Lock()

    def raised(self, share: float = 1.0, enough: float = math.inf) -> Bound:
        """The bound once it reaches `enough` or settles, or `share` of the seconds is spent in all.

        The first pass over the periods is always made, since there is no bound before it.
        """
        with self._lock:
            # Lot sizing takes the plant's lines to be its only supply.
            if self._lots.applies and not (self.extension and self.extension.moves_stock):
                found = self._with_lots(share * self.seconds, enough)
            else:
                reached = self._unsplit.until(share * self.seconds, enough)
                found = Bound(reached.bound, reached.has_settled)
            self.best = max(self.best, found)
            return self.best

    def cuts(self, share: float = 1.0) -> Cuts:
        """For a policy: the relaxation's cuts after that share of the seconds, with their own LPs.

        Unless the costs are split, the bound comes from the same work.
        """
        return self._unsplit.cuts(self._unsplit.until(share * self.seconds))

    def _with_lots(self, seconds: float, enough: float) -> Bound:
        made: list[_Trial] = []
        for trial in self._climb():
            made.append(trial)
            best, spent = max(made, key=lambda each: each.bound), sum(each.work for each in made)
            is_out_of_time = spent + trial.work > seconds
            if best.bound >= enough or (is_out_of_time and best.bound > -math.inf):
                return Bound(best.bound, False)
        left = seconds - spent + best.work
        reached = best.training.until(left, enough - best.lots_cost)
        return Bound(max(reached.bound + best.lots_cost, best.bound), reached.has_settled)

    def _climb(self) -> Iterator[_Trial]:
        """Each trial in turn."""
        line, difference = self._lots.cheaper_line()
        best, climbs = replace(_FIRST_SPLIT, line=line), list(_CLIMBS)
        if difference:
            climbs.insert(0, ("premium", [difference * each for each in _PREMIUMS]))
        yield self._trial(best)
        yield self._trial(None)
        for share, values in climbs:
            for value in values:
                other = replace(best, **{share: value})  # type: ignore[arg-type]
                yield self._trial(other)
                if self._trial(other).bound <= self._trial(best).bound:
                    break
                best = other

    def _trial(self, split: Split | None) -> _Trial:
        if split not in self._trials:
            self._trials[split] = self._split_trial(split) if split else _tried(self._unsplit, 0.0)
        return self._trials[split]

    def _split_trial(self, split: Split) -> _Trial:
        training = Training(Relaxation(self.problem, self.extension, split), self.seed)
        try:
            return _tried(training, self._lots.least_cost(split))
        except (InputError, SolverError):  # what a split leaves of the costs can be unbounded
            return _Trial(-math.inf, 0.0, training, 0.0)


def _tried(training: Training, lots_cost: float) -> _Trial:
    reached = training.after(_TRIAL_ROUNDS)
    return _Trial(reached.bound + lots_cost, reached.work, training, lots_cost)
