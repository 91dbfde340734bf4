"""A separable program over a horizon, by backward induction on one function for each stock.

With z the outside state, fi the period's own costs and c its costs of the stocks,

    V(x, z) = c·x + min Σ Φi(yi, z),    Φi(y, z) = fi(y, z) + α·E Vi(y + shift, next z),

where Vi is the i-th part of the next period's value, and nothing is paid after the last period.
Each function is piecewise linear and is kept whole, so the only error is rounding.
"""

import inspect
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from dp.runtime.progress import track
from optmodels.display import Displayed, counted, shown
from optmodels.errors import InputError, LimitError, abridged
from optmodels.inputs import numbers, whole
from optmodels.problem.laws import DEFAULT_TAIL
from optmodels.subproblem.convex import PiecewiseLinear
from verification.blocks import aligned
from verification.derivation.decisions import DerivedPolicy
from verification.derivation.induction import carried
from verification.derivation.kinks import Kinked
from verification.derivation.premises import listed
from verification.derivation.result import Derivation
from verification.derivation.shifts import (
    OrderCheck,
    is_number,
    one_each,
    read_chances,
    read_shifts,
)
from verification.derivation.stock_values import StateSpace, StockValues

#: Over all periods and outside states. They limit time and memory.
MOST_SUBPROBLEMS, MOST_KNOTS = 20_000, 3_000_000


@dataclass(frozen=True, repr=False)
class Chain(Displayed):
    """A program's optimal policy over a horizon, and its cost. `print` shows every threshold.

    Example:
        >>> from remanopt.subproblem import PiecewiseLinear, Program
        >>> result = remanopt.chain(
        ...     Program(["x"], ["y"], {"no_disposal": "x <= y"}), periods=2, start=[0],
        ...     costs=[PiecewiseLinear([2, 4], [-3, -1, 1], 3)], shifts=[{-2: 0.5, -4: 0.5}])
        >>> result.expected_cost, result.thresholds[1], result.decide(2, [1])
        (2.0, {'xi0': 4.0}, (4.0,))
    """

    #: The least expected discounted cost from the start.
    expected_cost: float
    #: The first period's decisions, by name.
    decision: dict[str, float]
    #: Each threshold's level by name, under the period, which counts from 1. If there is an outside
    #: state, the key is (period, state).
    thresholds: dict[Any, dict[str, float]]
    #: The cases, and what each threshold minimises.
    derivation: Derivation
    #: Whatever limits the result.
    notes: tuple[str, ...]
    _policies: dict[tuple[int, Hashable], DerivedPolicy]

    def decide(
        self, period: int, x: Sequence[float] | Mapping[str, float], outside: Hashable = None
    ) -> tuple[float, ...]:
        """The optimal decision in any period and state.

        Args:
            period: Counted from 1.
            x: The stocks, in the program's order or by name.
            outside: The outside state, if there is one.

        Returns:
            Every decision, in the program's order.

        Raises:
            InputError: If there is no such period or outside state, or x breaks an assumption.
        """
        states = [state for n, state in self._policies if n == period]
        if not states:
            last = max(n for n, _ in self._policies)
            raise InputError(f"period must be from 1 to {last}, not {abridged(period)}")
        if outside not in states:
            raise InputError(
                f"outside must be one of {abridged(states)} in period {period}, "
                f"not {abridged(outside)}"
            )
        return self._policies[period, outside].decide(x)

    def _summary(self) -> str:
        now = ", ".join(f"{name} = {level + 0.0:.10g}" for name, level in self.decision.items())
        periods = counted(max(n for n, _ in self._policies), "period")
        cost = f"Expected cost: {self.expected_cost:.6f} (optimal policy, {periods})."
        return "\n".join([f"Now: {now}.", cost, *self.notes])

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"period": period}
            | ({} if state is None else {"outside": state})
            | {name: float(level) for name, level in policy.levels.items()}
            for (period, state), policy in self._policies.items()
        ]

    def __str__(self) -> str:
        rows = self._rows()
        cells = [[shown(value) for value in row.values()] for row in rows]
        return f"{self._summary()}\n{aligned(list(rows[0]), cells, 0, str)}"


class Horizon(NamedTuple):
    """The arguments of `remanopt.chain`, as they were given."""

    periods: Any
    discount: Any
    costs: Any
    stock_costs: Any
    shifts: Any
    parameters: Any
    outside: Any
    outside_start: Any


