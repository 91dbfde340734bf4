"""`remanopt solve` and `remanopt report`, which both print a solution."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

import remanopt
from dp.policies.thresholds import ThresholdPolicy
from dp.solution import Solution
from optmodels.arrays import Floats
from optmodels.problem.checks import has_normal_cores
from optmodels.problem.keys import DRIVERS
from remanopt import wording
from remanopt.cli import options
from remanopt.cli.output import print_json, print_notes, print_table
from remanopt.files.disk import check_output

_MOST_ROWS = 12


@options.passed_to(remanopt.solve)
def solve(
    scenario: options.Scenario,
    decision_only: Annotated[
        bool, typer.Option("--decision-only", help="Skip simulation, bounds and error estimates.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the whole threshold table.")
    ] = None,
    json: options.Json = False,
    **shared: Any,
) -> None:
    """What to do now, the policy and its cost."""
    if output:
        check_output(output, scenario, suffixes=[".csv"])
    solution = remanopt.solve(scenario, decision_only=decision_only, **shared)
    if output:
        remanopt.write_thresholds(solution, output)
    if json:
        print_json(solution.to_dict())
    else:
        _print_answer(solution)
        if solution.threshold_policy:
            _print_thresholds(solution, solution.threshold_policy)
        if solution.prices and solution.price_ci95:
            _print_prices(solution.prices, solution.price_ci95)
    _print_remarks(solution, with_warnings=json)


def _print_answer(solution: Solution) -> None:
    """The warnings go with the decision, where redirecting the output can't part them from it."""
    warnings = (f"Warning: {warning}" for warning in solution.warnings)
    print(wording.now(solution), *warnings, *wording.answer(solution), sep="\n")


def _print_remarks(solution: Solution, with_warnings: bool) -> None:
    if with_warnings:
        print_notes(solution.warnings, "Warning")
    print_notes(solution.notes[len(solution.warnings) :])


def _ends(rows: list[list[str]]) -> list[list[str]]:
    """A long table's first and last rows."""
    if len(rows) <= _MOST_ROWS:
        return rows
    return [*rows[: _MOST_ROWS - 5], ["...", *[""] * (len(rows[0]) - 1)], *rows[-4:]]


def _print_prices(prices: Mapping[str, Floats], ci95: Mapping[str, Floats]) -> None:
    print("\nWhat loosening each constraint by one saves, in that period's money (± 95%):")
    columns = [map(wording.estimate, prices[name], ci95[name].tolist()) for name in prices]
    rows = [[str(n), *cells] for n, cells in enumerate(zip(*columns, strict=True), start=1)]
    print_table(["Period", *prices], _ends(rows))
    print("These are multipliers of the relaxed plant, so they approximate the true savings.")


def _print_thresholds(solution: Solution, policy: ThresholdPolicy) -> None:
    if solution.policy is policy:
        print("\nThe policy:")
    elif solution.policy_name != "optimal":
        print(
            f"\nFor comparison, the feasible policy, which the {solution.policy_name} one replaces:"
        )
    else:
        model = f"Model {solution.model}"
        print(f"\n{model}'s optimum has no thresholds. Model A's make the feasible policy:")
    rows, has_normal = [], has_normal_cores(solution._problem)
    periods = range(len(policy.tables))
    for cells, alike in groupby(periods, lambda period: _cells(policy, period, has_normal)):
        first, *rest = (period + 1 for period in alike)
        rows.append([f"{first}-{rest[-1]}" if rest else str(first), *cells])
    driver = DRIVERS[solution.model]
    header = ["Period", f"Last {driver}", "Buyback up to"]
    if has_normal:
        header += ["Normal up to", "Scrap down to"]
    may_order = policy.grid.has_new_units
    if may_order:
        header.append("Order up to")
    rows = _ends(rows)
    print_table(header, rows)
    if any(" / " in cell for row in rows for cell in row):
        print(
            f"a / b / c: the levels after low, typical and high {driver}, as under Last {driver}."
        )
    if has_normal:
        level = "scrap" if may_order else "last"
        print("Remanufacture each kind of core until serviceable stock reaches its level.")
        print(f"Scrap normal cores until all stock together is down to the {level} level.")
    else:
        print("Remanufacture cores until serviceable stock reaches the buyback level.")
    if may_order:
        print("Order new units until all stock together is up to the last level.")
    if len(policy.grid.recent) > 1:
        verb = "is" if driver == "demand" else "are"
        print(f"Earlier {driver} {verb} taken as typical; --output writes every case.")


def _cells(policy: ThresholdPolicy, period: int, has_normal: bool) -> tuple[str, ...]:
    """A period's thresholds for a low, a middling and a high latest z."""
    grid = policy.grid

    def shown(levels: Iterable[float], lowest: str = "", highest: str = "") -> str:
        words = {-math.inf: lowest, math.inf: highest}
        cells = [words.get(level) or wording.quantity(level * grid.step) for level in levels]
        return cells[0] if len(set(cells)) == 1 else " / ".join(cells)

    latest = sorted({grid.likely_recent(period, chance)[0] for chance in (0.05, 0.5, 0.95)})
    _, *older = grid.likely_recent(period)
    xi0, xi1, eta2, *xi2 = zip(*(policy.levels(period, (z, *older)) for z in latest), strict=True)
    of_normal = shown(xi1, "use none", "use all"), shown(eta2, "scrap all", "keep all")
    return (
        shown(latest),
        shown(xi0, "use none", "use all"),
        *(of_normal if has_normal else ()),
        *(shown(levels, "order none") for levels in xi2),
    )


@options.passed_to(remanopt.report)
def report(
    scenario: options.Scenario,
    output: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Write one offline page: the decision, the coming periods, other policies and the theory."""
    solution = remanopt.report(scenario, output, **shared)
    if json:
        print_json({"output": str(output), **solution.to_dict()})
    else:
        _print_answer(solution)
        print(f"Wrote {output}.")
    _print_remarks(solution, with_warnings=json)
