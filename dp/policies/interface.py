"""Policies. Each answers one question: given the period, the stocks and recent z, what do I do?"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dp.policies.states import as_columns, each_state
from dp.policies.tuples import Decision, OnHand
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import snap
from optmodels.display import Displayed, counted
from optmodels.errors import InputError
from optmodels.grid.form import Grid, State
from optmodels.inputs import STOCKS, by_name, labelled, whole
from optmodels.problem.keys import Stock, padded

#: Of the kind that `Policy.effort` counts, on a usual machine.
MULTIPLICATIONS_A_SECOND = 10**10


#: A policy of one's own: (period from 1, stocks, recent z with the latest first) -> decision.
PolicyFunction: TypeAlias = Callable[[int, OnHand, tuple[float, ...]], Sequence[float]]
#: Serviceable units, buyback cores and normal cores: in that order, or labelled so.
Stocks: TypeAlias = Sequence[float] | Mapping[str, Any] | Stock


def in_units(steps: float, step: float) -> float:
    """A count of steps in the user's units, as an int where it is whole."""
    units = float(steps) if step == 1 else float(f"{steps * step:.15g}")
    return int(units) if units.is_integer() else units


class Policy(Displayed):
    """A rule for every period and state.

    Take one from a `Solution` or a `PolicyCost`. A policy of your own is a plain function; see
    `simulate`.

    Example:
        A certain demand of 8 finds 6 units in stock, so 2 cores are remanufactured.

        >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
        >>> remanopt.solve(problem).policy.decide(1, stock=(6, 5, 0))
        Decision(remanufacture_buyback=2, remanufacture_normal=0, dispose=0)
    """

    grid: Grid

    @property
    def effort(self) -> int:
        """Roughly the multiplications in one decision, where they are many."""
        return 0

    @property
    def is_extended(self) -> bool:
        """Whether it is for a plant with an extension, whose costs `charges` then gives."""
        return False

    def following(self, paths: int) -> "Policy":
        """Itself, or a copy that keeps its own states along so many paths, a period at a time."""
        return self

    def retracing(self, paths: int) -> "Policy":
        """Like `following`, for paths that it has followed before and must decide alike."""
        return self.following(paths)

    def carrying(self, period: int, carried: Mapping[str, float]) -> "Policy":
        """Itself, or a copy whose own states have these values."""
        if carried:
            raise InputError("this policy has no states of an extension; leave out carried")
        return self

    def start_afresh(self, period: int) -> None:
        """Drop whatever would let earlier questions sway the next answer in this period."""

    def charges(self) -> Floats:
        """An extension's costs for each column of the last `act`."""
        return np.zeros(1)

    def readings(self) -> dict[str, Floats]:
        """An extension's variables by path and period, once the paths have been followed."""
        return {}

    @abstractmethod
    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        """On the grid, with periods from 0: a column of moves for each column of states.

        The moves are `Decision`'s four numbers. Rows of stock after the third are on order.
        """

    def act_on_average(self, period: int, stock: Ints, recent: Ints, weights: Floats) -> Ints:
        """Like `act`, for an expected cost to which each column adds with the given weight."""
        return self.act(period, stock, recent)

    def act_once(self, period: int, state: State) -> Ints:
        """The moves for one state, which need not be a likely one."""
        moves: Ints = self.act(period, *as_columns(state))[:, 0]
        return moves

    def decide(
        self,
        period: int,
        stock: Stocks,
        recent: Sequence[float] = (),
        *,
        on_order: Sequence[float] | None = None,
        carried: Mapping[str, float] | None = None,
    ) -> Decision:
        """What to do in a period and state.

        Args:
            period: Counted from 1.
            stock: (serviceable, buyback, normal). A mapping, a Series or a `Stock` is read by
                label, and may also hold `recent` and `on_order`.
            recent: Past demand or sales, latest first, padded with zeros.
            on_order: New units under way, soonest first; by default any that `stock` has.
            carried: The incoming value of each of an extension's states, by name.

        Returns:
            A decision in whole steps, which keeps within the cores and the capacity.

        Raises:
            InputError: The period is outside the horizon, or the state is not valid.
        """
        grid, given = self.grid, stated(stock, recent, on_order)
        n, state = period_index(grid, period), grid_state(grid, given)
        self.start_afresh(n)
        moves = self.carrying(n, carried or {}).act_once(n, state)
        return Decision(*(in_units(move, grid.step) for move in moves))

    def decide_now(self) -> Decision:
        """What to do in period 1, from the problem's own stock."""
        moves = self.act_once(0, first_state(self.grid))
        return Decision(*(in_units(move, self.grid.step) for move in moves))

    def _summary(self) -> str:
        periods = counted(len(self.grid.periods), "period")
        return (
            f"{type(self).__name__} for {periods}, in steps of {self.grid.step:g}; "
            "ask it with decide(period, stock, recent)"
        )

    def _rows(self) -> list[dict[str, Any]]:
        """A rule with no table of its own shows its first decision."""
        stock = (in_units(steps, self.grid.step) for steps in first_state(self.grid).stock)
        stocks = dict(zip(OnHand._fields, stock, strict=False))
        return [{"period": 1, **stocks, **self.decide_now().to_dict()}]


