"""The whole threshold table as a CSV file."""

import csv

from dp.solution import Solution
from optmodels.errors import InputError
from remanopt.files.disk import FilePath, replacing


def write_thresholds(solution: Solution, path: FilePath) -> None:
    """Write a row for each period and z. With several lags z is z1 (the latest), z2, …"""
    policy = solution.threshold_policy
    if policy is None:
        why = " ".join(solution.notes)
        raise InputError(f"{path}: there is no threshold table to write; leave out --output. {why}")
    lags = len(policy.grid.recent)
    recent = ["z"] if lags == 1 else [f"z{lag}" for lag in range(1, lags + 1)]
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["period", *recent, "xi0", "xi1", "eta2"])
        writer.writerows((row.period, *row.recent, *row.thresholds) for row in policy.rows())