def chain(derivation: Derivation, horizon: Horizon, start: Any) -> Chain:
    _require_chainable(derivation)
    program = derivation.program
    x = _finite(start, program.stocks, "start")
    recursion = _Recursion(derivation, _checked(horizon))
    work = [(n, state) for n, states in recursion.states.items() for state in states]
    for period, state in track(work[::-1], "Chaining the periods"):
        with _during(period, state):
            recursion.solve(period, state)
    policies = {key: recursion.policies[key] for key in work}
    first = 1, horizon.outside_start
    try:
        decision = dict(zip(program.decisions, policies[first].decide(x), strict=True))
    except InputError as error:
        raise InputError(f"start: {error}") from None
    cost = sum(part(level) for part, level in zip(recursion.values[first], x, strict=True))
    thresholds = {
        key if horizon.outside is not None else key[0]: {
            n: float(t) for n, t in policy.levels.items()
        }
        for key, policy in policies.items()
    }
    cut = f"A law's far tail was left out, with a chance of at most {DEFAULT_TAIL:g} in each draw."
    return Chain(
        cost, decision, thresholds, derivation, (cut,) if recursion.is_cut else (), policies
    )


class _Recursion:
    def __init__(self, derivation: Derivation, horizon: Horizon) -> None:
        self.derivation, self.program, self.horizon = derivation, derivation.program, horizon
        self.space, self.order = StateSpace(derivation._premises), OrderCheck(derivation._premises)
        self.states = self._outside_states()
        self.policies: dict[tuple[int, Hashable], DerivedPolicy] = {}
        self.values: dict[tuple[int, Hashable], list[Kinked]] = {}
        self.knots, self.is_cut = 0, False

    def solve(self, period: int, state: Hashable) -> None:
        """The next period must have been solved."""
        parameters = self._parameters(period, state)
        terms = list(self._costs(period, state))
        if period < self.horizon.periods:
            for following, chance in self._transitions(period, state).items():
                given = _at(self.horizon.shifts, "shifts", period, state, following)
                shifts = read_shifts(given, self.program.stocks)
                self.order.require(shifts, parameters, self._parameters(period + 1, following))
                weight = self.horizon.discount * chance
                for i, (steps, chances, is_cut) in enumerate(shifts.each):
                    later = self.values[period + 1, following][i]
                    terms[i] = Kinked.total([terms[i], later.expected(steps, chances, weight)])
                    self.is_cut |= is_cut
        parts = [term.piecewise() for term in terms]
        self._count(parts)
        premises, table = self.derivation._premises, self.derivation._table
        policy = DerivedPolicy(premises, table, parts, parameters, in_fractions=False)
        self.policies[period, state] = policy
        phi = dict(zip(self.program.slopes.values(), map(Kinked.of, parts), strict=True))
        values = StockValues(policy, phi, self.space).parts()
        self.values[period, state] = [
            Kinked.total([value, Kinked.line(cost)])
            for value, cost in zip(values, self._stock_costs(period, state), strict=True)
        ]

    def _costs(self, period: int, state: Hashable) -> Iterator[Kinked]:
        names, given = list(self.program.slopes), _at(self.horizon.costs, "costs", period, state)
        for y, cost in zip(names, one_each(given, names, "costs"), strict=True):
            if isinstance(cost, PiecewiseLinear):
                yield Kinked.of(cost)
            elif is_number(cost):
                yield Kinked.line(float(cost))
            else:
                raise InputError(
                    f"the cost of {y} must be a PiecewiseLinear, or a number for each unit, "
                    f"not {abridged(cost)}"
                )

    def _stock_costs(self, period: int, state: Hashable) -> list[float]:
        given, stocks = (
            _at(self.horizon.stock_costs, "stock_costs", period, state),
            self.program.stocks,
        )
        return [0.0] * len(stocks) if given is None else _finite(given, stocks, "stock_costs")

    def _parameters(self, period: int, state: Hashable) -> dict[str, float]:
        given, names = (
            _at(self.horizon.parameters, "parameters", period, state),
            self.program.parameters,
        )
        if not names and given:
            raise InputError(f"the program has no parameters; leave out {abridged(given)}")
        values = _finite({} if given is None else given, names, "parameters") if names else []
        return dict(zip(names, values, strict=True))

    def _transitions(self, period: int, state: Hashable) -> dict[Hashable, float]:
        outside = self.horizon.outside
        if outside is None:
            return {None: 1.0}
        if callable(outside):
            return read_chances(_at(outside, "outside", period, state), "outside")
        chances = read_chances(outside[state], "outside")
        if unknown := [each for each in chances if each not in outside]:
            raise InputError(f"outside leads to {unknown[0]!r}, which has no row; add one")
        return chances

    def _outside_states(self) -> dict[int, list[Hashable]]:
        """By period: all that a table lists, or all that a function can reach."""
        outside = self.horizon.outside
        always = list(outside) if isinstance(outside, Mapping) else []
        states, count = {1: always or [self.horizon.outside_start]}, 0
        for period in range(1, self.horizon.periods + 1):
            reached = dict.fromkeys(always)
            for state in states[period]:
                if period < self.horizon.periods:
                    with _during(period, state):
                        reached |= dict.fromkeys(self._transitions(period, state))
                if (count := count + 1) + len(reached) > MOST_SUBPROBLEMS:
                    raise LimitError(
                        f"the periods and outside states make over {MOST_SUBPROBLEMS:,} "
                        "subproblems, which is the limit; use fewer of either"
                    )
            if period < self.horizon.periods:
                states[period + 1] = list(reached)
        return states

    def _count(self, parts: Sequence[PiecewiseLinear]) -> None:
        self.knots += sum(len(part.knots) for part in parts)
        if self.knots > MOST_KNOTS:
            raise LimitError(
                f"the costs have come to over {MOST_KNOTS:,} knots, which is the limit; use fewer "
                "periods or outside states, or put the knots and shifts on a coarser grid"
            )