class Optimum(NamedTuple):
    """What every exact solver returns."""

    policy: Policy
    cost: float
    bound: float  # on the error in the cost from a window or a trimmed range of states


@dataclass(frozen=True, eq=False, repr=False)
class FunctionPolicy(Policy):
    """A user's function, with each of its decisions checked."""

    grid: Grid
    function: PolicyFunction
    label: str = "the policy"  # in errors

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        step = self.grid.step
        moves = blank_moves(stock)
        for column, state in enumerate(each_state(stock, recent)):
            serviceable, buyback, normal, *on_order = (in_units(s, step) for s in state.stock)
            units = OnHand(serviceable, buyback, normal, on_order)
            past = tuple(in_units(steps, step) for steps in state.recent)
            decision = self.function(period + 1, units, past)
            try:
                moves[:, column] = _checked_moves(decision, state, self.grid, period)
            except InputError as fault:
                where = f"in period {period + 1} at {units}"
                raise InputError(f"{self.label} gave {decision!r} {where}; {fault}") from None
        return moves


def _checked_moves(decision: Sequence[float], state: State, grid: Grid, period: int) -> list[int]:
    step, capacity = grid.step, grid.periods[period].capacity
    try:
        given = Decision(**by_name(decision, Decision._fields, "it", ["manufacture"]))
        steps = [float(move) / step for move in (*given, given.manufacture)]
    except (TypeError, ValueError):
        fourth = ", and then manufacture if it orders new units" * grid.has_new_units
        raise InputError(f"return three numbers: {', '.join(Decision._fields)}{fourth}") from None
    if not all(0 <= move < math.inf and abs(move - round(move)) < 1e-6 for move in steps):
        raise InputError(f"each must be a nonnegative multiple of the step, {step:g}")
    buyback, normal, scrap, ordered = moves = [round(move) for move in steps]
    if buyback > state.stock[1] or normal + scrap > state.stock[2]:
        raise InputError("that takes more cores than there are")
    if buyback + normal > capacity:
        raise InputError(f"that is over the capacity, {in_units(capacity, step)}")
    if ordered and not grid.has_new_units:
        raise InputError("that orders new units, and the plant has no costs.manufacture")
    return moves


def blank_moves(stock: Ints) -> Ints:
    """A column of zeros for each column of stock."""
    return np.zeros((4, stock.shape[1]), np.int64)


def period_index(grid: Grid, period: int) -> int:
    """A user's period, counted from 1, as a position in the grid."""
    period = whole(period)
    if not isinstance(period, int) or not 1 <= period <= len(grid.periods):
        count = len(grid.periods)
        raise InputError(f"period must be from 1 to {count}, and whole, not {period!r}")
    return period - 1


def stock_fields(stock: Stocks) -> dict[str, Any]:
    """The fields of `Stock` that a user's stocks give."""
    fields = by_name(stock, STOCKS, "stock", ["recent", "on_order"] if labelled(stock) else [])
    return {
        name: value
        for name, value in fields.items()
        if name in STOCKS or (value is not None and np.size(value))
    }


def stated(stock: Stocks, recent: Any = (), on_order: Any = None) -> Stock:
    """A user's state, validated. `recent` and `on_order` replace any that `stock` has."""
    fields = stock_fields(stock)
    if np.size(recent):
        fields["recent"] = recent if np.ndim(recent) else [recent]
    if on_order is not None:
        fields["on_order"] = on_order if np.ndim(on_order) else [on_order]
    return Stock(**fields)


def grid_state(grid: Grid, given: Stock) -> State:
    """The nearest state on the grid."""
    past = padded(given.recent, len(grid.recent))
    if len(given.on_order) > grid.lead_time:
        counts = f"{len(given.on_order)} entries and the lead time is {grid.lead_time}"
        raise InputError(f"on_order has {counts}; give at most one for each period of it")
    if grid.loses_sales and given.serviceable < 0:
        raise InputError("serviceable must be at least 0, since sales are lost and never wait")
    stocks = given.serviceable, given.buyback, given.normal, *padded(given.on_order, grid.lead_time)
    return nearest_state(*(snap(np.array(units) / grid.step).tolist() for units in (stocks, past)))


def first_state(grid: Grid) -> State:
    return nearest_state((*grid.stock, *grid.on_order), grid.recent)


def nearest_state(stock: Sequence[float], recent: Sequence[float]) -> State:
    """Cores round down, so that a decision never counts on more than there are."""
    serviceable, buyback, normal, *on_order = stock
    stocks = round(serviceable), int(buyback), int(normal), *map(round, on_order)
    return State(stocks, tuple(map(round, recent)))
