"""`remanopt solve` and `remanopt report`, which both print a solution."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import remanopt
from dp.policies.nested import NestedPolicy
from dp.policies.thresholds import ThresholdPolicy
from dp.solution import Solution
from optmodels.arrays import Floats
from optmodels.grid.form import Grid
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
        elif isinstance(solution.policy, NestedPolicy):
            _print_grade_thresholds(solution.policy)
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
    has_normal = has_normal_cores(solution._problem)
    driver = DRIVERS[solution.model]
    header = ["Period", f"Last {driver}", "Buyback up to"]
    if has_normal:
        header += ["Normal up to", "Scrap down to"]
    may_order = policy.grid.has_new_units
    if may_order:
        header.append("Order up to")
    _print_by_period(policy.grid, header, lambda period: _cells(policy, period, has_normal), driver)
    if has_normal:
        level = "scrap" if may_order else "last"
        print("Remanufacture each kind of core until serviceable stock reaches its level.")
        print(f"Scrap normal cores until all stock together is down to the {level} level.")
    else:
        print("Remanufacture cores until serviceable stock reaches the buyback level.")
    if may_order:
        print("Order new units until all stock together is up to the last level.")
    _print_about_lags(policy.grid, driver)


def _print_grade_thresholds(policy: NestedPolicy) -> None:
    print("\nThe policy, with the grades from best to worst:")
    grid, names = policy.grid, policy.nested.names
    columns = [(f"{wording.capitalised(name)} up to", "use none", "use all") for name in names]
    if policy.nested.can_scrap:
        columns.append(("Scrap down to", "scrap all", "keep all"))
    if grid.has_new_units:
        columns.append(("Order up to", "order none", ""))

    def cells(period: int) -> tuple[str, ...]:
        recents = _typical_recents(grid, period)
        levels = policy.tables[period].at(np.array(recents).T)[list(policy.columns.values())]
        shown = (
            _shown(grid, row, *words) for row, (_, *words) in zip(levels, columns, strict=True)
        )
        return _shown(grid, (z[0] for z in recents)), *shown

    _print_by_period(
        grid, ["Period", "Last demand", *(each[0] for each in columns)], cells, "demand"
    )
    print("Remanufacture each grade in turn until serviceable stock reaches its level.")
    if policy.nested.can_scrap:
        print(f"Scrap {names[-1]} cores until all stock together is down to the scrap level.")
    if grid.has_new_units:
        print("Order new units until all stock together is up to the last level.")
    _print_about_lags(grid, "demand")


def _print_by_period(
    grid: Grid, header: list[str], cells_of: Callable[[int], tuple[str, ...]], driver: str
) -> None:
    """Periods that are alike share a row."""
    rows = []
    for cells, alike in groupby(range(len(grid.periods)), cells_of):
        first, *rest = (period + 1 for period in alike)
        rows.append([f"{first}-{rest[-1]}" if rest else str(first), *cells])
    rows = _ends(rows)
    print_table(header, rows)
    if any(" / " in cell for row in rows for cell in row):
        print(
            f"a / b / c: the levels after low, typical and high {driver}, as under Last {driver}."
        )


def _print_about_lags(grid: Grid, driver: str) -> None:
    if len(grid.recent) > 1:
        verb = "is" if driver == "demand" else "are"
        print(f"Earlier {driver} {verb} taken as typical; --output writes every case.")


def _typical_recents(grid: Grid, period: int) -> list[tuple[int, ...]]:
    """With a low, a middling and a high latest z."""
    latest = sorted({grid.likely_recent(period, chance)[0] for chance in (0.05, 0.5, 0.95)})
    return [(z, *grid.likely_recent(period)[1:]) for z in latest]


def _shown(grid: Grid, levels: Iterable[float], lowest: str = "", highest: str = "") -> str:
    words = {-math.inf: lowest, math.inf: highest}
    cells = [words.get(level) or wording.quantity(level * grid.step) for level in levels]
    return cells[0] if len(set(cells)) == 1 else " / ".join(cells)


def _cells(policy: ThresholdPolicy, period: int, has_normal: bool) -> tuple[str, ...]:
    recents, shown = _typical_recents(policy.grid, period), partial(_shown, policy.grid)
    xi0, xi1, eta2, *xi2 = zip(*(policy.levels(period, z) for z in recents), strict=True)
    of_normal = shown(xi1, "use none", "use all"), shown(eta2, "scrap all", "keep all")
    return (
        shown(z[0] for z in recents),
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
