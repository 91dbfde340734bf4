"""The whole threshold table as a CSV file."""

import csv

from dp.solution import Solution
from optmodels.errors import InputError, is_command_line
from remanopt.files.disk import FilePath, replacing


def write_thresholds(solution: Solution, path: FilePath) -> None:
    """Write Model A's thresholds as a CSV file, with a row for each period and z.

    With several lags the columns of z are z1 (the latest), z2, … With new units the last is xi2.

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
    policy = solution.threshold_policy
    if policy is None:
        why = " ".join(solution.notes)
        remedy = "; leave out --output" if is_command_line.get() else ""
        raise InputError(f"{path}: there is no threshold table to write{remedy}. {why}")
    lags = len(policy.grid.recent)
    recent = ["z"] if lags == 1 else [f"z{lag}" for lag in range(1, lags + 1)]
    header = ["period", *recent, "xi0", "xi1", "eta2"]
    if policy.grid.has_new_units:
        header.append("xi2")
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows((row.period, *row.recent, *row.thresholds) for row in policy.rows())
