"""Optimal values on a box of states, and ready checks of their shape.

A check compares only states that are all in the box. So no edge is taken for a kink, and no state
with a negative stock of cores is made up. Each check is of a condition that the property needs, so
a failure refutes it, and a pass speaks only of the box.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal, TypeAlias

import numpy as np

from dp.exact.accuracy import RELATIVE_ERROR
from dp.methods.state_table import StateTable
from optmodels.arrays import Floats, Ints
from optmodels.errors import InputError, abridged, suggest
from verification.claims.checks import Check, at_most, equal

Coordinates: TypeAlias = Literal["echelon", "physical"]


@dataclass(frozen=True, eq=False, repr=False)
class Values:
    """The least expected cost from each state of a box, in one period, in the scenario's units.

    Example:
        >>> from remanopt.claims import Evidence
        >>> plant = remanopt.load("paper").replace({"periods": 1, "demand": 2})
        >>> Evidence(plant).in_units.values(1, "echelon").stocks
        ('x0', 'x1', 'x2')
    """

    period: int  #: counted from 1
    axes: dict[str, Floats]  #: the evenly spaced values of each coordinate
    costs_to_go: Floats  #: with an axis for each coordinate; NaN at a state outside the box
    stocks: tuple[str, ...]  #: the coordinates that are stocks on hand

    def __repr__(self) -> str:
        spans = (f"{name} from {axis[0]:g} to {axis[-1]:g}" for name, axis in self.axes.items())
        return f"Values in period {self.period}, for {', '.join(spans)}"


def values_of(
    table: StateTable, period: int, coordinates: Coordinates, stocks: int, step: float
) -> Values:
    """`stocks` is how many of the table's first axes are stocks on hand."""
    assert table.costs_to_go is not None
    names, columns = list(table.axes), table.columns()
    units = np.array([1 if name == "last_outcome" else step for name in names])
    states = np.rint(np.array([columns[name] for name in names]) / units[:, None]).astype(np.int64)
    if coordinates == "echelon":
        names[:stocks] = [f"x{k}" for k in range(stocks)]
        states[:stocks] = states[:stocks].cumsum(axis=0)
    lows = states.min(axis=1)
    strides = np.maximum(np.gcd.reduce(states - lows[:, None], axis=1), 1)
    positions = (states - lows[:, None]) // strides[:, None]
    costs = np.full(positions.max(axis=1) + 1, np.nan)
    costs[tuple(positions)] = table.costs_to_go.ravel()
    costs[np.isinf(costs)] = np.nan  # no decision there keeps an extension's constraints
    axes = {
        name: np.round((lows[k] + strides[k] * np.arange(costs.shape[k])) * units[k], 12)
        for k, name in enumerate(names)
    }
    return Values(period, axes, costs, tuple(names[:stocks]))


def convex(values: Values, *names: str) -> list[Check]:
    """Check that no value is above the mean of its two neighbours, along any axis or diagonal.

    Args:
        values: From `evidence.in_units.values`.
        *names: The coordinates that vary together, by default the stocks. The rest are held fixed.

    Returns:
        The tightest check in each direction.

    Example:
        >>> from remanopt.claims import Evidence, convex
        >>> plant = remanopt.load("paper").replace({"periods": 1, "demand": 2})
        >>> [check] = convex(Evidence(plant).in_units.values(1, "physical"), "serviceable")
        >>> check.margin
        0.0
    """
    steps, checks = _steps(values, names), []
    for signs in product((1, 0, -1), repeat=len(steps)):
        if signs > (0,) * len(steps):  # a direction and its opposite make the same check
            way = np.array(signs) @ steps
            checks += _tightest(values, [0 * way, 0 * way], [-way, way])
    return checks


def separable(values: Values, *names: str) -> list[Check]:
    """Check that the value is a sum of functions of one coordinate each.

    Args:
        values: From `evidence.in_units.values`.
        *names: Two or more coordinates, by default the stocks. The rest are held fixed.

    Returns:
        For each pair, the check of the square whose diagonals' sums differ most.

    Example:
        >>> from remanopt.claims import Evidence, separable
        >>> plant = remanopt.load("paper").replace({"periods": 1, "demand": 2})
        >>> [check.margin for check in separable(Evidence(plant).in_units.values(1, "echelon"))]
        [0.0, 0.0, 0.0]
    """
    return [
        check
        for one, other in _pairs(values, names)
        for check in _tightest(values, [one, other], [0 * one, one + other], is_equality=True)
    ]


