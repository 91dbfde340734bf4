"""A stored sweep keeps the reading that began it."""

from dataclasses import replace
from pathlib import Path

import pytest

import remanopt
from remanopt.sweeps import run as sweeps
from remanopt.sweeps.versions import VERSION_1, VERSION_2, VERSION_3
from tests.remanopt.sweeps.reading import rows


def sweep(output="r.csv"):
    return remanopt.sweep("paper", table="t.csv", output=output, model="A", workers=1)


def keep_lines(count):
    lines = Path("r.csv").read_bytes().splitlines(keepends=True)
    Path("r.csv").write_bytes(b"".join(lines[:count]))


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_word_that_reads_the_same_as_label_and_as_value_stays_a_label():
    """The stored row is from 58c2648, and the cost with a backlog of 3 is that release's too."""
    Path("t.csv").write_text("unmet_demand,costs.backlog\nlost,2\nlost,3\n")
    Path("r.csv").write_text(
        f"variant,unmet_demand,costs.backlog,{','.join(VERSION_1.columns[:-1])},error,study\n"
        "1,lost,2,5,2,3,50.90900994921026,,,True,optimal,,,,v1-48f31096d54f\n"
    )
    for _ in range(2):
        results = sweep()
        assert results.expected_cost[2] == pytest.approx(52.594802)
        assert "the column unmet_demand is only a label" in results.attrs["notes"][0]
        keep_lines(2)
    assert sweep("afresh.csv").expected_cost[2] != pytest.approx(52.594802)


def test_a_key_that_no_version_lists_is_a_label_only_in_a_sweep_begun_without_it(monkeypatch):
    """Here `capacity` plays a key that `Problem` gains after version 3."""
    Path("t.csv").write_text("capacity,costs.backlog\n1,2\n1,3\n")
    before = [
        replace(version, keys=tuple(key for key in version.keys if key != "capacity"))
        for version in (VERSION_1, VERSION_2, VERSION_3)
    ]
    monkeypatch.setattr(sweeps, "VERSIONS", before)
    with monkeypatch.context() as earlier:
        earlier.setattr(sweeps, "CURRENT", before[-1])
        sweep()
    keep_lines(2)
    assert sweep().expected_cost[2] == pytest.approx(52.594802)
    for resumed in 0, 2:
        results = sweep("afresh.csv")
        assert (results.attrs["resumed"], results.remanufacture_buyback[2]) == (resumed, 1)


def test_an_older_file_with_no_rows_yet_keeps_its_labels():
    Path("t.csv").write_text("Target fill rate,periods\n0.9,2\n")
    ours = [name for name in VERSION_2.columns if name != "POLICIES"]
    Path("r.csv").write_text(f"variant,Target fill rate,periods,{','.join(ours)},error,study\n")
    assert sweep().attrs["keys"] == ("periods",)


def test_labels_keep_the_names_of_later_columns(run):
    Path("t.csv").write_text("warning,fill_rate,result_fill_rate,periods\nfragile,high,low,2\n")
    for _ in range(2):
        status, out, err = run("sweep", "paper", "--table", "t.csv", "--output", "r.csv")
        assert (status, "fragile" in out, "fragile" in err) == (0, True, False)
        (row,) = rows("r.csv")
        assert [row["warning"], row["fill_rate"], row["result_fill_rate"]] == [
            *("fragile", "high", "low")
        ]
        assert 0 < float(row["result_result_fill_rate"]) < 1
