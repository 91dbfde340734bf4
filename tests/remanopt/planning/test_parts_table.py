"""Expected values are worked out by hand from each table."""

import io
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest

import remanopt
from optmodels.errors import InputError
from optmodels.problem.schema import with_changes
from remanopt.planning.parts.headings import HEADINGS, understand
from remanopt.planning.parts.table import Calendar, read_parts
from remanopt.planning.synthetic import catalogue

JANUARY = Calendar("month", np.datetime64("2025-01-01"))
WEEKS = Calendar("week", np.datetime64("2025-01-06"))


@pytest.fixture
def read(tmp_path):
    def read(*texts, base=None, calendar=JANUARY, names=("A", "B")):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, "utf-8")
        return read_parts(paths, "part", base or {}, calendar, names)

    return read


def test_no_heading_has_two_meanings():
    for meaning, headings in HEADINGS.items():
        for heading in headings.split(", "):
            assert understand(heading).meaning == meaning, heading


@pytest.mark.parametrize(
    ("heading", "cell", "key", "value"),
    [
        ("Qty on hand", '"1,200"', "stock.serviceable", 1200),
        ("Cores", "7 pcs", "stock.buyback", 7),
        ("Lead time (days)", "31", "manufacture_lead_time", 1),
        ("Lead time (days)", "45", "manufacture_lead_time", 2),
        ("LeadTimeWks", "13", "manufacture_lead_time", 3),
        ("Lead time", "25 working days", "manufacture_lead_time", 2),
        ("manufacture_lead_time", "2", "manufacture_lead_time", 2),
        ("Yield %", "85", "yields.buyback", 0.85),
        ("Service level", "97.5%", "target_fill_rate", 0.975),
        ("Holding cost (€ per year)", "€24", "costs.holding", 2),
        ("Scrap value", "3", "costs.disposal_buyback", -3),
        ("Minimum order qty", "10", "batches.manufacture.minimum", 10),
        ("costs.stock_normal", "0.5", "costs.stock_normal", 0.5),
    ],
)
def test_a_plain_heading_gives_its_key(read, heading, cell, key, value):
    row = read(f"part,{heading}\nA,{cell}\n").rows["A"]
    assert row.changes == {key: pytest.approx(value), "stock.on_order": []}


