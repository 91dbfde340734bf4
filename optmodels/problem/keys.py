"""The problem as a user states it.

Each period starts with serviceable units (negative means backlog), buyback cores and normal
cores. Cores are remanufactured and normal ones scrapped. Then demand, buyback returns and normal
returns arrive, and the period's costs are paid. Buyback returns follow the last K periods' demand
(Model A) or sales (Model B). A plant may also order new units, have a capacity, and lose the sales
that it can't meet.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from optmodels.errors import abridged, require_choice
from optmodels.problem.laws import Law, NumberOrLaw, require_total_of_one
from optmodels.problem.schema import (
    Count,
    FieldError,
    LatestFirst,
    Listed,
    Model,
    NonNegative,
    Number,
    Positive,
    Share,
    SoonestFirst,
    one_or_by_period,
    with_changes,
)

MAX_PERIODS = 1000
MAX_LAGS = 24
MAX_LEAD_TIME = 52
ONGOING = "ongoing"

ModelName: TypeAlias = Literal["A", "B"]
_DRIVERS = {"A": "demand", "B": "sales"}

Rates = Annotated[tuple[Share, ...], Field(min_length=1), Listed]
if TYPE_CHECKING:  # what the validators below accept
    OneLaw: TypeAlias = float | Law
    Laws: TypeAlias = OneLaw | Sequence[OneLaw]
    Cost: TypeAlias = float | Sequence[float]
    SignedCost: TypeAlias = Cost
    RatesByPeriod: TypeAlias = Sequence[float] | Sequence[Sequence[float]]
else:
    OneLaw = NumberOrLaw
    Laws = Annotated[NumberOrLaw, one_or_by_period()]
    Cost = Annotated[NonNegative, one_or_by_period()]
    SignedCost = Annotated[Number, one_or_by_period()]
    RatesByPeriod = Annotated[Rates, one_or_by_period(depth=1)]


class Costs(Model):
    """Costs for one unit. Each is a number, or a list with one number a period.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> costs = remanopt.Costs(
        ...     holding=1, backlog=[2, 2, 4], buyback_price=1, disposal=-0.5,
        ...     remanufacture_buyback=1, remanufacture_normal=2, stock_buyback=1, stock_normal=1,
        ... )
        >>> costs.backlog, costs.normal_price
        ((2.0, 2.0, 4.0), 0.0)
    """

    holding: Cost  #: h, for a serviceable unit left at the end of a period
    #: p, for a unit of demand still unmet at the end of a period, or once if it is lost. It may be
    #: left out if the problem has a `target_fill_rate`.
    backlog: Cost | None = None
    buyback_price: Cost  #: b, paid for each buyback core that arrives
    remanufacture_buyback: Cost  #: r0, to make a serviceable unit from a buyback core
    remanufacture_normal: Cost  #: r1, to make one from a normal core
    stock_buyback: Cost  #: s0, a period, from the period in which the core arrives
    stock_normal: Cost  #: s1, likewise
    disposal: SignedCost  #: u, to scrap a normal core; negative if scrap earns money
    normal_price: Cost = 0.0  #: c, paid for each normal core that arrives
    #: m, paid when a new unit is ordered; without it there are none
    manufacture: Cost | None = None
    #: To scrap a buyback core, and negative if that earns money; without it none can be scrapped.
    disposal_buyback: SignedCost | None = None


class BuybackReturns(Model):
    """How buyback returns follow the recent past.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        Half of a period's sales come back in the next period, and a fifth in the one after.

        >>> remanopt.BuybackReturns(driven_by="sales", rates=[0.5, 0.2])
        BuybackReturns(driven_by='sales', rates=(0.5, 0.2), law='binomial', noise=0.0)
    """

    driven_by: Literal["demand", "sales"]  #: demand is Model A, sales Model B
    rates: RatesByPeriod = ()  #: σ1 … σK, latest period first; or one such list a period
    #: Binomial returns each unit by chance, and proportional returns exactly the rate's share.
    law: Literal["binomial", "proportional"] = "binomial"
    noise: Laws = 0.0  #: ε, returns that the past does not explain


class Stock(Model):
    """What is on hand, in physical units.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> remanopt.Stock(serviceable=-2, buyback=5, normal=4, recent=[7])
        Stock(serviceable=-2.0, buyback=5.0, normal=4.0, recent=(7.0,), on_order=())
    """

    serviceable: Number  #: negative for a backlog
    buyback: NonNegative  #: buyback cores
    normal: NonNegative  #: normal cores
    #: Demand or sales before period 1, latest first. Without it period 1 has no buyback returns.
    recent: Annotated[tuple[NonNegative, ...], LatestFirst] | None = None
    #: New units under way, soonest first. The first arrives in period 1.
    on_order: Annotated[tuple[NonNegative, ...], SoonestFirst] = ()


class Terminal(Model):
    """Costs for a unit left after the last period.

    They come on top of the last period's costs, and are discounted by one period more. For a
    plant that carries on, give the problem `terminal="ongoing"` instead.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> remanopt.Terminal(holding=-2)  # each unit left over sells for 2
        Terminal(holding=-2.0, backlog=0.0)
    """

    holding: Number = 0.0  #: negative for a salvage value
    backlog: NonNegative = 0.0  #: for a unit of demand that is never met

    @property
    def ongoing(self) -> bool:
        """Whether what is left is valued at what it would cost to replace."""
        return False


class Ongoing(Terminal):
    """What `terminal = "ongoing"` stands for. Setting either field turns it off."""

    @property
    def ongoing(self) -> bool:
        return not self.model_fields_set


class Outcome(Model):
    """One way that a period can turn out. A list of these makes the draws correlate.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> busy = remanopt.Outcome(probability=0.3, demand=remanopt.Poisson(mean=9), rates=[0.8])
        >>> busy.to_dict()
        {'probability': 0.3, 'demand': {'kind': 'poisson', 'mean': 9}, 'rates': [0.8]}
    """

    probability: Share  #: over all outcomes these sum to 1
    demand: OneLaw  #: a number or a law
    normal_returns: OneLaw = 0.0  #: normal cores that arrive
    noise: OneLaw = 0.0  #: buyback returns that the past does not explain
    rates: Rates | None = None  #: `buyback_returns.rates` if left out


class Problem(Model):
    """A remanufacturing plant over a finite horizon. Its fields are the scenario file's keys.

    A problem is immutable. A table is a dictionary or the matching class. A law is a number, one of
    the named laws or a SciPy distribution.

    Raises:
        InputError: A field is missing, unknown, out of range or at odds with another.

    Example:
        >>> problem = remanopt.Problem(
        ...     periods=6,
        ...     discount=0.5,
        ...     demand=remanopt.DiscreteUniform(low=0, high=15),
        ...     normal_returns=5,
        ...     buyback_returns={"driven_by": "sales", "rates": [0.8]},
        ...     costs=remanopt.load("paper").costs,
        ...     stock={"serviceable": 5, "buyback": 5, "normal": 5},
        ... )
        >>> problem == remanopt.load("paper")
        True
    """

    periods: Count  #: N, from 1 to 1,000
    discount: Annotated[Share, Field(gt=0)]  #: α, above 0 and at most 1
    demand: Laws = ()  #: a law, or a list with one a period; left out if there are `outcomes`
    normal_returns: Laws = 0.0  #: B, the normal cores that arrive; a law or a list likewise
    buyback_returns: BuybackReturns  #: how buyback cores come back
    costs: Costs  #: for one unit
    stock: Stock  #: at the start of period 1
    #: Costs after the last period. For "ongoing" it is a `Terminal` whose `ongoing` is true.
    terminal: Terminal = Field(default_factory=Terminal)
    outcomes: tuple[Outcome, ...] = ()  #: a joint law, in place of demand, normal returns and noise
    step: Positive | None = None  #: the grid's unit; chosen from the laws if left out
    #: L: a new unit that is ordered in period n arrives in period n + L, before its demand.
    manufacture_lead_time: Count = 0
    #: The most cores that are remanufactured in a period; a number, or a list with one a period.
    capacity: Cost | None = None
    unmet_demand: Literal["backlog", "lost"] = "backlog"  #: whether it waits or goes elsewhere
    #: The share of demand to meet at once, in place of `costs.backlog`; above 0 and below 1.
    target_fill_rate: Number | None = None

    @property
    def model(self) -> ModelName:
        """A where returns follow demand, B where they follow sales."""
        return "A" if self.buyback_returns.driven_by == "demand" else "B"

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with other values at dotted keys.

        Args:
            changes: The new values, as in `{"costs.backlog": 4}`.

        Returns:
            The changed problem.

        Raises:
            InputError: A key is unknown, or the changed problem is not valid.

        Example:
            >>> remanopt.load("paper").replace({"demand.high": 20}).demand
            DiscreteUniform(kind='discrete_uniform', low=0, high=20)
        """
        return type(self)(**with_changes(self.to_dict(), changes))

    def as_model(self, model: ModelName | None) -> Self:
        """The same plant under Model A or B.

        Args:
            model: "A", "B", or None for no change.

        Returns:
            A problem whose returns follow demand (A) or sales (B).

        Raises:
            InputError: There is no such model.
        """
        if model is None or model == self.model:
            return self
        require_choice("model", model, _DRIVERS)
        return self.replace({"buyback_returns.driven_by": _DRIVERS[model]})

    def to_dict(self) -> dict[str, Any]:
        """Plain dictionaries and lists in the scenario file's form, without defaults."""
        fields = super().to_dict()
        if self.terminal.ongoing:
            fields["terminal"] = ONGOING
        return {key: value for key, value in fields.items() if value != {}}

    @field_validator("terminal", mode="before")
    @classmethod
    def _read_ongoing(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.strip().lower() != ONGOING:
            forms = f'"{ONGOING}" or a table of holding and backlog'
            raise FieldError(f"{{field}} must be {forms}, not {abridged(value)}")
        return Ongoing()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= self.periods <= MAX_PERIODS:
            span = f"from 1 to {MAX_PERIODS:,}, not {self.periods:,}"
            raise FieldError(f"{{field}} must be {span}", "periods")
        self._check_service()
        self._check_draws()
        for field, values in lists_by_period(self):
            if len(values) != self.periods:
                counts = f"{len(values)} entries for {self.periods} periods"
                raise FieldError(f"{{field}} has {counts}; give one value, or one a period", field)
        if lags(self) > MAX_LAGS:
            limit = f"{lags(self)} lags and the limit is {MAX_LAGS}; use longer periods"
            raise FieldError(f"{{field}} has {limit}", "buyback_returns.rates")
        if self.step and self.buyback_returns.law == "binomial" and not self.step.is_integer():
            fix = 'round it, or set buyback_returns.law = "proportional"'
            raise FieldError(f"{{field}} must be whole with binomial returns; {fix}", "step")
        if self.unmet_demand == "lost" and self.stock.serviceable < 0:
            fix = 'set it to 0, or set unmet_demand = "backlog"'
            raise FieldError(
                f"{{field}} is a backlog, but sales are lost; {fix}", "stock.serviceable"
            )
        self._check_orders()
        if self.costs.manufacture is not None:
            self._check_salvage()
        return self

    def _check_service(self) -> None:
        target = self.target_fill_rate
        if target is None and self.costs.backlog is None:
            fix = "give it, or set a target_fill_rate such as 0.98 above the first table"
            raise FieldError(f"missing {{field}}; {fix}", "costs.backlog")
        if target is not None and not 0 < target < 1:
            example = (
                f"{target / 100:g} for {target:g}%" if 1 < target < 100 else "a share like 0.98"
            )
            raise FieldError(
                f"{{field}} must be above 0 and below 1, not {target:g}; give {example}",
                "target_fill_rate",
            )

    def _check_orders(self) -> None:
        lead_time, orders = self.manufacture_lead_time, len(self.stock.on_order)
        for field, is_given in ("manufacture_lead_time", lead_time), ("stock.on_order", orders):
            if is_given and self.costs.manufacture is None:
                fix = "set costs.manufacture to their cost, or leave it out"
                raise FieldError(f"{{field}} is about new units, and there are none; {fix}", field)
        if lead_time > MAX_LEAD_TIME:
            limit = f"{lead_time:,} and the limit is {MAX_LEAD_TIME}; use longer periods"
            raise FieldError(f"{{field}} is {limit}", "manufacture_lead_time")
        if orders > lead_time:
            raise FieldError(
                f"{{field}} has {orders} {'entry' if orders == 1 else 'entries'} and "
                f"manufacture_lead_time is {lead_time}; give at most one for each period of it",
                "stock.on_order",
            )

    def _check_salvage(self) -> None:
        """A new unit that is only held to the end must not earn money."""
        held = self.terminal.holding
        for arrival in reversed(range(self.manufacture_lead_time, self.periods)):
            held = in_period(self.costs.holding, arrival) + self.discount * held
            ordered = arrival - self.manufacture_lead_time
            price = in_period(self.costs.manufacture, ordered)
            gain = -price - self.discount**self.manufacture_lead_time * held
            if gain > 1e-13 * price:
                raise FieldError(
                    f"{{field}} repays making new units without end, as each that is ordered in "
                    f"period {ordered + 1} gains {gain:.6g}; lower the salvage value, or raise "
                    "costs.manufacture",
                    "terminal.holding",
                )

    def _check_draws(self) -> None:
        returns = self.buyback_returns
        if not returns.rates and not (self.outcomes and all(o.rates for o in self.outcomes)):
            raise FieldError("missing {field}; give a list such as [0.8]", "buyback_returns.rates")
        if not self.outcomes:
            if self.demand == ():
                raise FieldError("missing {field}; give a number or a law", "demand")
            return
        require_total_of_one(tuple(o.probability for o in self.outcomes), "outcomes' probabilities")
        separate = {
            "demand": self.demand != (),
            "normal_returns": self.normal_returns != 0,
            "buyback_returns.noise": returns.noise != 0,
        }
        if given := [field for field, is_given in separate.items() if is_given]:
            raise FieldError("outcomes replace {field}; keep one or the other", *given)


def lists_by_period(problem: Problem) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Each key that is given as a list with one value a period, with that list."""
    fields = {
        "normal_returns": problem.normal_returns,
        "capacity": problem.capacity,
        "buyback_returns.noise": problem.buyback_returns.noise,
        **({} if problem.outcomes else {"demand": problem.demand}),
        **{f"costs.{name}": value for name, value in problem.costs},
    }
    yield from ((field, value) for field, value in fields.items() if isinstance(value, tuple))
    rates = tuple(problem.buyback_returns.rates)
    if rates and isinstance(rates[0], tuple):
        yield "buyback_returns.rates", rates


def in_period(value: Any, period: int) -> Any:
    """A cost or law in one period, counted from 0."""
    return value[period] if isinstance(value, tuple) else value


def or_endless(value: Cost | None, period: int) -> float:
    """A period's capacity or price of new units, which is infinite where the plant has none."""
    return math.inf if value is None else float(in_period(value, period))


def padded(values: tuple[float, ...] | None, length: int) -> tuple[float, ...]:
    """One value for each lag: missing ones are 0, and extra ones are unused."""
    return (*(values or ()), *(0.0,) * length)[:length]


def outcomes_in(problem: Problem, period: int) -> tuple[Outcome, ...]:
    """A period's draws as outcomes, each with its rates. Separate laws make a single outcome."""
    rates: Any = problem.buyback_returns.rates
    rates = rates[period] if rates and isinstance(rates[0], tuple) else rates
    if problem.outcomes:
        return tuple(o.model_copy(update={"rates": o.rates or rates}) for o in problem.outcomes)
    only = Outcome.model_construct(
        probability=1.0,
        demand=in_period(problem.demand, period),
        normal_returns=in_period(problem.normal_returns, period),
        noise=in_period(problem.buyback_returns.noise, period),
        rates=rates,
    )
    return (only,)


def lags(problem: Problem) -> int:
    """K, the number of past periods from which cores come back. Final rates of 0 don't count."""
    rates = tuple(problem.buyback_returns.rates)
    lists = [each for each in rates if isinstance(each, tuple)] or [rates]
    lists += [outcome.rates or () for outcome in problem.outcomes]
    return max((lag for each in lists for lag, rate in enumerate(each, start=1) if rate), default=1)
