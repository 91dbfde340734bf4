"""Call a user's function once for each period, and keep what it adds."""

import math
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, get_args

from optmodels.errors import InputError, require_choice
from optmodels.extension.addition import Extension
from optmodels.extension.library import Library
from optmodels.extension.period import Period
from optmodels.grid.discretise import default_step
from optmodels.plant.addition import Addition
from optmodels.plant.description import describe
from optmodels.problem.keys import Problem
from optmodels.subproblem.backends import BackendName
from optmodels.subproblem.solvers import ONE_AT_A_TIME

Extend: TypeAlias = Callable[[Period], object]

_OURS = ("optmodels", "extension"), ("remanopt", "files")


def compiled(extend: Extend | None, backend: BackendName, problem: Problem) -> Extension | None:
    require_choice("backend", backend, get_args(BackendName))
    if extend is None:
        return None
    if not callable(extend):
        raise InputError(f"extend must be a function of one period, not {extend!r}")
    library, additions = _library(backend), []
    variables: dict[int, Any] = {}
    finished, periods, plant = [], problem.periods, describe(problem, 0)
    for number in range(1, periods + 1):
        period = Period(number, library, variables, plant)
        with ONE_AT_A_TIME:
            _call(extend, period, backend)
            additions.append(period._addition())
        finished.append((period, period._limits()))
        _check_states(additions, is_last=number == periods)
    for period, limits in finished:
        if period._limits() != limits:
            raise InputError(
                f"a variable of period {period.number} had its limits changed in a later period; "
                "set them in its own, or hand its value on with period.carry"
            )
    moving = {name for addition in additions for name in addition.moves}
    for number, addition in enumerate(additions, start=1):
        for name in sorted(moving & addition.variables.keys()):
            addition.moves.setdefault(name, {})  # a decision in one period is one in all
            _check_move(name, addition, number, problem.step or default_step(problem))
    return Extension(tuple(additions))


def _check_move(name: str, addition: Addition, number: int, step: float) -> None:
    """A variable that moves stock must keep every stock on the grid."""
    column, what = addition.variables[name], f"variable {name!r} in period {number} moves stock"
    if addition.bounds[column - len(addition.quantities)][0] < 0:
        raise InputError(f"{what}, so it can't be negative; use one variable for each direction")
    if column in addition.integers:
        if not math.isclose(1 / step, round(1 / step)):
            raise InputError(f"{what} in whole numbers, and the step is {step:g}; set step = 1")
    elif (each := math.gcd(*addition.moves[name].values())) > 1:
        raise InputError(
            f"{what} {each} units at a time; give it integer=True, or count it in single units"
        )


def _library(backend: BackendName) -> Library:
    """Both are slow to import, so only the one asked for is."""
    if backend == "cvxpy":
        from optmodels.extension.from_cvxpy import Cvxpy

        return Cvxpy()
    from optmodels.extension.from_pyomo import Pyomo

    return Pyomo()


def _call(extend: Extend, period: Period, backend: BackendName) -> None:
    try:
        result = extend(period)
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frames[:] = [frame for frame in frames if Path(frame.filename).parts[-3:-1] not in _OURS]
        place = f" at line {frames[0].lineno} of {Path(frames[0].filename).name}" if frames else ""
        reason = " ".join(str(error).split())[:200]
        raise InputError(
            f"the extension failed in period {period.number}{place}, with backend {backend!r} "
            f"({type(error).__name__}: {reason})"
        ) from error
    if result is not None:
        raise InputError(
            f"the extension returned something in period {period.number}, which would be ignored; "
            "hand constraints to period.require and costs to period.charge"
        )


def _check_states(additions: list[Addition], is_last: bool) -> None:
    first, latest, number = additions[0], additions[-1], len(additions)
    if odd := first.carries.keys() ^ latest.carries.keys():
        raise InputError(
            f"state {min(odd)!r} is in only one of periods 1 and {number}; "
            "call period.carry for it in every period"
        )
    used = {column for row in latest.rows for column in row.excess.terms} | latest.cost.terms.keys()
    for name, carry in latest.carries.items():
        if carry.outgoing not in used and not is_last:
            raise InputError(
                f"state {name!r} has no outgoing value in period {number}; "
                "define it with period.require"
            )