@pytest.mark.parametrize(
    "heading", ["Unit cost", "Stock (€)", "Min (weeks)", "Holding cost %", "On hand (000s)", "Qty"]
)
def test_an_unclear_column_is_named_and_not_used(read, heading):
    table = read(f"part,Cores,{heading}\nA,1,20\n")
    assert table.rows["A"][:3] == ({"stock.buyback": 1, "stock.on_order": []}, None, None)
    assert any(repr(heading) in note and "not used" in note for note in table.notes)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("part,Lead time\nA,3", "days, weeks or months"),
        ("part,Stock,On hand\nA,3,4", "both mean"),
        ("part,Stock,Due soon\nA,3,4", "may hold open orders"),
        ("part,Stock,Nov 2024\nA,3,4", "sales or overdue"),
        ("part,Due date,Qty\nA,01/02/2025,4", "two dates"),
        ("part,Due date,Qty\nA,2025-01-09,4\n,2025-01-19,4", "no part"),
        ("SKU,Stock\nX,3\nY,4", "no column is headed 'part'"),
    ],
)
def test_a_table_that_needs_a_guess_is_refused(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


def test_three_forms_of_open_orders_agree(read):
    stock = "part,Stock,Backorders,Lead time (days)\nA,5,7,90\nB,1,,90\n"
    for orders in (
        "part,Due Jan,On order 2025-03\nA,4,6\n",
        "part,Due month 1,Due month 2,Due month 3,Qty on order\nA,4,-,6,10\n",
        "SKU,Order,ETA,Qty,Received,Status\nA,71,31/03/2025,6,,Open\nA,72,02/01/2025,9,5,Open\n"
        "A,73,03/02/2025,50,,Cancelled\n",
    ):
        rows = read(stock, orders, base={"stock": {"on_order": [99]}}).rows
        assert rows["A"].changes["stock.on_order"] == [4, 0, 6]
        assert rows["A"].changes["stock.serviceable"] == -2
        assert rows["B"].changes["stock.on_order"] == []
        assert rows["A"].warnings == rows["B"].warnings == ()


@pytest.mark.parametrize(
    ("lead_time", "due", "on_order", "stock", "warning"),
    [
        (2, "2025-01-05", [4, 0], 1, "overdue"),
        (2, "2025-01-20", [0, 4], 1, "a week early"),
        (2, "2025-01-27", [], 1, "not counted"),
        (2, "", [0, 4], 1, "no due date"),
        (0, "2025-01-12", [], 5, "counted as stock"),
    ],
)
def test_an_order_outside_the_lead_time_is_flagged(read, lead_time, due, on_order, stock, warning):
    base = {"manufacture_lead_time": lead_time}
    row = read(f"part,Stock,Due date,Qty\nA,1,{due},4\n", base=base, calendar=WEEKS).rows["A"]
    assert row.changes == {"stock.serviceable": stock, "stock.on_order": on_order}
    assert warning in row.warnings[0]


@pytest.mark.parametrize(
    ("texts", "reason"),
    [
        (["part,Stock\nA,\nB,2"], "row 2, column Stock is blank"),
        (["part,Stock\nA,#REF!\nB,2"], "spreadsheet error"),
        (["part,Stock\nA,1\na,3\nB,2"], "rows 2 and 3"),
        (["part,Stock\nA,1\nB,2", "part,On hand\nA,3\nB,2"], "disagree"),
        (["part,Stock\nB,2", "part,MOQ\nA,3\nB,2"], "which has the stock"),
        (["part,Stock\nA,1\nB,2", "part,ETA,Qty\nB,2025-01-09,0\nA,soon,3"], "not a date"),
        (["part,Stock,On order,Due Jan\nA,1,9,4\nB,2,0,0"], "9 on order in all"),
    ],
)
def test_one_parts_fault_is_its_reason_alone(read, texts, reason):
    rows = read(*texts, base={"stock": {"serviceable": 50}}).rows
    assert isinstance(rows["A"], InputError)
    assert reason in str(rows["A"])
    assert rows["B"].changes["stock.serviceable"] == 2


def test_names_are_the_historys_and_totals_are_no_parts(read):
    text = "Item No,Stock\n123,1\n77.0,2\nab 1,3\nNew,4\nGrand total,10\n"
    rows = read(text, names=["00123", "77", "AB1"]).rows
    stocks = {name: row.changes["stock.serviceable"] for name, row in rows.items()}
    assert stocks == {"00123": 1, "77": 2, "AB1": 3, "New": 4}


def test_stock_older_than_the_history_is_flagged(read):
    rows = read("part,Stock,Counted on\nA,1,2024-11-30\nB,1,2024-12-31\n").rows
    assert "counted on 2024-11-30" in rows["A"].warnings[0]
    assert rows["B"].warnings == ()
    assert "2024-11-30" in read("part,Stock at 30 Nov 2024\nA,1\n").rows["A"].warnings[0]


def test_a_fits_own_columns_are_passed_over(read):
    text = "part,terminal,stock.serviceable,stock.normal,skip,fit_note,demand,stock.recent\n"
    table = read(text + "A,ongoing,3,,too short,,9,[4]\n")
    expected = {"terminal": "ongoing", "stock.serviceable": 3, "stock.on_order": []}
    assert table.rows["A"].changes == expected
    assert "fitted afresh" in table.notes[0]


def test_a_workbooks_sheets_are_joined(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title, rows in {
        "Stock": [["Month end"], ["Part", "Name", "On hand", "Min", "Max"], [12, "Pump", 3, 2, 8]],
        "Orders": [["SKU", pd.Timestamp("2025-01-01"), pd.Timestamp("2025-02-01")], ["012", 5, 6]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "parts.xlsx")
    base = {"manufacture_lead_time": 2}
    row = read_parts([tmp_path / "parts.xlsx"], "part", base, JANUARY, ["012"]).rows["012"]
    assert row == ({"stock.serviceable": 3, "stock.on_order": [5, 6]}, 2, 8, {"Name": "Pump"}, ())


def test_every_synthetic_part_makes_a_valid_scenario():
    history, parts, plant = catalogue(200)
    assert parts.startswith(remanopt.example("catalogue-parts"))
    names = set(pd.read_csv(io.StringIO(history))["part"])
    base = tomllib.loads(plant)
    table = read_parts([pd.read_csv(io.StringIO(parts))], "part", base, JANUARY, names)
    assert set(table.rows) == names
    assert len(names) == 200
    for row in table.rows.values():
        fitted = {"demand": 5, "buyback_returns.rates": [0.5]}
        remanopt.Problem(**with_changes(base, row.changes | fitted))
        assert row.warnings == ()
        assert list(row.labels) == ["Description"]
