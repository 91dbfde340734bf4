"""What the slope kernels are handed.

A *padded* array holds a function's slopes on the window's cells, between one entry for all that
lies left of the window and one for all that lies right of it.
"""

from typing import NamedTuple

from optmodels.arrays import Floats, Ints


class Terms(NamedTuple):
    """One period of one pass. The costs are `UnitCosts`' coefficients, as plain fields."""

    h: float
    p: float
    on_y: tuple[float, float, float]
    on_x: tuple[float, float, float]
    per_buyback_return: float
    order_margin: float  # m − r1 + u, which is infinite without new units
    window_low: int
    floor: float  # a threshold is the first level at which the slope is above this
    # Added to a threshold at the very edge of the cells: 0 on the complete window, and NaN on a
    # narrower one, where it may lie further out.
    at_edge: float
    from_above: bool  # whether the pass bounds the cost from above


class Phi(NamedTuple):
    """Φ0', Φ1' and Φ2' on consecutive cells."""

    f0: Floats
    f1: Floats
    f2: Floats


class Future(NamedTuple):
    """The discounted expected cost from the next period on, before buyback returns are drawn.

    All but `serviceable` and `limits` are indexed by branch, and then by z less its oldest lag.
    """

    serviceable: Floats  # padded slopes in y0
    cores: Floats  # padded slopes in y1 and in y2
    anchors: Floats  # the value with all three at the window's left edge
    limits: Floats  # the three slopes at −∞ and at +∞


class Numbering(NamedTuple):
    """How a period's values of z are numbered as rows, with the oldest lag varying fastest."""

    latest_low: int  # the latest lag in row 0
    per_latest: int  # rows that share a value of the latest lag
    oldest_count: int  # values of the oldest lag
    sigma: float  # the oldest lag's rate of return
    weights: Floats  # the law of the latest lag, in each of last period's branches


class Runs(NamedTuple):
    """Stretches of rows in which each z is the one before with one more unit in its oldest lag."""

    firsts: Ints  # each run's first row, and then the row after the last run
    lows: Ints  # with `chances`, the law of returns in the first row, by branch and run
    chances: Floats
    mean_returns: Floats  # in the first row


class Arrivals(NamedTuple):
    """Last period's cores that z does not drive. The laws are by branch, of ε and of ε + B."""

    shares: Floats  # the branches' probabilities
    lows: Ints
    chances: Floats


class Edge(NamedTuple):
    """V with no cores at the window's left edge, less what `sweep` collects: linear in latest z."""

    value: float
    slope: float
