"""A policy's decisions, and the optimal cost to go, on a whole box of states at once."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dp.exact.accuracy import certified
from dp.exact.general.solver import GeneralPolicy, general_needs, solve_general
from dp.methods.fast import fast_needs, fast_optimum
from dp.policies.interface import Policy, period_index
from dp.policies.states import distinct, each_state
from dp.pricing.paths import walk
from dp.runtime.progress import expecting, track
from dp.runtime.settings import Settings, roughly
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import snap
from optmodels.errors import InputError, LimitError, abridged, suggest
from optmodels.grid.form import Grid, State
from optmodels.inputs import native
from optmodels.plant.closing import under_way
from optmodels.problem.keys import Problem

MOST_STATES = 2_000_000
_MOST_SECONDS, _SECONDS_A_SOLVE = 600, 1e-3  # in all, and however small one is
_PATHS = 200  # that show which states are worth listing
_WAY_OUT = "hold some stocks fixed, or give them fewer values"


class StateTable(NamedTuple):
    """In the user's units. Each array has an axis for each of `axes`."""

    axes: dict[str, Floats]  #: the values of each part of the state
    moves: dict[str, Floats]
    costs_to_go: Floats | None  #: None for a policy that is not the optimum

    def columns(self) -> dict[str, Floats]:
        """With a row for each state."""
        states = np.meshgrid(*self.axes.values(), indexing="ij")
        value = {} if self.costs_to_go is None else {"cost_to_go": self.costs_to_go}
        named = {**dict(zip(self.axes, states, strict=True)), **value, **self.moves}
        return {name: values.ravel() for name, values in named.items()}


def state_names(grid: Grid) -> list[str]:
    """The rows of a column of stocks, and then the lags of z."""
    return [
        "serviceable",
        *(core.name for core in grid.plant.cores),
        *(f"on_order_{k + 1}" for k in range(grid.lead_time)),
        *([] if grid.last_outcome is None else ["last_outcome"]),
        *(f"recent_{k + 1}" for k in range(len(grid.recent))),
    ]


def state_table(
    problem: Problem,
    policy: Policy,
    settings: Settings,
    period: int,
    given: Mapping[str, Any],
    is_optimal: bool = True,
) -> StateTable:
    """`given` has a value or several for any part of the state. The rest get their usual range."""
    grid, n = policy.grid, period_index(policy.grid, period)
    axes = _axes(policy, n, given, settings.seed)
    shape = [len(values) for values in axes.values()]
    if (count := math.prod(shape)) > MOST_STATES:
        sizes = ", ".join(f"{len(v)} of {name}" for name, v in axes.items() if len(v) > 1)
        raise LimitError(
            f"the table would have {count:,} states ({sizes}), and the limit is "
            f"{MOST_STATES:,}; {_WAY_OUT}"
        )
    states = np.array([each.ravel() for each in np.meshgrid(*axes.values(), indexing="ij")])
    stock, recent = np.vsplit(states, [grid.rows])
    costs = None
    if is_optimal:
        found, _ = certified(problem, grid, lambda on: _optima(on, n, stock, recent, settings))
        moves, costs = found.moves, found.costs - _credits(problem, grid, n, stock, recent)
    else:
        moves = policy.act(n, stock, recent)
    return StateTable(
        {name: _in_units(values, _unit(grid, name)) for name, values in axes.items()},
        {
            move.name: _in_units(amounts, grid.step).reshape(shape)
            for move, amounts in zip(grid.plant.moves, moves, strict=False)
        },
        None if costs is None else costs.reshape(shape),
    )


