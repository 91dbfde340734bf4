"""Policies. Each answers one question: given the period, the stocks and recent z, what do I do?"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dp.policies.states import as_columns
from dp.policies.tuples import Decision, OnHand
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import snap
from optmodels.display import Displayed, counted
from optmodels.errors import BrokenConstraintError, InputError
from optmodels.grid.form import Grid, State
from optmodels.inputs import STOCKS, by_name, labelled, native, whole
from optmodels.problem.keys import Stock, padded
from optmodels.problem.schema import with_changes

#: Serviceable units, buyback cores and normal cores: in that order, or labelled so.
Stocks: TypeAlias = Sequence[float] | Mapping[str, Any] | Stock


def in_units(steps: float, step: float) -> float:
    """A count of steps in the user's units, as an int where it is whole."""
    units = float(steps) if step == 1 else float(f"{steps * step:.15g}")
    return int(units) if units.is_integer() else units


class ExtensionMembers:
    """Released members that serve only extensions. They are a thin cover over a `Follower`."""

    @property
    def is_extended(self: Any) -> bool:
        return bool(self._follower(None).has_charges)

    def following(self: Any, paths: int) -> "Policy":
        return Followed(self.grid, self._follower(paths)) if self.is_extended else self

    def retracing(self, paths: int) -> "Policy":
        return self.following(paths)

    def carrying(self: Any, period: int, carried: Mapping[str, float]) -> "Policy":
        return Followed(self.grid, self._follower(1).from_states(period, carried))

    def start_afresh(self, period: int) -> None:
        """Does nothing, since `decide` always starts afresh."""

    def charges(self) -> Floats:
        return np.zeros(1)

    def readings(self: Any) -> dict[str, Floats]:
        return dict(self._follower(None).readings())


class Policy(ExtensionMembers, Displayed):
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

    @abstractmethod
    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        """On the grid, with periods from 0: a column of moves for each column of states.

        The rows are the plant's stocks and its moves, in the order of its description.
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
        last_outcome: int | None = None,
    ) -> Decision:
        """What to do in a period and state.

        Args:
            period: Counted from 1.
            stock: (serviceable, buyback, normal). A mapping, a Series or a `Stock` is read by
                label, and may also hold `recent`, `on_order` and `last_outcome`. A plant with
                further grades needs a mapping with each of their names too.
            recent: Past demand or sales, latest first, padded with zeros.
            on_order: Good units under way, soonest first; by default any that `stock` has.
            carried: The incoming value of each of an extension's states, by name.
            last_outcome: The last period's, from 1, where the outcomes have a `next`.

        Returns:
            A decision in whole steps, which keeps within the cores, the capacity and the batches.

        Raises:
            InputError: The period is outside the horizon, or the state is not valid.
        """
        n = period_index(self.grid, period)
        state = grid_state(
            self.grid, *users_state(self.grid, n, stock, recent, on_order, last_outcome)
        )
        return self._decision(self._asked(n, state, carried or {}))

    def _asked(self, period: int, state: State, carried: Mapping[str, float]) -> Ints:
        Follower(self).from_states(period, carried)
        return self.act_once(period, state)

    def _decision(self, amounts: Ints) -> Decision:
        moves = zip(self.grid.plant.moves, amounts, strict=True)
        return Decision(**{move.name: in_units(amount, self.grid.step) for move, amount in moves})

    def _follower(self, paths: int | None) -> "Follower":
        """To follow it along so many paths, or with None, through states that form no paths."""
        if self.grid.additions and not self.grid.additions[0].carries:
            return ChargedFollower(self, keeps_readings=paths is not None)
        return Follower(self)

    def decide_now(self) -> Decision:
        """What to do in period 1, from the problem's own stock."""
        return self._decision(self.act_once(0, first_state(self.grid)))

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


@dataclass(eq=False)
class Follower:
    """A policy as it is followed, a period at a time. An extension's keeps its states here."""

    policy: Policy
    has_charges = False

    def step(
        self, period: int, stock: Ints, recent: Ints, weights: Floats | None = None
    ) -> tuple[Ints, Floats | float]:
        """The moves and an extension's charges. `weights` are the columns' parts in a mean."""
        if weights is None:
            return self.policy.act(period, stock, recent), 0.0
        return self.policy.act_on_average(period, stock, recent, weights), 0.0

    def readings(self) -> dict[str, Floats]:
        """An extension's variables by path and period, once the paths have been followed."""
        return {}

    def from_states(self, period: int, carried: Mapping[str, float]) -> "Follower":
        """For one path, on which an extension's states have these values as the period starts."""
        if carried:
            raise InputError("this policy has no states of an extension; leave out carried")
        return self

    def again(self) -> "Follower":
        """One that decides alike on the same paths."""
        return self


