"""The whole threshold table as a CSV file."""

import csv
from collections.abc import Iterable

from dp.policies.nested import NestedPolicy
from dp.solution import Solution
from optmodels.errors import InputError, is_command_line
from remanopt.files.disk import FilePath, replacing


def write_thresholds(solution: Solution, path: FilePath) -> None:
    """Write Model A's thresholds as a CSV file, with a row for each period and z.

    With several lags the columns of z are z1 (the latest), z2, … With new units the last is xi2.
    Further grades have the columns NAME_up_to, scrap_down_to and order_up_to instead.

    Args:
        solution: What `solve` returned.
        path: The file, which is replaced if it exists.

    Raises:
        InputError: The solution has no table of thresholds, or the file can't be written.

    Example:
        >>> from pathlib import Path
        >>> remanopt.write_thresholds(remanopt.solve("paper", model="A"), "thresholds.csv")
        >>> Path("thresholds.csv").read_text().splitlines()[0]
        'period,z,xi0,xi1,eta2'
    """
    rows: Iterable[Iterable[float]]
    if isinstance(solution.policy, NestedPolicy):
        levels = list(solution.policy.columns)
        rows = (row.values() for row in solution.policy.rows())
    elif policy := solution.threshold_policy:
        levels = ["xi0", "xi1", "eta2", *(["xi2"] if policy.grid.has_new_units else [])]
        rows = ((row.period, *row.recent, *row.thresholds) for row in policy.rows())
    else:
        why = " ".join(solution.notes)
        remedy = "; leave out --output" if is_command_line.get() else ""
        raise InputError(f"{path}: there is no threshold table to write{remedy}. {why}")
    lags = len((solution.threshold_policy or solution.policy).grid.recent)
    recent = ["z"] if lags == 1 else [f"z{lag}" for lag in range(1, lags + 1)]
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["period", *recent, *levels])
        writer.writerows(rows)
