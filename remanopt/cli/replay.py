"""`remanopt replay`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import remanopt
from remanopt.cli import history_options, options
from remanopt.cli.output import print_json, print_table, print_wrapped
from remanopt.files.disk import PICTURES, check_output

if TYPE_CHECKING:
    from remanopt.planning.replay.result import Replay

_MOST_PARTS = 40


@history_options.passed_to(remanopt.replay)
def replay(
    history: history_options.History,
    base: history_options.Base,
    by: history_options.By = None,
    parts: history_options.Parts = None,
    last: Annotated[
        int | None,
        typer.Option(metavar="PERIODS", help="How many to replay.  [default: 12, or half]"),
    ] = None,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Solve each period just as plan does. It is slower.")
    ] = False,
    plot: options.Plot = None,
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Show what the plan would have cost in the past, against plain rules."""
    if plot:
        check_output(plot, history, suffixes=PICTURES)
    result = remanopt.replay(
        history, base=base, by=by, parts=parts, last=last, thorough=thorough, **shared
    )
    if json:
        print_json(result.to_dict())
    else:
        _print(result)
    if plot:
        from remanopt.figures import replays, save

        save(replays.replay_overview(result), plot)


def _print(result: "Replay") -> None:
    from remanopt.planning.replay.verdict import HEADINGS

    for line in repr(result).splitlines():
        print_wrapped(line, hanging=2)
    print()
    print_table(
        ["Policy", "Cost", "Of it, shortage", "Fill rate", "Mean stock", "Mean cores", "Scrapped"],
        (
            [
                HEADINGS[name],
                *(f"{each.cost:,.0f}", f"{each.shortage_cost:,.0f}", _percent(each.fill_rate)),
                *(f"{each.mean_stock:,.1f}", f"{each.mean_cores:,.1f}", f"{each.scrapped:,.0f}"),
            ]
            for name, each in result.policies.items()
        ),
    )
    if len(result.parts) > 1:
        print()
        _print_parts(result, [HEADINGS[name] for name in result.policies])
    print()
    for note in result._notes():
        print_wrapped(note, hanging=2)


def _print_parts(result: "Replay", policies: list[str]) -> None:
    """The dearest first."""
    names = sorted(result.parts, key=lambda name: -result.parts[name]["remanopt"].cost)
    rows = []
    for name in names[:_MOST_PARTS]:
        cells = [name]
        for each in result.parts[name].values():
            cells += [f"{each.cost:,.0f}", _percent(each.fill_rate), f"{each.mean_stock:,.1f}"]
        rows.append(cells + [""] * (1 + 3 * len(policies) - len(cells)))
    print_table(["Part", *(text for each in policies for text in (each, "Fill", "Stock"))], rows)
    if len(names) > _MOST_PARTS:
        print(f"  ... and {len(names) - _MOST_PARTS:,} more, which --json has")


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"
