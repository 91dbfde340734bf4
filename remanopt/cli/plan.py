"""`remanopt plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import remanopt
from optmodels.display import counted
from remanopt.cli import history_options, options
from remanopt.cli.output import print_json, print_notes, print_table, print_wrapped

if TYPE_CHECKING:
    from remanopt.planning.plan import Plan

_MOST_ROWS, _MOST_MESSAGES = 40, 8


@history_options.passed_to(remanopt.plan)
def plan(
    history: history_options.History,
    base: history_options.Base,
    by: history_options.By = None,
    parts: history_options.Parts = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an .xlsx workbook, or .csv.")
    ] = None,
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Say what to start, order and scrap now, for every part."""
    result = remanopt.plan(history, base=base, by=by, parts=parts, output=output, **shared)
    if json:
        print_json(result.to_dict())
    else:
        _print(result, output)
    print_notes(result.notes)
    if not result.parts:
        print_notes(["no part could be planned, so nothing was written."], "Failed")
        raise typer.Exit(2)


def _print(result: "Plan", output: Path | None) -> None:
    print(repr(result))
    if result.resumed:
        print(f"{counted(result.resumed, 'part')} had been planned by a run that was stopped.")
    rows = [row for row in result._rows() if row["Part"] in result.parts]
    if rows:
        headings = list(rows[0])[: list(rows[0]).index("Warning") + 1]
        shown = rows if output is None else rows[:_MOST_ROWS]
        print()
        print_table(headings, ([_cell(h, row[h]) for h in headings] for row in shown))
        if len(shown) < len(rows):
            print(f"  ... and {len(rows) - len(shown):,} more")
    messages = [f"{name} is not planned: {reason}." for name, reason in result.skipped.items()]
    messages += [
        f"{name}: {' '.join(p.warnings)}" for name, p in result.parts.items() if p.warnings
    ]
    print()
    listed = messages if output is None or not result.parts else messages[:_MOST_MESSAGES]
    for message in listed:
        print_wrapped(message, hanging=2)
    if len(listed) < len(messages):
        print(f"... and {len(messages) - len(listed):,} more, in the column Warning.")
    if output and result.parts:
        print(f"Wrote {output}.")


def _cell(heading: str, value: Any) -> str:
    if heading == "Warning":
        return "yes" if value else ""
    if value is None or isinstance(value, str):
        return value or ""
    return format(
        value, {"Fill rate": ".1%", "Target": ".1%", "Spend now": ",.0f"}.get(heading, ",.10g")
    )