def typical_state(policy: Policy, period: int, seed: int) -> dict[str, float]:
    """The median of each part of the state as a period starts, in the user's units."""
    met = np.sort(_usual_states(policy, period_index(policy.grid, period), seed), axis=1)
    medians = zip(state_names(policy.grid), met[:, _PATHS // 2], strict=True)
    return {name: float(_in_units(steps, _unit(policy.grid, name))) for name, steps in medians}


def _usual_states(policy: Policy, n: int, seed: int) -> Ints:
    """Columns of stocks and z that the policy meets as a period, counted from 0, starts."""
    visits = walk(policy.grid, policy._follower(_PATHS), _PATHS, seed, "Usual states")
    visit = next(islice(visits, n, None))
    return np.vstack([visit.stock, visit.recent])


def _unit(grid: Grid, name: str) -> float:
    return 1 if name == "last_outcome" else grid.step


def _in_units(steps: Ints, step: float) -> Any:
    return steps * int(step) if step % 1 == 0 else np.round(steps * step, 12)


def _axes(policy: Policy, n: int, given: Mapping[str, Any], seed: int) -> dict[str, Ints]:
    grid, names = policy.grid, state_names(policy.grid)
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"{unknown[0]} is not part of the state; {suggest(unknown[0], names)}")
    axes = {name: _in_steps(grid, name, values) for name, values in given.items()}
    if len(axes) < len(names):
        met = _usual_states(policy, n, seed)
        lows, highs = met.min(axis=1), met.max(axis=1)
        # The decision changes near a period's demand, which the states met may not span.
        demand = int(grid.periods[n].draws.demand.quantile(np.array(0.95)))
        lows[0] = 0 if grid.loses_sales else min(lows[0], -demand // 2)
        highs[0] = max(highs[0], demand + 1)
        arrivals = grid.periods[n].draws.mean_arrivals(np.ones((len(grid.recent), 1), np.int64))
        for row, mean in enumerate(arrivals, start=1):
            lows[row], highs[row] = 0, max(highs[row], demand if np.any(mean) else 0)
        usual = {name: np.arange(a, b + 1) for name, a, b in zip(names, lows, highs, strict=True)}
        axes = usual | axes
    return {name: axes[name] for name in names}


def _in_steps(grid: Grid, name: str, given: Any) -> Ints:
    values = native(given)
    values = list(islice(values, MOST_STATES + 1)) if isinstance(values, Iterable) else [values]
    if not values or not all(isinstance(v, Real) and math.isfinite(v) for v in values):
        raise InputError(f"{name} must be a number or several, not {abridged(given)}")
    steps = snap(np.array(values, float) / _unit(grid, name))
    if (steps != np.rint(steps)).any():
        raise InputError(f"{name} must be in multiples of the step, {_unit(grid, name):g}")
    if name == "last_outcome":
        count = len(grid.periods[0].draws.branches)
        if steps.min() < 0 or steps.max() > count:  # 0 is for none known
            raise InputError(f"last_outcome must be from 1 to {count}, not {abridged(given)}")
    elif steps.min() < 0 and (name != "serviceable" or grid.loses_sales):
        raise InputError(f"{name} can't be below 0 in this plant, so leave out {min(values):g}")
    return np.unique(steps.astype(np.int64))


class _Optima(NamedTuple):
    moves: Ints
    costs: Floats
    bound: float  # on the error in any of them

    @property
    def cost(self) -> float:
        return float(np.abs(self.costs).max())


def _optima(grid: Grid, n: int, stock: Ints, recent: Ints, settings: Settings) -> _Optima:
    """One general solve from all the states, unless a fast solve from each is quicker."""
    spanning = _Spanning.of(grid, n, stock, recent)
    together, count = general_needs(spanning), stock.shape[1]
    apart = count * (fast_needs(grid.restarted(n, spanning.highest)).seconds + _SECONDS_A_SOLVE)
    if together.bytes <= settings.max_memory and together.seconds <= apart:
        policy, _, bound = solve_general(spanning, settings)
        assert isinstance(policy, GeneralPolicy)
        return _Optima(*policy.look_ahead(0, stock, recent), bound)
    if apart > (settings.within or _MOST_SECONDS):
        raise LimitError(
            f"solving from each of {count:,} states takes {roughly(apart)}; {_WAY_OUT}"
        )
    moves, costs, bounds = [], [], []
    with expecting(apart, f"solving from each of {count:,} states"):
        for state in track(each_state(stock, recent), "States", count):
            optimum = fast_optimum(grid.restarted(n, state), settings)
            moves.append(optimum.policy.act_once(0, state))
            costs.append(optimum.cost)
            bounds.append(optimum.bound)
    return _Optima(np.array(moves).T, np.array(costs), max(bounds))


@dataclass(frozen=True, eq=False)
class _Spanning(Grid):
    """The rest of a horizon, which may start anywhere between two corners of a box."""

    lowest: State = State((), ())  # noqa: RUF009  # it is immutable
    highest: State = State((), ())  # noqa: RUF009

    @classmethod
    def of(cls, grid: Grid, n: int, stock: Ints, recent: Ints) -> "_Spanning":
        lowest = State(tuple(stock.min(axis=1).tolist()), tuple(recent.min(axis=1).tolist()))
        highest = State(tuple(stock.max(axis=1).tolist()), tuple(recent.max(axis=1).tolist()))
        # The deepest backlog and the most of all else need the widest tables.
        widest = highest._replace(stock=(lowest.stock[0], *highest.stock[1:]))
        rest = grid.restarted(n, widest)
        kept = {field.name: getattr(rest, field.name) for field in fields(rest)}
        return cls(**kept, lowest=lowest, highest=highest)

    @property
    def starts(self) -> tuple[tuple[float, State], ...]:
        return (0.5, self.lowest), (0.5, self.highest)

    def recent_ranges(self, period: int) -> tuple[range, ...]:
        """Lags from before the start reach down to the lowest corner's."""
        ranges = super().recent_ranges(period)
        lows = (*(values.start for values in ranges[:period]), *self.lowest.recent)
        return tuple(range(low, values.stop) for low, values in zip(lows, ranges, strict=False))


def _credits(problem: Problem, grid: Grid, n: int, stock: Ints, recent: Ints) -> Floats | float:
    """Each state's closing value of what is under way, as `cost_to_go` counts it."""
    if not problem.terminal.ongoing:
        return 0.0
    pasts, which = distinct(np.vstack([recent, stock[grid.plant.due_rows]]))
    credits = [
        under_way(problem, n, past[: len(recent)], past[len(recent) :])
        for past in (grid.step * pasts.T).tolist()
    ]
    opening = under_way(problem, 0, problem.stock.recent or (), problem.stock.on_order)
    return np.asarray(np.array(credits)[which] - (opening if n == 0 else 0.0))
