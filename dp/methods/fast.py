"""The fast method: its choice of solver, what it needs, and what would make it fit."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

import numpy as np

from dp.exact.admission import Needs
from dp.methods.table import METHODS, Solver, exact_method
from dp.policies.interface import Optimum
from dp.runtime.settings import MOST_SECONDS, Settings, roughly
from optmodels.chance.pmf import Pmf
from optmodels.errors import LimitError
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem

# More memory than this is not worth suggesting.
_LARGE_MACHINE = 1e12
# Of the steps that fit, the finest that takes no more seconds than this is suggested.
_SHORT_WAIT = 60.0


def _solver(grid: Grid, method: str | None) -> Solver:
    solver = METHODS[method or exact_method(grid)].solver
    assert solver
    return solver


def fast_optimum(grid: Grid, settings: Settings, method: str | None = None) -> Optimum:
    """By the fastest method that takes the plant, unless one is named."""
    return _solver(grid, method).run(grid, settings)


def fast_needs(grid: Grid) -> Needs:
    return _solver(grid, None).needs(grid)


def advised(refusal: LimitError, problem: Problem, settings: Settings) -> LimitError:
    """A refusal of the fast method, with values that would let it run."""
    try:
        grid = discretise(problem)
    except LimitError:
        return refusal  # no method has a grid to work on, and the refusal says what to do
    step, limits = _fitting_step(problem, grid, settings), _fitting_limits(grid, settings)
    advice = []
    if step or limits:
        advice.append("it would fit with " + ", or with ".join(filter(None, (step, limits))))
    if not step:
        advice.append("--method auto gives a good policy without an exact solve")
    return LimitError("; ".join([str(refusal), *advice]))


def _fitting_step(problem: Problem, grid: Grid, settings: Settings) -> str:
    found, coarsest = "", coarsest_step(grid)
    for step in round_numbers(above=grid.step):
        if step > coarsest:
            break
        with suppress(LimitError):
            needs = fast_needs(discretise(problem.replace({"step": step})))
            is_in_time = needs.seconds <= (settings.within or MOST_SECONDS)
            if needs.bytes <= settings.max_memory and is_in_time:
                found = f"step = {step:.15g}{_wait(needs)}"
                if needs.seconds <= _SHORT_WAIT:
                    break
    return found


def _fitting_limits(grid: Grid, settings: Settings) -> str:
    needs, options = fast_needs(grid), []
    if needs.bytes > _LARGE_MACHINE or needs.seconds > MOST_SECONDS:
        return ""
    if needs.bytes > settings.max_memory:
        unit, size = ("GB", 1e9) if needs.bytes > 1e9 else ("MB", 1e6)
        options.append(f"--max-memory {_rounded_up(needs.bytes / size)}{unit}")
    if settings.within is not None and needs.seconds > settings.within:
        return " ".join([*options, f"--within {_rounded_up(needs.seconds)}"])
    return options[0] + _wait(needs) if options else ""


def _wait(needs: Needs) -> str:
    return f" (in {roughly(needs.seconds)})" if needs.seconds > _SHORT_WAIT else ""


def _rounded_up(amount: float) -> int:
    """To two figures, and at least 1."""
    unit: int = 10 ** max(len(str(int(amount))) - 2, 0)
    return math.ceil(amount / unit) * unit


def round_numbers(above: float) -> Iterator[float]:
    for power in count(math.floor(math.log10(above))):
        yield from (step for digit in "125" if (step := float(f"{digit}e{power}")) > above)


def coarsest_step(grid: Grid) -> float:
    """The largest step that still resolves demand and the returns of each kind.

    Splitting a law onto a grid adds about step²/6 to its variance. Demand's may grow by some 4%.
    Returns, whose spread is often small beside demand's, must average a step or more.
    """
    limits = []
    for draws in {period.draws for period in grid.periods}:
        demand = draws.demand
        buyback = float(draws.mean_rates.sum()) * demand.mean + draws.noise.mean
        limits += [_spread(demand) / 2 or demand.mean / 10, buyback, draws.normal.mean]
    return grid.step * min((limit for limit in limits if limit > 0), default=0.0)


def _spread(law: Pmf) -> float:
    return math.sqrt(law.probabilities @ np.square(law.values - law.mean))