def _require_chainable(derivation: Derivation) -> None:
    program = derivation.program
    if coupling := derivation.coupling:
        raise InputError(
            f"the program's value is not separable, since its slope in {coupling.stock} depends on "
            "another stock, so it can't be chained; derive shows an example"
        )
    if not derivation.separable:
        raise InputError(f"the program can't be chained. {derivation.notes[-1]}")
    if moving := next((each for each in derivation.thresholds if each.moves_with), None):
        raise InputError(
            f"the threshold {moving.name} moves with {listed(moving.moves_with)}, so the program "
            "can't be chained; derive shows its equation"
        )
    if not carried(program):
        raise InputError(
            f"each of {listed(program.stocks)} must start the next period from a decision that is "
            "not linear, and there are too few; add a decision for each stock's closing level"
        )


def _checked(horizon: Horizon) -> Horizon:
    periods, outside, state = whole(horizon.periods), horizon.outside, horizon.outside_start
    if not isinstance(periods, int) or isinstance(periods, bool) or periods < 1:
        raise InputError(f"periods must be a whole number of at least 1, not {abridged(periods)}")
    if not is_number(horizon.discount) or not 0 < horizon.discount <= 1:
        raise InputError(
            f"discount must be above 0 and at most 1, not {abridged(horizon.discount)}"
        )
    if (outside is None) != (state is None):
        raise InputError("outside and outside_start go together; give both or neither")
    if not isinstance(state, Hashable):
        raise InputError(
            f"outside_start must be a number, a text or a tuple, not {abridged(state)}"
        )
    if outside is not None and not callable(outside):
        if not isinstance(outside, Mapping):
            raise InputError("outside must be {state: {next state: chance}}, or a function")
        if state not in outside:
            raise InputError(
                f"outside_start must be one of {abridged(list(outside))}, not {state!r}"
            )
    return horizon._replace(periods=periods, discount=float(horizon.discount))


def _at(given: Any, what: str, *arguments: Any) -> Any:
    """An argument that may be a function of the period and the outside state."""
    if not callable(given) or isinstance(given, PiecewiseLinear):
        return given
    try:
        return given(*arguments)
    except TypeError:
        try:
            inspect.signature(given).bind(*arguments)
        except TypeError:
            names = ", ".join(["period", "state", "next_state"][: len(arguments)])
            raise InputError(f"as a function, {what} must take ({names})") from None
        raise


def _finite(given: Any, names: Sequence[str], what: str) -> list[float]:
    values = numbers(given, names, what)
    if not all(map(is_number, values)):
        raise InputError(f"{what} must be finite numbers, not {abridged(values)}")
    return [float(value) for value in values]


@contextmanager
def _during(period: int, state: Hashable) -> Iterator[None]:
    try:
        yield
    except (InputError, LimitError) as error:
        where = "" if state is None else f" with the outside state {state!r}"
        kind = LimitError if isinstance(error, LimitError) else InputError
        raise kind(f"in period {period}{where}, {error}") from None
