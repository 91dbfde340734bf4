"""`remanopt reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

import remanopt
from remanopt.cli import options
from remanopt.cli.output import print_json, print_table
from remanopt.files.disk import check_output, write_text
from remanopt.paper_tables import as_csv, as_latex, sheets

_WRITERS = {".csv": as_csv, ".tex": as_latex}


def reproduce(
    table: Annotated[int | None, typer.Option(metavar="N", help="Only this table.")] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write them as .csv or as LaTeX, .tex.")
    ] = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Recompute the paper's Tables 1-7, and add the exact costs."""
    if output:
        check_output(output, suffixes=_WRITERS)
    result = remanopt.reproduce(table, seed=seed)
    if output:
        write_text(output, _WRITERS[output.suffix.lower()](result))
    if json:
        print_json(result.to_dict())
    else:
        print(
            f"The {len(result.deviations)} published figures lie within {result.worst:.1f} "
            f"standard errors of the computed ones; "
            f"the root mean square is {result.root_mean_square:.2f}."
        )
        for title, header, rows in sheets(result):
            print(f"\n{title}")
            print_table(header, rows, left=0)
    if not result.passed:
        raise typer.Exit(1)
