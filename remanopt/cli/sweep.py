"""`remanopt sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import remanopt
from dp.methods.policies import POLICIES
from optmodels.display import counted
from optmodels.errors import InputError
from remanopt.cli import options
from remanopt.cli.output import print_json, print_notes, print_table
from remanopt.files.disk import PICTURES, check_output, write_text
from remanopt.files.extension import load_function

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_BESIDE_A_FILE = 10
_MOST_MESSAGES = 5
_MOST_NUMBERED = 8
_WIDEST_CELL = 30
_WIDEST_KEY_VALUE = 20


@options.passed_to(remanopt.sweep)
def sweep(
    scenario: options.Scenario,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B", help="Repeat it for every combination.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A row a variant, with keys as columns.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write rows as they finish, or resume.")
    ] = None,
    plot: options.Plot = None,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="NAME",
            help=f"One of {', '.join(POLICIES)}; or your own as FILE.py:NAME, which runs the file. "
            "Repeat it for more.",
        ),
    ] = None,
    summary: Annotated[
        Path | None, typer.Option(metavar="FILE.tex", help="Write the gaps by factor as LaTeX.")
    ] = None,
    plot_gaps: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the gaps by factor.")
    ] = None,
    fill_rates: Annotated[bool, typer.Option(help="Small plants are quicker without.")] = True,
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Solve many variants or products."""
    from remanopt.sweeps.keys import values_of

    for picture in filter(None, [plot, plot_gaps]):
        check_output(picture, suffixes=PICTURES)
    if summary:
        check_output(summary, suffixes=[".tex"])
    if (summary or plot_gaps) and not policies:
        raise InputError("--summary and --plot-gaps are about policies; name one with --policy")
    varied = options.pairs(vary, "--vary", "KEY=VALUE,VALUE")
    results = remanopt.sweep(
        scenario,
        {key: values_of(key, text) for key, text in varied.items()},
        table=table,
        output=output,
        policies=[_policy(reference) for reference in policies or ()],
        fill_rates=fill_rates,
        **shared,
    )
    if json:
        print_json({"rows": results.reset_index().to_dict("records")})
    else:
        _print_rows(results, output)
        if policies and (summary or not table) and results.error.isna().any():
            print(f"\n{remanopt.gap_summary(results)}")
    errors = results.error.dropna()
    print_notes(results.attrs["notes"])
    _print_warnings(results[results.attrs["headings"]["warning"]].dropna())
    print_notes((f"variant {n}: {error}" for n, error in errors[:_MOST_MESSAGES].items()), "Failed")
    if (others := len(errors) - _MOST_MESSAGES) > 0:
        print_notes([f"{others:,} more; see `error` in --output or --json"], "Failed")
    if len(errors) == len(results):
        raise typer.Exit(2)
    if summary:
        write_text(summary, remanopt.gap_summary(results).to_latex())
    _draw(results, plot, plot_gaps)


def _policy(reference: str) -> str | dict[str, Any]:
    """One's own policy takes its function's name."""
    if ":" not in reference and not reference.endswith(".py"):
        return reference
    return {reference.rpartition(":")[2]: load_function(reference, "--policy", "the problem")}


def _draw(results: "pd.DataFrame", costs: Path | None, gaps: Path | None) -> None:
    if costs or gaps:
        from remanopt import figures

        if costs:
            figures.save(figures.sweep_costs(results), costs)
        if gaps:
            figures.save(figures.sweep_gaps(results), gaps)


def _print_warnings(warnings: "pd.Series[str]") -> None:
    """Each warning once, with the variants that have it."""
    variants: dict[str, list[str]] = {}
    for number, message in warnings.items():
        variants.setdefault(message, []).append(str(number))
    lines = []
    for message, numbers in list(variants.items())[:_MOST_MESSAGES]:
        noun = "variant" if len(numbers) == 1 else "variants"
        which = f"{noun} {', '.join(numbers[:_MOST_NUMBERED])}"
        if len(numbers) > _MOST_NUMBERED:
            which += f" and {len(numbers) - _MOST_NUMBERED:,} more"
        lines.append(f"{which}: {message}")
    if others := sum(map(len, list(variants.values())[_MOST_MESSAGES:])):
        lines.append(f"{others:,} more; see `{warnings.name}` in --output or --json")
    print_notes(lines, "Warning")


def _print_rows(results: "pd.DataFrame", output: Path | None) -> None:
    failed, resumed = results.error.notna().sum(), results.attrs["resumed"]
    warning, fill_rate = (results.attrs["headings"][name] for name in ("warning", "fill_rate"))
    warned = results[warning].notna().sum()
    print(
        f"Solved {len(results) - failed} of {counted(len(results), 'variant')}"
        + (f", {resumed} of them taken from the last run" if resumed else "")
        + (f", {warned:,} with a warning" if warned else "")
        + (f"; the rows are in {output}." if output else ".")
    )
    shown = results[: _SHOWN_BESIDE_A_FILE if output else None].drop(columns="error")
    shown[warning] = shown[warning].map(lambda _: "yes", na_action="ignore")
    margin = results.attrs["headings"]["fill_rate_margin"]
    shown[fill_rate] = shown[fill_rate].round(4)
    shown[margin] = shown[margin].where(shown[margin] > 0).map("{:.2g}".format, na_action="ignore")
    gaps = [heading for name, heading in results.attrs["headings"].items() if "_gap_" in name]
    shown = shown.round(dict.fromkeys(gaps, 2))
    shown = shown.dropna(axis=1, how="all").reset_index().astype(object)
    cells = shown.where(shown.notna(), "").map(_text)
    is_long = cells.map(len).max() > _WIDEST_KEY_VALUE
    left_out = [key for key in results.attrs["keys"] if key in cells and is_long[key]]
    if len(results.attrs["keys"]) == 1 and results.columns[0] in left_out:
        left_out = []  # nothing else tells the rows apart
    cells = cells.drop(columns=left_out).map(_shortened)
    print_table(list(cells), cells.to_numpy().tolist(), left=0)
    if len(shown) < len(results):
        print("  ...")
    if left_out:
        print(f"Too long to show: {', '.join(left_out)}. --output and --json hold every cell.")


def _text(value: object) -> str:
    return f"{value:.8g}" if isinstance(value, float) else " ".join(str(value).splitlines())


def _shortened(text: str) -> str:
    """Both ends are kept, since names often differ only in their last letters."""
    return text if len(text) <= _WIDEST_CELL else f"{text[: _WIDEST_CELL - 11]}...{text[-8:]}"
