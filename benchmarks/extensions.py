"""An extension in each library, beside the key that is nearest to it."""

from collections.abc import Iterator
from functools import partial

import remanopt
from benchmarks.timing import Row, in_turn, scenario, sized


def _overtime(period: remanopt.Period) -> None:
    extra = period.variable("extra")
    period.require("line", period.remanufacture_buyback + period.remanufacture_normal <= 30 + extra)
    period.require("overtime limit", extra <= 10)
    period.charge(4 * extra)


def extensions() -> Iterator[Row]:
    plant = scenario("eight-lags")
    solve = partial(remanopt.solve, within=sized(None, tiny=0.5))
    keyed, *extended = in_turn(
        partial(solve, plant.replace({"capacity": 30})),
        *(partial(solve, plant, extend=_overtime, backend=b) for b in ("cvxpy", "pyomo")),
        rounds=1,
    )
    for library, timing in zip(("CVXPY", "Pyomo"), extended, strict=True):
        yield Row(
            f"eight-lags.toml with overtime in {library}", timing, "`capacity`", keyed, 1 / 1.5
        )
