"""The problem as a user states it.

Each period starts with serviceable units (negative means backlog), buyback cores and normal
cores. Cores are remanufactured and normal ones scrapped. Then demand, buyback returns and normal
returns arrive, and the period's costs are paid. Buyback returns follow the last K periods' demand
(Model A), sales (Model B) or shipments (Model C). `optmodels.plant` says what the rest means.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, field_validator, model_validator

from optmodels.errors import abridged, require_choice
from optmodels.problem.checks import check_salvage, check_together
from optmodels.problem.laws import Law, NumberOrLaw
from optmodels.problem.schema import (
    ByName,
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
    in_period,
    one_or_by_period,
    with_changes,
)

MAX_PERIODS = 1000
MAX_LAGS = 24
ONGOING = "ongoing"
_GRADE_NAME = r"^[^\W_]([\w -]{0,38}\w)?$"

ModelName: TypeAlias = Literal["A", "B", "C"]
DRIVERS: dict[ModelName, str] = {"A": "demand", "B": "sales", "C": "shipments"}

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
    #: r1, to make one from a normal core. A plant with none needs no s1 or u either.
    remanufacture_normal: Cost | None = None
    stock_buyback: Cost  #: s0, a period, from the period in which the core arrives
    stock_normal: Cost | None = None  #: s1, likewise
    disposal: SignedCost | None = None  #: u, to scrap a normal core; negative if that earns money
    normal_price: Cost = 0.0  #: c, paid for each normal core that arrives
    #: m, paid when a new unit is ordered; without it there are none
    manufacture: Cost | None = None
    #: To scrap a buyback core, and negative if that earns money; without it none can be scrapped.
    disposal_buyback: SignedCost | None = None
    setup_remanufacture: Cost = 0.0  #: once, in a period in which any core is started
    setup_manufacture: Cost = 0.0  #: once, in a period in which any new unit is ordered


class BuybackReturns(Model):
    """How buyback returns follow the recent past.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        Half of a period's sales come back in the next period, and a fifth in the one after.

        >>> remanopt.BuybackReturns(driven_by="sales", rates=[0.5, 0.2])
        BuybackReturns(driven_by='sales', rates=(0.5, 0.2), law='binomial', noise=0.0)
    """

    #: Demand is Model A and sales Model B. Shipments, Model C, count a backorder when it is filled.
    driven_by: Literal["demand", "sales", "shipments"]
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
        Stock(serviceable=-2.0, buyback=5.0, normal=4.0, recent=(7.0,), on_order=(), ...)
    """

    serviceable: Number  #: negative for a backlog
    buyback: NonNegative  #: buyback cores
    normal: NonNegative = 0.0  #: normal cores
    #: z before period 1, latest first. Without it period 1 has no buyback returns.
    recent: Annotated[tuple[NonNegative, ...], LatestFirst] | None = None
    #: Good units under way, soonest first. The first arrives in period 1.
    on_order: Annotated[tuple[NonNegative, ...], SoonestFirst] = ()
    last_outcome: Count | None = None  #: of the period before, from 1, where outcomes have a `next`

    def to_dict(self) -> dict[str, Any]:
        """Plain dictionaries and lists in the scenario file's form."""
        return dict.fromkeys(("serviceable", "buyback", "normal"), 0) | super().to_dict()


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
    #: The chance of each outcome in the period after this one. Give it for all of them or none.
    next: Rates | None = None


class Grade(Model):
    """A further kind of core, beside buyback and normal ones.

    Raises:
        InputError: A field is missing, unknown or out of range.

    Example:
        >>> worn = remanopt.Grade(name="worn", stock=2, remanufacture=3, stocking=0.5, disposal=0)
        >>> list(remanopt.solve(remanopt.load("paper").replace({"cores": [worn]})).decision.moves)
        [..., 'remanufacture_worn', 'dispose_worn']
    """

    name: Annotated[str, Field(strict=True, pattern=_GRADE_NAME)]  #: as in its moves
    stock: NonNegative  #: at the start of period 1
    remanufacture: Cost  #: to start one
    stocking: Cost  #: a period, from the period in which the core arrives
    price: Cost = 0.0  #: paid for each that arrives
    disposal: SignedCost | None = None  #: to scrap one; without it they can't be scrapped
    arrivals: Laws = 0.0  #: the law of those that come whatever z is, from period 1 on
    rates: Rates | None = None  #: binomial shares of z, latest period first


