"""Comparisons that allow for rounding, and that say how much room they leave."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optmodels.errors import InputError, abridged


class Check(NamedTuple):
    """One comparison. A margin below zero, by more than rounding, refutes the claim.

    Example:
        >>> from remanopt.claims import Check
        >>> Check(margin=-2.0, witness="the cost in period 3").margin
        -2.0
    """

    margin: float  #: the room to spare
    witness: str  #: what was compared, and where
    detail: object = None  #: anything more that a report should have


class Margin(float):
    """A margin that knows the size of what was compared, so that a climb can be free of units."""

    size: float


def _margin(room: float, value: float, other: float) -> Margin:
    margin = Margin(room)
    margin.size = float(abs(value) + abs(other))
    return margin


def at_most(value: ArrayLike, limit: ArrayLike, what: str) -> Check:
    """Check that value ≤ limit. Either may be infinite, or an array to check entry by entry.

    Args:
        value: What was found.
        limit: The most that the claim allows.
        what: A name for the value, for the report.

    Returns:
        A check whose margin is limit − value.

    Example:
        >>> from remanopt.claims import at_most
        >>> at_most(3, 5, "the gap")
        Check(margin=2.0, witness='the gap: 3 should be at most 5', detail=None)
    """
    value, limit, what = _worst(value, limit, what, is_equality=False)
    margin = 0.0 if value == limit else float(limit - value)
    return Check(
        _margin(margin, value, limit), f"{what}: {value:.10g} should be at most {limit:.10g}"
    )


def equal(value: ArrayLike, expected: ArrayLike, what: str, within: float = 0.0) -> Check:
    """Check that two values agree. Either may be infinite, or an array to check entry by entry.

    Args:
        value: What was found.
        expected: What the claim says it is.
        what: A name for the value, for the report.
        within: The difference allowed, beyond rounding.

    Returns:
        A check whose margin is `within` less the difference.

    Example:
        >>> from remanopt.claims import equal
        >>> equal(3, 5, "the cost", within=0.5)
        Check(margin=-1.5, witness='the cost: 3 should be 5', detail=None)
    """
    value, expected, what = _worst(value, expected, what, is_equality=True)
    margin = within - (0.0 if value == expected else abs(float(value - expected)))
    return Check(
        _margin(margin, value, expected), f"{what}: {value:.10g} should be {expected:.10g}"
    )


def _worst(
    value: ArrayLike, other: ArrayLike, what: str, is_equality: bool
) -> tuple[float, float, str]:
    """Two numbers, or the entries of two arrays that are most at fault, with their position."""
    if isinstance(value, int | float) and isinstance(other, int | float):
        return value, other, what
    try:
        if value is None or other is None:  # NumPy would take it for NaN
            raise TypeError
        values, others = np.broadcast_arrays(np.asarray(value, float), np.asarray(other, float))
        with np.errstate(invalid="ignore"):
            excess = np.where(values == others, 0.0, values - others)
        worst = np.argmax(np.abs(excess) if is_equality else excess)  # any NaN comes first
    except (TypeError, ValueError):
        raise InputError(
            f"{what}: compare numbers, or arrays of one shape that are not empty, "
            f"not {abridged(value)} and {abridged(other)}"
        ) from None
    if values.ndim:
        what += f" at index {', '.join(map(str, np.unravel_index(worst, values.shape)))}"
    return float(values.flat[worst]), float(others.flat[worst]), what


def each_check(given: object, claim_id: str) -> Iterator[Check]:
    """What a claim's function yielded or returned: a check, or any collection of them."""
    if isinstance(given, Check):
        yield given
    elif isinstance(given, Iterable) and not isinstance(given, str | np.ndarray):
        for each in given:
            yield from each_check(each, claim_id)
    else:
        raise InputError(
            f"claim {claim_id} gave {abridged(given)} and not a check; yield at_most(a, b, label) "
            "or equal(a, b, label), which allow for rounding where <= and == don't"
        )
