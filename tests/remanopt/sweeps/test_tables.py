"""Sweep tables as planners and `fit` write them."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import remanopt

BEGUN_BY_RELEASE = (
    "variant,part,costs.backlog,holding cost,skip,remanufacture_buyback,remanufacture_norm"
    "al,dispose,expected_cost,ci95_low,ci95_high,exact,policy_name,lower_bound,error_estim"
    "ate,error,study\n1,a,2,9,x,5,2,3,50.90900994921026,,,True,optimal,,,,v1-c5a4c9cc7dae\n"
)


def sweep(text=None, table="t.csv", **options):
    if text:
        Path(table).write_text(text)
    return remanopt.sweep("paper", table=table, workers=1, **options)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_plain_headers():
    results = sweep(
        "StockCode,demand,backlog cost,holding cost,buyback stock,holding cost per year\n"
        "pump,4,20,1,0,1\nvalve,4,2,3,9,1\n"
    )
    assert results.expected_cost.tolist() == pytest.approx([28.3875, 46.425148])
    notes = results.attrs["notes"]
    assert (len(notes), notes[2]) == (4, "The column buyback stock was taken for stock.buyback.")
    assert "per year is only a label" in notes[3]


def test_numbers_as_a_spreadsheet_shows_them():
    results = sweep(
        'costs.backlog,buyback_returns.rates\n"1,250.50",[0.5]\n4,60%\n20%,0.6\n4,"0,1"\n'
    )
    assert (results["costs.backlog"][1], results["buyback_returns.rates"][2]) == (1250.5, 0.6)
    assert results.error.notna().tolist() == [False, False, True, True]


def test_a_law_as_a_dict():
    table = pd.DataFrame({"demand": [{"kind": "poisson", "mean": 2}]})
    assert sweep(table=table).error.isna().all()


def test_an_error_cell_fails_only_its_row():
    book = openpyxl.Workbook()
    for row in ["part", "costs.backlog"], ["#N/A", 2], ["b", "#N/A"], ["c", "=1+1"]:
        book.active.append(row)
    book.save("t.xlsx")
    errors = sweep(table="t.xlsx").error
    assert errors.notna().tolist() == [False, True, True]
    assert errors[2].startswith("row 3, column costs.backlog: '#N/A'")


def test_a_spreadsheets_true_survives_a_resume():
    sweep("periods\n2\n", output="r.csv")
    Path("r.csv").write_bytes(Path("r.csv").read_bytes().replace(b"True", b"TRUE"))
    assert sweep(output="r.csv").exact.tolist() == [True]


def test_a_table_of_fitted_products(run):
    laws = json.dumps([{"kind": "poisson", "mean": 2}] * 2)
    table = {"Model": ["00123", "'=x"], "periods": 2, "demand": [laws, ""], "skip": ["", "too few"]}
    pd.DataFrame(table).to_csv("t.csv", index=False)
    for _ in range(2):
        status, out, err = run("sweep", "paper", "--table", "t.csv", "--output", "r.csv")
        assert (status, "00123" in out, "poisson" in out, "Note" in err) == (0, True, False, False)
        stored = pd.read_csv("r.csv", dtype=str, keep_default_na=False)
        assert (list(stored.Model), list(stored.error)) == (["00123", "'=x"], ["", "too few"])


def test_a_sweep_begun_by_the_release_keeps_its_reading():
    Path("r.csv").write_text(BEGUN_BY_RELEASE)
    table = 'part,costs.backlog,holding cost,skip\na,2,9,x\nb,"1,250.50",9,\nc,3,9,\n'
    results = sweep(table, output="r.csv", model="A")
    assert results.attrs["resumed"] == 1
    assert results.expected_cost[[1, 3]].tolist() == pytest.approx([50.90901, 52.594802])


def test_a_sweep_knows_the_headings_of_a_parts_table():
    table = pd.DataFrame({"Part": ["a"], "Core holding cost": [3], "Cores on hand": [2]})
    results = remanopt.sweep("paper", table=table, workers=1)
    assert results.attrs["keys"] == ("costs.stock_buyback", "stock.buyback")
