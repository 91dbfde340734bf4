"""Small random problems for the search, and smaller versions of a counterexample."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from optmodels.errors import InputError
from optmodels.problem.plant import Problem
from optmodels.problem.schema import with_changes


def random_problem(luck: np.random.Generator) -> Problem:
    """A synthetic problem within the paper's standing assumptions.

    Cheap stocking spreads the thresholds apart, which all 13 cases need. Dear stocking pools
    them. The other hypotheses of the claims are each met about half the time.
    """

    def pick(*choices: Any) -> Any:
        return choices[luck.integers(len(choices))]

    def amount(low: float, high: float) -> float:
        return round(float(luck.uniform(low, high)), 1)

    def shares(count: int) -> list[float]:
        return ((1 + luck.multinomial(10 - count, [1 / count] * count)) / 10).tolist()  # type: ignore[no-any-return]

    def table(most: int, count: int) -> dict[str, Any]:
        values = sorted(luck.choice(most + 1, count, replace=False).tolist())
        return {"kind": "table", "values": values, "probabilities": shares(count)}

    lags = pick(1, 1, 1, 2)
    periods, discount = pick(3, 4, 5) - lags + 1, pick(0.3, 0.5, 0.8, 0.9, 0.9, 1)
    spread_out = discount > 0.5 and luck.random() < 0.75

    def rates() -> list[float]:
        first = pick(0, 0.25, 0.5, 0.5, 0.75, 1)
        return [first] if lags == 1 else [min(first, 0.5), pick(0.25, 0.5)]

    h, r0 = amount(1, 3), amount(0.1, 3)
    r1 = round(r0 + (amount(2, 6) if spread_out else amount(0.1, 2)), 1)
    s0 = amount(0.2, h / 2 if spread_out else h)
    s1 = amount(0.1, s0 / 2 if spread_out else s0)
    costs = {
        "holding": h,
        "backlog": round(r1 + (amount(0, 3) if spread_out else amount(-0.2, 1)), 1),
        "buyback_price": amount(0, 4),
        "remanufacture_buyback": r0,
        "remanufacture_normal": r1,
        "stock_buyback": s0,
        "stock_normal": s1,
        "disposal": amount(0, 2 * s1),
    }
    returns = {"driven_by": "sales", "rates": rates(), "law": pick("binomial", "proportional")}
    draws: dict[str, Any] = {}
    if luck.random() < 0.3:
        returns["law"] = "proportional"
        draws["outcomes"] = [
            {"probability": share, "demand": pick(0, 1, 2, 4), "normal_returns": pick(0, 1, 2)}
            | {"noise": pick(0, 0, 1), "rates": rates()}
            for share in shares(pick(2, 3))
        ]
    else:
        demands = [table(7, pick(5, 7)) if lags == 1 else table(4, 4) for _ in range(periods)]
        draws = {"demand": pick(demands[0], demands[0], demands), "normal_returns": table(2, 2)}
        returns["noise"] = pick(0, 0, table(1, 2))
    stock = {"serviceable": pick(-2, 0, 1, 3), "buyback": pick(0, 2, 4), "normal": pick(0, 2, 5)}
    tables: dict[str, Any] = {"buyback_returns": returns, "costs": costs, "stock": stock}
    return Problem(periods=periods, discount=discount, **tables, **draws)


def nearby(problem: Problem, luck: np.random.Generator) -> Problem:
    """The problem with one cost, one stock, the discount or the rates moved at random."""
    fields = problem.to_dict()
    factor = float(luck.choice([0, 0.5, 0.8, 1.25, 2]))
    edits: dict[str, Any] = {
        "discount": min(max(round(problem.discount * factor, 2), 0.05), 0.95),
        "buyback_returns.rates": [luck.integers(1, 5) / 4],
        **{
            f"costs.{name}": round(cost * factor or factor / 10, 2)
            for name, cost in fields["costs"].items()
        },
        **{f"stock.{name}": luck.integers(9) for name in fields["stock"]},
    }
    key = str(luck.choice(list(edits)))
    return problem.replace({key: edits[key]})


def shrunk(problem: Problem, still_fails: Callable[[Problem], bool]) -> Problem:
    """Simplify a counterexample one field at a time, for as long as it remains one."""
    for _ in range(60):
        simpler = next(filter(still_fails, _simpler(problem)), None)
        if simpler is None:
            break
        problem = simpler
    return problem


def _simpler(problem: Problem) -> Iterator[Problem]:
    fields = problem.to_dict()
    for key, value in _edits(fields):
        with suppress(InputError):
            candidate = Problem(**with_changes(fields, {key: value}))
            if candidate != problem:
                yield candidate


def _edits(fields: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    if isinstance(fields.get("demand"), list):
        yield "demand", fields["demand"][0]
    yield "periods", fields["periods"] - 1
    yield "buyback_returns.rates", fields["buyback_returns"].get("rates", [])[:1]
    yield from (("normal_returns", 0), ("buyback_returns.noise", 0), ("discount", 1))
    if outcomes := fields.get("outcomes"):
        for left_out in range(len(outcomes)):
            rest = outcomes[:left_out] + outcomes[left_out + 1 :]
            yield "outcomes", [outcome | {"probability": 1 / len(rest)} for outcome in rest]
        for key in "noise", "normal_returns":
            yield "outcomes", [outcome | {key: 0} for outcome in outcomes]
    for table in "stock", "costs":
        for name, value in fields[table].items():
            yield from ((f"{table}.{name}", simple) for simple in (0, round(value)))
