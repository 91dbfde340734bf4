"""`remanopt fit`."""

from collections import Counter
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import remanopt
from optmodels.display import counted, significant
from optmodels.errors import InputError
from optmodels.problem.laws import atoms
from remanopt.cli import history_options, options
from remanopt.cli.output import print_json, print_notes, print_table
from remanopt.files.disk import PICTURES, check_output
from remanopt.fitting.plan import in_brief

if TYPE_CHECKING:
    from remanopt.fitting.fit import Fit
    from remanopt.fitting.products import Products

_MOST_PRODUCTS = 20
_SHAPES = {
    "totals": "a period",
    "items": "an item",
    "transactions": "a transaction",
    "across": "a series, with periods across",
    "cohorts": "a period's shipments, with returns across",
}


@history_options.passed_to(remanopt.fit)
def fit(
    history: history_options.History,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a scenario, or with --by a table for sweep."),
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Take costs and stock from this.")
    ] = None,
    by: history_options.By = None,
    plot: options.Plot = None,
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Estimate return rates and demand from a history, and write a scenario."""
    if base and not output:
        raise InputError("--base is for the scenario that --output writes; add --output plan.toml")
    if output:
        check_output(output, history, shared["returns_from"], suffixes=[".csv" if by else ".toml"])
    if plot and by:
        raise InputError(f"--plot is for one product; choose it with --where {by}=NAME, not --by")
    if plot:
        check_output(plot, history, suffixes=PICTURES)
    result: Fit | Products = remanopt.fit(history, by=by, **shared)
    changes = result.save(output, base) if output else ()
    if isinstance(result, Mapping):
        _show_products(result, json, output, base)
    else:
        _show(result, json, plot)
        if output and not json:
            then = "Next:" if base else "Fill in its costs and stock, and then:"
            print(f"\nWrote {output}. {then} remanopt solve {output}")
    if json:
        print_notes(changes)
    else:
        print(*(f"  {change}\n" for change in changes), sep="", end="")
    if not isinstance(result, Mapping):
        print_notes(result.warnings, "Warning")


def _show(result: "Fit", json: bool, plot: Path | None) -> None:
    if plot:
        from remanopt.figures import history, save

        save(history.fit_overview(result), plot)
    if json:
        print_json(result.to_dict())
    else:
        _print_reading(result)
        _print_estimates(result)


def _show_products(products: "Products", json: bool, output: Path | None, base: str | None) -> None:
    if json:
        print_json(products.to_dict())
        return
    fitted, skipped = len(products), len(products.skipped)
    print(f"Fitted {fitted:,} of {counted(fitted + skipped, 'product')}.")
    rows = [
        [
            name,
            f"{fit.history.sales.sum():,.0f}",
            f"{fit.history.returns.sum():,.0f}",
            f"{fit.total_rate:.1%}",
            "{:.0%} to {:.0%}".format(*fit.total_rate_interval),
            str(len(fit.rates)),
            f"{atoms(fit.demand).mean:,.1f}",
            str(len(fit.warnings) or ""),
        ]
        for name, fit in islice(products.items(), _MOST_PRODUCTS)
    ]
    header = [products.column, "Sold", "Returned", "Come back", "95% interval", "Lags"]
    header += ["Next demand", "Warnings"]
    if fitted > _MOST_PRODUCTS:
        rows.append(["..."] + [""] * 7)
    print_table(header, rows)
    for name, reason in islice(products.skipped.items(), _MOST_PRODUCTS):
        print(f"Left out {name}: {reason}.")
    if not all(fit.history.items for fit in products.values()):
        print("From totals, all returns are taken to follow sales unless the data show otherwise.")
    if any(fit.lags_suggested for fit in products.values()):
        print("The lags are suggested by the data. If you know your return window, give --lags.")
    notes = Counter(
        note for fit in products.values() for note in (*fit.history.notes, *fit.assumptions)
    )
    print_notes([note for note, times in notes.items() if times == fitted])
    print(f"--where {products.column}=NAME shows one product's notes and warnings in full.")
    if output:
        print(
            f"\nWrote {output}. Fill in each product's stock, or it takes the base's, as it does "
            f"the costs. Then: remanopt sweep {base or 'plant.toml'} --table {output}"
        )


def _print_reading(result: "Fit") -> None:
    history, facts = result.history, result.to_dict()
    print(result.rate_finding)
    columns = ", ".join(
        f"{part.replace('_', ' ')}: {name}" for part, name in history.columns.items()
    )
    print(f"\nRead a row {_SHAPES[history.shape]} ({columns}).")
    print(f"  {facts['periods']:,} {history.period}s, {' to '.join(history.span)}.")
    print(f"  {facts['total_sales']:,} sold and {facts['total_returns']:,} returned.")
    unit = "cell" if history.shape == "across" else "row"
    fates = "; ".join(f"{count:,} {fate}" for fate, count in history.rows.items())
    print(f"  Of {counted(sum(history.rows.values()), unit)}: {fates}.")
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
        print("If you know your return window, the longest time from sale to return, give that.")
    for assumption in result.assumptions:
        print(assumption)
    facts = result.to_dict()
    print(result.demand_finding)
    noise = in_brief(facts["noise"]) if facts["noise"] else "none"
    print(f"Next {result.history.period}: {in_brief(facts['demand'])}. Noise in returns: {noise}.")
    if check := result.holdout:
        print(
            f"Forecast error on the last {check.periods} {result.history.period}s, held out: "
            f"{significant(check.with_sales, 4)} with sales, "
            f"{significant(check.without_sales, 4)} without."
        )
