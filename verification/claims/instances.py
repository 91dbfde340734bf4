"""Random problems for the search, and smaller versions of a counterexample."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from optmodels.errors import InputError
from optmodels.plant.description import keys_in_use
from optmodels.problem.keys import Problem
from optmodels.problem.schema import with_changes

LONGEST = 10  # periods
DEAREST = 10_000.0  # a million times the cheapest cost; any more, and rounding would hide that one


def pick(rng: np.random.Generator, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def random_problem(rng: np.random.Generator) -> Problem:
    """A synthetic problem within the paper's standing assumptions, often in a corner."""
    if rng.random() < 0.4:
        return Problem(**_corner(rng))
    return Problem(**_ordinary(rng))


def _ordinary(rng: np.random.Generator) -> dict[str, Any]:
    """Cheap stocking spreads the thresholds, as all 13 cases need. Dear stocking pools them."""
    lags = pick(rng, 1, 1, 1, 2)
    periods, discount = pick(rng, 3, 4, 5) - lags + 1, pick(rng, 0.5, 0.8, 0.9, 0.9, 0.95, 1)
    spread_out = discount > 0.5 and rng.random() < 0.9
    costs = _similar_costs(rng, spread_out) if rng.random() < 0.92 else _far_apart_costs(rng)
    returns = _returns(rng, lags)
    draws: dict[str, Any] = {}
    if rng.random() < 0.3:
        returns["law"] = "proportional"
        draws["outcomes"] = [
            {
                "probability": share,
                "demand": pick(rng, 0, 1, 2, 4),
                "normal_returns": pick(rng, 0, 1, 2),
                "noise": pick(rng, 0, 0, 1),
                "rates": _rates(rng, lags),
            }
            for share in _shares(rng, pick(rng, 2, 3))
        ]
    else:
        most, count = (7, pick(rng, 5, 7)) if lags == 1 else (4, 4)
        demands = [_table(rng, most, count) for _ in range(periods)]
        draws["demand"] = pick(rng, demands[0], demands[0], demands)
        draws["normal_returns"] = _table(rng, 2, 2)
        returns["noise"] = pick(rng, 0, 0, _table(rng, 1, 2))
    tables = {"buyback_returns": returns, "costs": costs, "stock": _stock(rng)}
    return {"periods": periods, "discount": discount, **tables, **draws}


def _corner(rng: np.random.Generator) -> dict[str, Any]:
    """Little is left to chance, which makes bounds tight and long horizons quick to solve."""
    lags = pick(rng, 1, 1, 1, 2)
    returns = _returns(rng, lags)
    if rng.random() < 0.75:
        returns["rates"] = [pick(rng, 0, 1, 1, 1, 1) for _ in range(lags)]
    is_steady = rng.random() < 0.7
    is_certain = is_steady and set(returns["rates"]) <= {0, 1}
    longest = LONGEST if is_certain and lags == 1 else 6 - lags
    return {
        "periods": int(rng.integers(2, longest + 1)),
        "discount": pick(rng, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 0.99, 1),
        "demand": pick(rng, 1, 1, 2, 3) if is_steady else _table(rng, 3, 2),
        "normal_returns": pick(rng, 0, 0, 0, 1),
        "buyback_returns": returns,
        "costs": _far_apart_costs(rng),
        "stock": {name: pick(rng, 0, 0, level) for name, level in _stock(rng).items()},
    }


def _similar_costs(rng: np.random.Generator, spread_out: bool) -> dict[str, float]:
    def amount(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 1)

    h, r0 = amount(1, 3), amount(0.1, 3)
    r1 = round(r0 + (amount(2, 6) if spread_out else amount(0.1, 2)), 1)
    s0 = amount(0.2, h / 2 if spread_out else h)
    s1 = amount(0.1, s0 / 2 if spread_out else s0)
    return {
        "holding": h,
        "backlog": round(r1 + (amount(0, 3) if spread_out else amount(-0.2, 1)), 1),
        "buyback_price": amount(0, 4),
        "remanufacture_buyback": r0,
        "remanufacture_normal": r1,
        "stock_buyback": s0,
        "stock_normal": s1,
        "disposal": amount(0, 2 * s1),
    }


def _far_apart_costs(rng: np.random.Generator) -> dict[str, float]:
    """Each is 0 or log-uniform from 0.01. Most sets are then moved into Condition 1."""

    def amount(most: float = 100) -> float:
        return 0.0 if rng.random() < 0.1 else round(0.01 * (100 * most) ** rng.random(), 2)

    s1, s0, h = sorted(amount() for _ in range(3))
    r0, r1 = sorted(amount() for _ in range(2))
    p, u = amount(1000), amount()
    if rng.random() < 0.8:
        p, u = pick(rng, r1, max(p, r1)), min(u, round(h + r1, 2))
    return {
        "holding": h,
        "backlog": p,
        "buyback_price": amount(DEAREST),
        "remanufacture_buyback": r0,
        "remanufacture_normal": r1,
        "stock_buyback": s0,
        "stock_normal": s1,
        "disposal": u,
    }


def _returns(rng: np.random.Generator, lags: int) -> dict[str, Any]:
    law = pick(rng, "binomial", "proportional")
    return {"driven_by": "sales", "rates": _rates(rng, lags), "law": law}


def _rates(rng: np.random.Generator, lags: int) -> list[float]:
    """Two of them may sum to more than 1, which the model allows."""
    return [pick(rng, 0, 0.25, 0.5, 0.5, 0.75, 1) for _ in range(lags)]


def _stock(rng: np.random.Generator) -> dict[str, int]:
    return {
        "serviceable": pick(rng, -2, 0, 1, 3),
        "buyback": pick(rng, 0, 2, 4),
        "normal": pick(rng, 0, 2, 5),
    }


def _shares(rng: np.random.Generator, count: int) -> list[float]:
    return [(1 + int(extra)) / 10 for extra in rng.multinomial(10 - count, [1 / count] * count)]


def _table(rng: np.random.Generator, most: int, count: int) -> dict[str, Any]:
    values = sorted(rng.choice(most + 1, count, replace=False).tolist())
    return {"kind": "table", "values": values, "probabilities": _shares(rng, count)}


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
    edits = [{key: value} for key, value in _edits(fields)]
    if isinstance(fields.get("demand"), list):
        shorter = fields["demand"][1:], fields["demand"][:-1]
        edits += [{"periods": len(demand), "demand": demand} for demand in shorter]
    if keys_in_use(problem):
        edits += [{key: value} for key, value in _edits_past_the_paper(fields)]
    for changes in edits:
        with suppress(InputError):
            candidate = Problem(**with_changes(fields, changes))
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
            if isinstance(value, int | float):
                yield from ((f"{table}.{name}", simple) for simple in (0, round(value)))


def _edits_past_the_paper(fields: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Those that would leave the claim's plants are tried too, and turned down by the claim."""
    for key in "capacity", "manufacture_lead_time", "remanufacture_lead_time":
        if isinstance(value := fields.get(key), int | float) and value >= 1:
            yield key, value - 1
    yield from (("capacity", None), ("cores", []), ("yields", {}), ("batches", {}))
    yield from (("costs.manufacture", None), ("costs.disposal_buyback", None))
    yield from (("unmet_demand", "backlog"), ("terminal", {}))
    if isinstance(fields.get("demand"), dict):
        yield from (("demand", constant) for constant in (1, 2, 3))
