"""`remanopt fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import remanopt
from optmodels.errors import InputError
from remanopt.cli import options
from remanopt.cli.output import print_json, print_notes, print_table
from remanopt.files.disk import PICTURES, check_output
from remanopt.fitting.periods import PeriodName
from remanopt.wording import count

if TYPE_CHECKING:
    from remanopt.fitting.fit import Fit

_SHAPES = {
    "totals": "a period",
    "items": "an item",
    "transactions": "a transaction",
    "across": "a series, with periods across",
    "cohorts": "a period's shipments, with returns across",
}


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help)


def fit(
    history: Annotated[str, typer.Argument(metavar="HISTORY", help="A CSV, TSV or xlsx file.")],
    lags: Annotated[int | None, typer.Option(metavar="K", help="The return window.")] = None,
    period: Annotated[
        PeriodName | None, typer.Option(help="[default: the rows', or month]")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a scenario.")] = None,
    base: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Take costs and stock from this.")
    ] = None,
    plot: options.Plot = None,
    date: Annotated[str | None, _column("Of a period or a transaction.")] = None,
    sales: Annotated[str | None, _column("Units sold in a period.")] = None,
    returns: Annotated[str | None, _column("Units returned in a period.")] = None,
    sold_on: Annotated[str | None, _column("The date an item was sold.")] = None,
    returned_on: Annotated[str | None, _column("The date it came back, or blank.")] = None,
    quantity: Annotated[str | None, _column("Negative for a returning transaction.")] = None,
    returned_quantity: Annotated[str | None, _column("The units of a lot that came back.")] = None,
    kind: Annotated[str | None, _column("Says sale or return.")] = None,
    sale_kind: Annotated[
        list[str] | None, typer.Option(metavar="VALUE", help="A kind that is a sale.")
    ] = None,
    return_kind: Annotated[
        list[str] | None, typer.Option(metavar="VALUE", help="A kind that is a return.")
    ] = None,
    ignore: Annotated[list[str] | None, _column("Has no bearing on the answer.")] = None,
    returns_from: Annotated[
        str | None, typer.Option(metavar="FILE", help="A second file or sheet, with the returns.")
    ] = None,
    through: Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day that the export covers.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows.")
    ] = None,
    sheet: options.Sheet = None,
    date_format: Annotated[str | None, typer.Option(help="Such as %d/%m/%Y.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    json: options.Json = False,
) -> None:
    """Estimate return rates and demand from a history, and write a scenario."""
    if base and not output:
        raise InputError("--base is for the scenario that --output writes; add --output plan.toml")
    if output:
        check_output(output, history, suffixes=[".toml"])
    if plot:
        check_output(plot, history, suffixes=PICTURES)
    result = remanopt.fit(
        history,
        lags=lags,
        period=period,
        date=date,
        sales=sales,
        returns=returns,
        sold_on=sold_on,
        returned_on=returned_on,
        quantity=quantity,
        where=options.pairs(where, "--where", "COLUMN=VALUE"),
        sheet=sheet,
        date_format=date_format,
        decimal=decimal,
        returned_quantity=returned_quantity,
        kind=kind,
        sale_kind=sale_kind,
        return_kind=return_kind,
        ignore=ignore,
        returns_from=returns_from,
        through=through,
    )
    if output:
        result.save(output, base)
    if plot:
        from remanopt import figures

        figures.save(figures.lag_correlations(result), plot)
    if json:
        print_json(result.to_dict())
    else:
        _print_reading(result)
        _print_estimates(result)
        if output:
            then = "Next:" if base else "Fill in its costs and stock, and then:"
            print(f"\nWrote {output}. {then} remanopt solve {output}")
    print_notes(result.warnings, "Warning")


def _print_reading(result: "Fit") -> None:
    history, facts = result.history, result.to_dict()
    window = count(len(result.rates), history.period)
    print(f"{sum(result.rates):.1%} of sales come back within {window}.")
    columns = ", ".join(
        f"{part.replace('_', ' ')}: {name}" for part, name in history.columns.items()
    )
    print(f"\nRead a row {_SHAPES[history.shape]} ({columns}).")
    print(f"  {facts['periods']:,} {history.period}s, {' to '.join(history.span)}.")
    print(f"  {facts['total_sales']:,} sold and {facts['total_returns']:,} returned.")
    if items := result.items:
        print(
            f"  {items['returned']:,} came back, {items['may_still_return']:,} may still come "
            f"back, and {items['past_window']:,} are past the window."
        )
        if late := items["returned_after_window"]:
            print(f"  {late:,} came back after the window, and count as noise.")
    for note in (*history.notes, result.same_period):
        print(f"  {note}")


def _print_estimates(result: "Fit") -> None:
    def law(fields: Any) -> str:
        if not fields or fields["kind"] == "table":
            return f"a table of {len(fields['values'])} observed values" if fields else "none"
        return ", ".join(f"{k} {v:.4g}" if k != "kind" else v for k, v in fields.items())

    correlations = {row.lag: row for row in result.lag_correlations if row.correlation is not None}
    rows = []
    for lag in range(max(len(result.rates) + 1, len(result.lag_correlations))):
        row = [str(lag), "-", "", "", ""]
        if found := correlations.get(lag):
            row[1:3] = f"{found.correlation:.2f}", f"{found.low:.2f} to {found.high:.2f}"
        if 1 <= lag <= len(result.rates):
            low, high = result.rate_intervals[lag - 1]
            row[3:] = f"{result.rates[lag - 1]:.3f}", f"{low:.3f} to {high:.3f}"
        rows.append(row)
    print()
    print_table(["Lag", "Correlation", "95% limits", "Rate", "95% interval"], rows, left=0)
    if result.lags_suggested:
        print(f"K = {len(result.rates)} is suggested by the data; --lags sets another.")
    facts = result.to_dict()
    print(f"Demand: {law(facts['demand'])}. Noise in returns: {law(facts['noise'])}.")
    if check := result.holdout:
        print(
            f"Forecast error on the last {check.periods} {result.history.period}s, held out: "
            f"{check.with_sales:.4g} with sales, {check.without_sales:.4g} without."
        )
