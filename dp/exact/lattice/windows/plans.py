"""Which tables to try, in which order: windows that widen, and at last every reachable state."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from dp.exact.accuracy import with_second_solve
from dp.exact.admission import Needs
from dp.exact.lattice.estimates import bytes_needed, seconds_by_period
from dp.exact.lattice.regions import Reach, reachable
from dp.exact.lattice.windows.window import Window, first_window
from optmodels.grid.form import Grid

# A solve this quick gains nothing from a window.
_QUICK_SECONDS = 0.1
# Windows get no more than this share of the full tables' time, in case none of them will do.
_SHARE_OF_TIME = 0.75


class Plan(NamedTuple):
    window: Window | None
    reach: list[Reach]
    escape: float  # a limit on the chance that any policy leaves the reachable states
    seconds: list[float]  # to find each period's `future`, for all but the last period
    needs: Needs


def plans(grid: Grid, max_memory: float) -> Iterator[Plan]:
    full = full_plan(grid)
    if full.needs.seconds > _QUICK_SECONDS:
        # Outside a window, states cost next to nothing, so fewer of them need be trimmed.
        reach, escape = reachable(replace(grid, tail=grid.tail / 1000))
        window, spent = first_window(grid, reach), 0.0
        while True:
            plan = _plan(grid, window, reach, escape)
            spent += plan.needs.seconds
            only_it_fits = plan.needs.bytes <= max_memory < full.needs.bytes
            if spent >= full.needs.seconds * (4 if only_it_fits else _SHARE_OF_TIME):
                break
            if max_memory < plan.needs.bytes >= full.needs.bytes:
                break
            yield plan
            window = window.wider()
    yield full


def full_plan(grid: Grid) -> Plan:
    return _plan(grid, None, *reachable(grid))


def _plan(grid: Grid, window: Window | None, reach: list[Reach], escape: float) -> Plan:
    seconds = seconds_by_period(grid, reach, window)
    needs = Needs(bytes_needed(grid, reach, window), with_second_solve(sum(seconds), grid, escape))
    return Plan(window, reach, escape, seconds, needs)