@dataclass(eq=False)
class ChargedFollower(Follower):
    """Any policy's moves, held to the rules of an extension without states, and charged for."""

    keeps_readings: bool = False
    by_period: dict[int, dict[str, Floats]] = field(default_factory=dict)
    has_charges = True

    def step(
        self, period: int, stock: Ints, recent: Ints, weights: Floats | None = None
    ) -> tuple[Ints, Floats]:
        from optmodels.period.charges import charge_in  # SciPy is slow to import

        moves, _ = super().step(period, stock, recent, weights)
        grid = self.policy.grid
        plant, charge = grid.periods[period].plant, charge_in(grid, period)
        good = moves * np.array([[move.good_share] for move in plant.moves])
        after = plant.after(stock * 1.0, moves, good)  # type: ignore[arg-type]
        names = *(move.name for move in plant.moves), *plant.stock_names
        values = dict(zip(names, grid.step * np.vstack([moves, after]), strict=False))
        charges = np.zeros(stock.shape[1]) + charge.at(values)
        if np.isinf(charges).any():
            column = int(np.argmax(charges))
            broken = charge.broken({name: row[column] for name, row in values.items()})
            raise self._refusal(period, stock[:, column], moves[:, column], broken)
        if self.keeps_readings:
            readings = charge.readings(values).items()
            self.by_period[period] = {name: row + np.zeros_like(charges) for name, row in readings}
        return moves, charges

    def _refusal(self, period: int, stock: Ints, moves: Ints, broken: list[str]) -> InputError:
        grid = self.policy.grid
        stocks = zip(grid.plant.stock_names, stock, strict=False)
        held = ", ".join(f"{name} {in_units(steps, grid.step)}" for name, steps in stocks)
        made = ", ".join(f"{name} {n}" for name, n in self.policy._decision(moves).moves.items())
        rules = " and ".join(map(repr, broken)) or "the extension's limits"
        return BrokenConstraintError(
            f"the policy breaks {rules} in period {period + 1}, from {held}; it chose {made}"
        )

    def readings(self) -> dict[str, Floats]:
        """NaN in a period that lacks the variable."""
        periods = self.by_period.values()
        missing = {name: row * np.nan for each in periods for name, row in each.items()}
        return {
            name: np.column_stack([each.get(name, blank) for each in periods])
            for name, blank in missing.items()
        }


@dataclass(eq=False, repr=False)
class Followed(Policy):
    """A follower in the form of a policy, as `Policy.following` gives it."""

    grid: Grid
    follower: Follower
    last_charges: Floats | float = 0.0

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        moves, self.last_charges = self.follower.step(period, stock, recent)
        return moves

    def _follower(self, paths: int | None) -> Follower:
        return self.follower.policy._follower(paths) if paths else self.follower

    def retracing(self, paths: int) -> Policy:
        return Followed(self.grid, self.follower.again())

    def charges(self) -> Floats:
        return np.atleast_1d(self.last_charges)


def blank_moves(stock: Ints) -> Ints:
    """For the fast paths, whose plants have four moves: zeros for each column of stock."""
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
    fields = by_name(
        stock, STOCKS, "stock", ["recent", "on_order", "last_outcome"] if labelled(stock) else []
    )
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


def users_state(
    grid: Grid,
    period: int,
    stock: Stocks,
    recent: Any = (),
    on_order: Any = None,
    last_outcome: int | None = None,
) -> tuple[Stock, list[float]]:
    """Like `stated`, for a plant's period from 0, and with the stock of each further grade."""
    grades = [core.name for core in grid.plant.cores[2:]]
    entries, further = labelled(stock), []
    if missing := [name for name in grades if name not in (entries or ())]:
        names = ", ".join([*STOCKS, *grades])
        raise InputError(f"stock has no {missing[0]}; give a mapping with {names}")
    if entries is not None and (grades or isinstance(stock, Mapping)):
        further = [native(entries.pop(name)) for name in grades]
        has_normal = grid.stock[2] or any(each.draws.normal.high for each in grid.periods)
        stock = entries if has_normal else {"normal": 0} | entries
    for name, cores in zip(grades, further, strict=True):
        if not (isinstance(cores, Real) and 0 <= float(cores) < math.inf):
            raise InputError(f"{name} must be a number from 0 up, not {cores!r}")
    given = stated(stock, recent, on_order)
    if last_outcome is not None:
        given = Stock(**with_changes(dict(given), {"last_outcome": last_outcome}))
    if grid.last_outcome is not None and given.last_outcome is None and period:
        raise InputError("what follows depends on the last period's outcome; give last_outcome")
    return given, further


def grid_state(grid: Grid, given: Stock, further: Sequence[float] = ()) -> State:
    """The nearest state on the grid."""
    past = padded(given.recent, len(grid.recent))
    if len(given.on_order) > grid.lead_time:
        counts = f"{len(given.on_order)} entries and the lead time is {grid.lead_time}"
        raise InputError(f"on_order has {counts}; give at most one for each period of it")
    if grid.loses_sales and given.serviceable < 0:
        raise InputError("serviceable must be at least 0, since sales are lost and never wait")
    stocks = (
        given.serviceable,
        given.buyback,
        given.normal,
        *further,
        *padded(given.on_order, grid.lead_time),
    )
    steps, z = (snap(np.array(units) / grid.step).tolist() for units in (stocks, past))
    last, outcomes = given.last_outcome, len(grid.periods[0].draws.branches)
    if grid.last_outcome is None and last is not None:
        raise InputError("this plant's outcomes have no next; leave out last_outcome")
    if last is not None and not 1 <= last <= outcomes:
        raise InputError(f"last_outcome must be from 1 to {outcomes}, not {last}")
    if grid.last_outcome is not None:
        steps.append(last or grid.last_outcome)
    return nearest_state(grid, steps, z)


def first_state(grid: Grid) -> State:
    return nearest_state(grid, grid.start, grid.recent)


def nearest_state(grid: Grid, stock: Sequence[float], recent: Sequence[float]) -> State:
    """Cores round down, so that a decision never counts on more than there are."""
    stocks = [round(steps) for steps in stock]
    stocks[grid.plant.core_rows] = map(int, stock[grid.plant.core_rows])
    return State(tuple(stocks), tuple(map(round, recent)))