def supermodular(values: Values, *names: str) -> list[Check]:
    """Check that the value's slope in each coordinate never falls as another rises.

    Args:
        values: From `evidence.in_units.values`.
        *names: Two or more coordinates, by default the stocks. The rest are held fixed.

    Returns:
        The tightest check for each pair.

    Example:
        >>> from remanopt.claims import Evidence, supermodular
        >>> plant = remanopt.load("paper").replace({"periods": 1, "demand": 2})
        >>> values = Evidence(plant).in_units.values(1, "physical")
        >>> all(check.margin >= 0 for check in supermodular(values))
        True
    """
    return [
        check
        for one, other in _pairs(values, names)
        for check in _tightest(values, [one, other], [0 * one, one + other])
    ]


def monotone(values: Values, *names: str, rising: bool) -> list[Check]:
    """Check that the value never falls, or never rises, as one coordinate rises.

    Args:
        values: From `evidence.in_units.values`.
        *names: The coordinates, taken one at a time; by default the stocks.
        rising: True for a value that never falls, and False for one that never rises.

    Returns:
        The tightest check for each coordinate.

    Example:
        >>> from remanopt.claims import Evidence, monotone
        >>> plant = remanopt.load("paper").replace({"periods": 1, "demand": 2})
        >>> values = Evidence(plant).in_units.values(1, "physical")
        >>> monotone(values, "serviceable", rising=True)[0].margin < 0
        True
    """
    checks = []
    for step in _steps(values, names):
        lesser, greater = (0 * step, step) if rising else (step, 0 * step)
        checks += _tightest(values, [lesser], [greater])
    return checks


def _steps(values: object, names: Sequence[str]) -> Ints:
    """A row for each name: the move to the next state along its axis."""
    if not isinstance(values, Values):
        given = type(values).__name__
        raise InputError(f"this check takes evidence.in_units.values(period, ...), not {given}")
    axes = list(values.axes)
    for name in names:
        if name not in axes:
            hint = suggest(str(name), axes)
            raise InputError(f"these values have no coordinate {abridged(name)}; {hint}")
    rows = [axes.index(name) for name in dict.fromkeys(names or values.stocks)]
    return np.eye(len(axes), dtype=np.int64)[rows]


def _pairs(values: Values, names: Sequence[str]) -> list[tuple[Ints, Ints]]:
    steps = _steps(values, names)
    if len(steps) < 2:
        raise InputError(f"this check is about pairs; name another coordinate beside {names[0]}")
    return list(combinations(steps, 2))


def _tightest(
    values: Values, left: list[Ints], right: list[Ints], is_equality: bool = False
) -> list[Check]:
    """Compare two sums of values, at these offsets from each state. Empty if they never fit."""
    costs, offsets = values.costs_to_go, np.array([*left, *right])
    first, stop = -offsets.min(axis=0), costs.shape - offsets.max(axis=0)
    if (stop <= first).any():
        return []
    sums = [
        np.sum([costs[tuple(map(slice, first + offset, stop + offset))] for offset in side], axis=0)
        for side in (left, right)
    ]
    excess = np.abs(sums[0] - sums[1]) if is_equality else sums[0] - sums[1]
    if np.isnan(excess).all():
        return []
    worst = np.unravel_index(np.nanargmax(excess), excess.shape)

    def written(side: list[Ints]) -> str:
        states = (zip(values.axes.values(), first + worst + offset, strict=True) for offset in side)
        return " + ".join(f"V({', '.join(f'{axis[k]:g}' for axis, k in at)})" for at in states)

    where = f"period {values.period}, in ({', '.join(values.axes)})"
    what = f"{where}, {written(left)} against {written(right)}"
    found, limit = (float(each[worst]) for each in sums)
    compare = equal if is_equality else at_most
    # A solve may leave out a far tail, which can move each value by this much.
    is_tie = abs(found - limit) <= len(offsets) * RELATIVE_ERROR * np.nanmax(np.abs(costs))
    return [compare(limit if is_tie else found, limit, what)]
