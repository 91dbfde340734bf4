"""`remanopt explain`."""

from typing import Annotated, Any

import typer

import remanopt
from dp.policies.interface import Stocks
from optmodels.errors import InputError
from optmodels.inputs import STOCKS
from optmodels.subproblem.backends import BackendName
from remanopt.cli import options
from remanopt.cli.output import print_blocks, print_json


@options.passed_to(remanopt.explain)
def explain(
    scenario: options.Scenario,
    period: Annotated[int, typer.Option(help="Counted from 1.")] = 1,
    stock: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="S B N", help="Serviceable units, buyback cores and normal cores."),
    ] = None,
    cores: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=COUNT", help="The stock of a further grade; may be repeated."),
    ] = None,
    recent: Annotated[
        str | None, typer.Option(metavar="Z[,Z…]", help="Past demand, latest first.")
    ] = None,
    backend: Annotated[BackendName, typer.Option(help="Whose model to solve.")] = "cvxpy",
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Derive one period's decision under Model A from its KKT conditions."""
    try:
        past = None if recent is None else [float(z) for z in recent.split(",")]
    except ValueError:
        raise InputError(f"--recent must be numbers such as 7 or 7,9, not {recent}") from None
    result = remanopt.explain(
        scenario, period=period, stock=_stocks(stock, cores), recent=past, backend=backend, **shared
    )
    if json:
        print_json(result.to_dict())
    else:
        print_blocks(result.derivation)
    if not result.kkt.holds:
        raise typer.Exit(1)


def _stocks(stock: tuple[float, float, float] | None, cores: list[str] | None) -> Stocks | None:
    if not cores:
        return stock
    stocks = dict(zip(STOCKS, stock or (), strict=False))
    for name, count in options.pairs(cores, "--cores", "NAME=COUNT").items():
        try:
            stocks[name] = float(count)
        except ValueError:
            raise InputError(f"--cores {name} must be a number, not {count}") from None
    return stocks
