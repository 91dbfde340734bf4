"""Numbers as users hold them: in lists, arrays, Series, mappings and our own types.

Whatever has labels is read by them, and a masked entry is never taken for a number.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from optmodels.errors import InputError, abridged, suggest

STOCKS = "serviceable", "buyback", "normal"


def native(value: Any) -> Any:
    """Copy NumPy and pandas values into Python's own. A masked entry becomes NaN."""
    if np.ma.is_masked(value):
        value = np.ma.filled(value.astype(float), math.nan)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def in_time(value: Any, latest_first: bool = False) -> Any:
    """Like `native`, but a Series or a table with dates for labels is put in their order."""
    if type(getattr(value, "index", None)).__name__ in ("DatetimeIndex", "PeriodIndex"):
        value = value.sort_index(ascending=not latest_first, kind="stable")
    return native(value)


def labelled(value: Any) -> dict[Any, Any] | None:
    """The entries by name of a mapping, a Series, a named tuple or one of our tables."""
    if hasattr(value, "_asdict"):
        return dict(value._asdict())
    if hasattr(type(value), "model_fields"):
        return dict(value)
    if isinstance(value, Mapping) or (hasattr(value, "items") and getattr(value, "ndim", 0) == 1):
        entries = dict(value.items())
        if len(entries) == len(value) and all(isinstance(label, str) for label in entries):
            return entries
    return None


def by_name(
    value: Any, names: Sequence[str], what: str, optional: Collection[str] = ()
) -> dict[str, Any]:
    """An entry for each name, and for any of the optional ones that are given.

    Labels that are not ours are read by position, unless one of ours says otherwise.
    """
    known, entries = [*names, *optional], labelled(value)
    if entries is not None:
        foreign = [label for label in entries if label not in known]
        if not foreign and (missing := [name for name in names if name not in entries]):
            raise InputError(f"{what} has no {missing[0]}; give {', '.join(names)}")
        if not foreign:
            return entries
        is_moved = any(known.index(label) != i for i, label in enumerate(entries) if label in known)
        if is_moved or isinstance(value, Mapping):
            hint = suggest(foreign[0], known)
            raise InputError(f"{what} has the unknown label {foreign[0]!r}; {hint}")
    listed = native(value)
    is_ordered = isinstance(listed, Iterable) and not isinstance(listed, str | set | Mapping)
    listed = list(listed) if is_ordered else []
    if not len(names) <= len(listed) <= len(known):
        raise InputError(f"{what} must be {len(names)} numbers: {', '.join(names)}")
    return dict(zip(known, listed, strict=False))


def numbers(value: Any, names: Sequence[str], what: str) -> tuple[Any, ...]:
    """One number for each name, in their order. Fractions stay fractions."""
    entries = by_name(value, names, what)
    found = tuple(native(entries[name]) for name in names)
    if not all(hasattr(number, "__float__") for number in found):
        raise InputError(f"{what} must be {len(names)} numbers, not {abridged(found)}")
    return found


def as_echelons(value: Any, symbol: str = "x") -> tuple[Any, ...]:
    """Three echelon stocks of any type. Stocks that are labelled as physical are added up."""
    entries = labelled(value) or {}
    if all(name in entries for name in STOCKS):
        return tuple(accumulate(entries[name] for name in STOCKS))
    names = _echelon_names(symbol)
    return tuple(map(by_name(value, names, symbol).get, names))


def echelons(value: Any, symbol: str = "x") -> tuple[Any, ...]:
    """Three echelon stocks that are numbers."""
    return numbers(as_echelons(value, symbol), _echelon_names(symbol), symbol)


def _echelon_names(symbol: str) -> list[str]:
    return [f"{symbol}{i}" for i in range(3)]


def whole(value: Any) -> Any:
    """A float that is a whole number, such as 1e3, as an int. Anything else is left as it is."""
    value = native(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value
