"""`remanopt explain`."""

from typing import Annotated, Any

import typer

import remanopt
from optmodels.errors import InputError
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
        scenario, period=period, stock=stock, recent=past, backend=backend, **shared
    )
    if json:
        print_json(result.to_dict())
    else:
        print_blocks(result.derivation)
    if not result.kkt.holds:
        raise typer.Exit(1)
