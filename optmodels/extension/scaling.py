"""An extension in units that suit the solver, whose tolerances are absolute.

A user may count in grams or in millions. Each of their columns gets the scale at which it weighs
about as much as a unit of the product in the rows that it is in. These are the least squares of the
entries' logarithms (Curtis and Reid's scaling), so they follow any change of the user's units, and
the solver sees the same program in all of them. Each row is then divided by its largest entry.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from optmodels.errors import InputError
from optmodels.extension.addition import Extension
from optmodels.linear import Linear
from optmodels.plant.addition import Addition, Row

# The weight of a limit, a cost or a first value. They set only the scales that no entry does.
_HINT = 1e-3
_WIDEST = 1e9  # ratio between numbers that the solver must tell apart


class Scales(NamedTuple):
    """One period's. The user's value is the solver's times its scale."""

    columns: list[float]
    constraints: dict[str, float]


class Scaled(NamedTuple):
    extension: Extension  # as the solver sees it
    periods: tuple[Scales, ...]
    states: dict[str, float]  # the scale of each, which is the same in all periods


class _Wish(NamedTuple):
    """That size × the column's scale / the row's scale be 1. None stands for a scale of 1."""

    size: float
    column: Hashable | None
    row: Hashable | None
    weight: float


def scaled(extension: Extension, unit: float, price: float) -> Scaled:
    """`unit` is a typical quantity of the plant, and `price` a typical cost for one unit."""
    keys = [_keys(n, addition) for n, addition in enumerate(extension.periods)]
    wishes = [
        wish
        for n, addition in enumerate(extension.periods)
        for wish in _wishes(n, addition, keys[n], unit, price)
        if 0 < abs(wish.size) < math.inf
    ]
    found = _best_scales(wishes)
    additions, periods = [], []
    for n, addition in enumerate(extension.periods):
        columns = [found.get(key, 1.0) for key in keys[n]]
        rescaled, constraints = _rescaled(addition, columns, unit)
        _check(n + 1, rescaled, unit, price)
        additions.append(rescaled)
        periods.append(Scales(columns, constraints))
    states = {name: found.get(name, 1.0) for name in extension.initial}
    return Scaled(Extension(tuple(additions)), tuple(periods), states)


def _keys(n: int, addition: Addition) -> list[Hashable | None]:
    """Columns with one key share a scale. The plant's own keep theirs, as do moves."""
    keys: list[Hashable | None] = [None] * len(addition.quantities)
    keys += [("column", n, k) for k in range(len(addition.bounds))]
    for name, carry in addition.carries.items():
        keys[carry.incoming] = keys[carry.outgoing] = name
    for column in addition.decided.values():
        keys[column] = None
    return keys


def _wishes(
    n: int, addition: Addition, keys: list[Hashable | None], unit: float, price: float
) -> Iterator[_Wish]:
    for k, (excess, _) in enumerate([*addition.constraints.values(), *addition.definitions]):
        for column, entry in excess.terms.items():
            yield _Wish(entry, keys[column], ("row", n, k), 1.0)
        yield _Wish(excess.constant / unit, None, ("row", n, k), _HINT)
    for column, cost in addition.cost.terms.items():
        yield _Wish(cost / price, keys[column], None, _HINT)
    values = [
        (k, end) for k, ends in enumerate(addition.bounds, len(addition.quantities)) for end in ends
    ]
    if n == 0:
        values += [(carry.incoming, carry.initial) for carry in addition.carries.values()]
    for column, value in values:
        yield _Wish(value / unit, None, keys[column], _HINT)


def _best_scales(wishes: list[_Wish]) -> dict[Hashable, float]:
    keys = dict.fromkeys(key for wish in wishes for key in (wish.column, wish.row))
    places = {key: k for k, key in enumerate(key for key in keys if key is not None)}
    if not places:
        return {}
    entries = [
        (sign * wish.weight, k, places[key])
        for k, wish in enumerate(wishes)
        for key, sign in ((wish.column, 1), (wish.row, -1))
        if key is not None
    ]
    weights, *where = zip(*entries, strict=True)
    matrix = sparse.csc_array((weights, tuple(where)), shape=(len(wishes), len(places)))
    targets = np.array([-wish.weight * math.log(abs(wish.size)) for wish in wishes])
    ridge = 1e-13 * sparse.eye_array(len(places))  # for scales that nothing sets
    logarithms = spsolve(sparse.csc_array(matrix.T @ matrix + ridge), matrix.T @ targets)
    return dict(zip(places, np.exp(logarithms).tolist(), strict=True))


def _rescaled(
    addition: Addition, columns: list[float], unit: float
) -> tuple[Addition, dict[str, float]]:
    """With the scale of each constraint."""

    def in_columns(expression: Linear) -> Linear:
        terms = {k: entry * columns[k] for k, entry in expression.terms.items()}
        return Linear(terms, expression.constant)

    def size(row: Row) -> float:
        entries = in_columns(row.excess).terms.values()
        return max(map(abs, entries), default=abs(row.excess.constant) / unit or 1.0)

    def levelled(row: Row) -> Row:
        return row._replace(excess=in_columns(row.excess) * (1 / size(row)))

    limits = zip(addition.bounds, columns[len(addition.quantities) :], strict=True)
    rescaled = replace(
        addition,
        bounds=tuple((lower / scale, upper / scale) for (lower, upper), scale in limits),
        carries={
            name: carry._replace(initial=carry.initial / columns[carry.incoming])
            for name, carry in addition.carries.items()
        },
        constraints={name: levelled(row) for name, row in addition.constraints.items()},
        definitions=tuple(map(levelled, addition.definitions)),
        cost=in_columns(addition.cost),
    )
    return rescaled, {name: size(row) for name, row in addition.constraints.items()}


def _check(number: int, addition: Addition, unit: float, price: float) -> None:
    """Refuse what no choice of units brings within the solver's reach."""

    def refuse_beyond_reach(what: str, ratio: float, beside: str, fix: str) -> None:
        if ratio > _WIDEST:
            raise InputError(
                f"{what} in period {number} is on a scale {ratio:.0e} times that of {beside}, "
                f"and the solver's limit is {_WIDEST:.0e}; {fix}"
            )

    rows = [(f"constraint {name!r}", row) for name, row in addition.constraints.items()]
    rows += [("a piecewise-linear expression", row) for row in addition.definitions]
    for what, (excess, is_equality) in rows:
        least = min(map(abs, excess.terms.values()), default=1.0)
        refuse_beyond_reach(f"a term of {what}", 1 / least, "another", "leave the small one out")
        if is_equality or excess.constant > 0:  # a far upper limit does no harm
            ratio = abs(excess.constant) / unit
            refuse_beyond_reach(what, ratio, "demand", "check its constant")
    for name, carry in addition.carries.items():
        ratio = abs(carry.initial) / unit if number == 1 else 0.0
        refuse_beyond_reach(f"state {name!r}", ratio, "its changes", "carry only the change")
    dearest = max(map(abs, addition.cost.terms.values()), default=0.0)
    fix = "lower it, or forbid what it pays for with period.require"
    refuse_beyond_reach("a charge", dearest / price, "the plant's costs", fix)
