"""Files that a release wrote open whole."""

import csv
import shutil
import tomllib
from pathlib import Path

import pytest

import remanopt

DATA = Path(__file__).parent / "data"
SWEEP = "sweep paper --vary costs.backlog=2,3,-1 --vary periods=2,3 --policy myopic --workers 1"


@pytest.mark.parametrize(
    "name", ["58c2648/fitted-plan.toml", "58c2648/saved-outcomes.toml", "1872a4c/fitted-plan.toml"]
)
def test_a_scenario_keeps_every_value(name):
    stored = tomllib.loads((DATA / name).read_text("utf-8"))
    if stored["buyback_returns"].get("noise") == 0:  # a default, which to_dict leaves out
        del stored["buyback_returns"]["noise"]
    assert remanopt.load(DATA / name).to_dict() == stored


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return {row["variant"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("release", ["58c2648", "1872a4c"])
def test_a_half_finished_sweep_resumes(run, release):
    shutil.copy(DATA / release / "half-a-sweep.csv", "results.csv")
    lacking = {"58c2648": "gap, manufacture, fill_rate", "1872a4c": "fill_rate"}[release]
    note = f"solved 2 variants, and left these columns blank: {lacking}, implied_backlog_cost, warn"
    for taken in 3, 6:
        status, out, err = run(*SWEEP.split(), "--output", "results.csv")
        assert (status, f"{taken} of them taken from the last run" in out) == (0, True)
        assert note in err

    now, finished = rows("results.csv"), rows(DATA / release / "whole-sweep.csv")
    assert {row["study"][:3] for row in now.values()} == {"v4-"}
    assert [variant for variant, row in now.items() if row["fill_rate"]] == ["3", "4"]
    assert now.keys() == finished.keys()
    for variant in "1", "2", "5":  # the fourth stored row was cut short
        stored = {key: cell for key, cell in finished[variant].items() if key != "study"}
        assert now[variant].items() >= stored.items()
    for variant in "3", "4":
        for column in "remanufacture_buyback", "expected_cost", "myopic_expected_cost":
            assert float(now[variant][column]) == pytest.approx(float(finished[variant][column]))


def test_a_label_that_has_since_become_a_key_stays_a_label_in_its_sweep(run):
    shutil.copy(DATA / "58c2648/half-a-labelled-sweep.csv", "results.csv")
    Path("table.csv").write_text("Capacity,costs.backlog\n1,2\n2,3\n")
    command = "sweep paper --table table.csv --model A --workers 1 --output results.csv"
    for taken in 1, 2:
        status, out, err = run(*command.split())
        assert (status, f"{taken} of them taken" in out, "only a label" in err) == (0, True, True)
    assert float(rows("results.csv")["2"]["expected_cost"]) == pytest.approx(52.59480223328271)


def assert_same_answers(now, then):
    assert now.keys() == then.keys()
    for variant, stored in then.items():
        for column, cell in stored.items():
            if column == "expected_cost" and cell:
                assert float(now[variant][column]) == pytest.approx(float(cell))
            elif column != "study":
                assert now[variant][column] == cell, (variant, column)


def test_labels_named_like_later_keys_and_columns_keep_their_meaning(run):
    shutil.copy(DATA / "1872a4c/half-a-labelled-sweep.csv", "results.csv")
    table = DATA / "1872a4c/labelled-table.csv"
    options = "--model A --workers 1 --output results.csv"
    for taken in 2, 4:
        status, out, err = run("sweep", "paper", "--table", table, *options.split())
        assert (status, f"{taken} of them taken" in out) == (0, True)
        assert "only a label: target_fill_rate, Target fill rate." in err
        filled = [bool(row["result_fill_rate"]) for row in rows("results.csv").values()]
        assert filled == [False, True, False, True]
        assert_same_answers(rows("results.csv"), rows(DATA / "1872a4c/whole-labelled-sweep.csv"))


def test_a_table_that_fit_wrote_is_swept_as_it_was(run):
    table = DATA / "1872a4c/fitted-table.csv"
    options = "--model A --workers 1 --output results.csv"
    run("sweep", "paper", "--table", table, *options.split())
    assert_same_answers(rows("results.csv"), rows(DATA / "1872a4c/fitted-table-sweep.csv"))
