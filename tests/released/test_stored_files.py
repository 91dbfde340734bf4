"""Files that 0.1.0 wrote open whole."""

import csv
import shutil
import tomllib
from pathlib import Path

import pytest

import remanopt

DATA = Path(__file__).parent / "data"
SWEEP = "sweep paper --vary costs.backlog=2,3,-1 --vary periods=2,3 --policy myopic --workers 1"


@pytest.mark.parametrize("name", ["fitted-plan.toml", "saved-outcomes.toml"])
def test_a_scenario_keeps_every_value(name):
    assert remanopt.load(DATA / name).to_dict() == tomllib.loads((DATA / name).read_text("utf-8"))


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return {row["variant"]: row for row in csv.DictReader(file)}


def test_a_half_finished_sweep_resumes(run):
    shutil.copy(DATA / "half-a-sweep.csv", "results.csv")
    status, out, _ = run(*SWEEP.split(), "--output", "results.csv")
    assert (status, "3 of them taken from the last run" in out) == (0, True)

    now, finished = rows("results.csv"), rows(DATA / "whole-sweep.csv")
    assert now.keys() == finished.keys()
    for variant in "1", "2", "5":  # the fourth stored row was cut short
        stored = {key: cell for key, cell in finished[variant].items() if key != "study"}
        assert now[variant].items() >= stored.items()
    for variant in "3", "4":
        for column in "remanufacture_buyback", "expected_cost", "myopic_expected_cost":
            assert float(now[variant][column]) == pytest.approx(float(finished[variant][column]))


def test_a_label_that_has_since_become_a_key_stays_a_label_in_its_sweep(run):
    shutil.copy(DATA / "half-a-labelled-sweep.csv", "results.csv")
    Path("table.csv").write_text("Capacity,costs.backlog\n1,2\n2,3\n")
    command = "sweep paper --table table.csv --model A --workers 1 --output results.csv"
    for taken in 1, 2:
        status, out, err = run(*command.split())
        assert (status, f"{taken} of them taken" in out, "only a label" in err) == (0, True, True)
    assert float(rows("results.csv")["2"]["expected_cost"]) == pytest.approx(52.59480223328271)