class Batch(Model):
    """Rules for a period's total. A total of 0 is always allowed.

    Raises:
        InputError: A field is unknown or out of range, or no amount meets them all.

    Example:
        >>> remanopt.Batch(minimum=10, multiple=5)
        Batch(minimum=10.0, multiple=5.0, maximum=None)
    """

    minimum: NonNegative = 0.0  #: the least, unless it is 0
    multiple: Positive | None = None  #: counted from 0
    maximum: Positive | None = None  #: the most

    @model_validator(mode="after")
    def _check(self) -> Self:
        most = self.maximum or math.inf
        if self.minimum > most:
            raise FieldError(f"{{field}} is above the maximum, {most:g}; change either", "minimum")
        multiple = self.multiple
        if multiple and multiple * max(math.ceil(self.minimum / multiple - 1e-9), 1) > most + 1e-9:
            span = f"no multiple of {multiple:g} from {self.minimum:g} to {most:g} but 0"
            raise FieldError(
                f"{{field}} allows nothing, as there is {span}; change one", "multiple"
            )
        return self


class Batches(Model):
    """Batch rules for the cores that are started, of all grades, and for new units.

    Raises:
        InputError: A field is unknown or out of range.

    Example:
        >>> remanopt.Batches(manufacture={"minimum": 20}).to_dict()
        {'manufacture': {'minimum': 20}}
    """

    remanufacture: Batch = Field(default_factory=Batch)  #: of cores started
    manufacture: Batch = Field(default_factory=Batch)  #: of new units ordered

    def to_dict(self) -> dict[str, Any]:
        """Plain dictionaries in the scenario file's form, without defaults."""
        return {key: value for key, value in super().to_dict().items() if value}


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
    #: The most cores that are started in a period; a number, or a list with one a period.
    capacity: Cost | None = None
    unmet_demand: Literal["backlog", "lost"] = "backlog"  #: whether it waits or goes elsewhere
    #: The share of demand to meet at once, in place of `costs.backlog`; above 0 and below 1.
    target_fill_rate: Number | None = None
    cores: tuple[Grade, ...] = ()  #: further kinds of core, up to 8
    #: By kind of core, the chance that one which is started comes out good; otherwise 1.
    yields: Annotated[dict[str, Annotated[Share, Field(gt=0)]], AfterValidator(ByName)] = ByName()
    remanufacture_lead_time: Count = 0  #: as for new units
    batches: Batches = Field(default_factory=Batches)  #: rules for each period's totals

    @property
    def model(self) -> ModelName:
        """A where returns follow demand, B where they follow sales, and C for shipments."""
        return next(m for m, driver in DRIVERS.items() if driver == self.buyback_returns.driven_by)

    @property
    def _counts_cores(self) -> bool:
        """Whether anything but buyback returns is binomial, and so needs whole units."""
        return min(self.yields.values(), default=1) < 1 or any(grade.rates for grade in self.cores)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with other values at dotted keys.

        Args:
            changes: The new values, as in `{"costs.backlog": 4}`. A further grade goes by its
                name, as in `{"cores.worn.stock": 12}`.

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
        """The same plant under Model A, B or C.

        Args:
            model: "A", "B", "C", or None for no change.

        Returns:
            A problem whose returns follow demand (A), sales (B) or shipments (C).

        Raises:
            InputError: There is no such model.
        """
        if model is None or model == self.model:
            return self
        require_choice("model", model, DRIVERS)
        return self.replace({"buyback_returns.driven_by": DRIVERS[model]})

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
        check_together(self)
        for field, values in lists_by_period(self):
            if len(values) != self.periods:
                counts = f"{len(values)} entries for {self.periods} periods"
                raise FieldError(f"{{field}} has {counts}; give one value, or one a period", field)
        if lags(self) > MAX_LAGS:
            limit = f"{lags(self)} lags and the limit is {MAX_LAGS}; use longer periods"
            raise FieldError(f"{{field}} has {limit}", _longest_rates(self))
        check_salvage(self)
        return self


def _longest_rates(problem: Problem) -> str:
    for number, grade in enumerate(problem.cores, start=1):
        if any((grade.rates or ())[MAX_LAGS:]):
            return f"cores[{number}].rates"
    return "buyback_returns.rates"


def lists_by_period(problem: Problem) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Each key that is given as a list with one value a period, with that list."""
    fields = {
        "normal_returns": problem.normal_returns,
        "capacity": problem.capacity,
        "buyback_returns.noise": problem.buyback_returns.noise,
        **({} if problem.outcomes else {"demand": problem.demand}),
        **{f"costs.{name}": value for name, value in problem.costs},
    }
    for number, grade in enumerate(problem.cores, start=1):
        fields |= {f"cores[{number}].{name}": value for name, value in grade if name != "rates"}
    yield from ((field, value) for field, value in fields.items() if isinstance(value, tuple))
    rates = tuple(problem.buyback_returns.rates)
    if rates and isinstance(rates[0], tuple):
        yield "buyback_returns.rates", rates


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
    lists += [grade.rates or () for grade in problem.cores]
    return max((lag for each in lists for lag, rate in enumerate(each, start=1) if rate), default=1)
