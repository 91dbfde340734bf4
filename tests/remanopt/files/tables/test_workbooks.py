"""What a workbook stores that is not what it shows. Expected values are worked out by hand."""

from datetime import date

import pytest
import xlsxwriter

import remanopt
from optmodels.errors import InputError
from remanopt.files.tables import cells
from remanopt.files.tables.read import read_table

MONTHS = [["month", "sales", "returns"], *([date(2023, m, 1), 10 * m, m] for m in range(1, 7))]


@pytest.fixture
def workbook(tmp_path):
    def write(rows, merges=(), finish=lambda book, sheet: None, **options):
        options["default_date_format"] = "yyyy-mm-dd"
        with xlsxwriter.Workbook(tmp_path / "a.xlsx", options) as book:
            sheet = book.add_worksheet()
            for span in merges:
                sheet.merge_range(span, "")
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            finish(book, sheet)
        return tmp_path / "a.xlsx"

    return write


def texts(path):
    return read_table(path, lambda row: "sales" in row).cells


def test_merged_dates_labels_and_codes_fill_their_rows(workbook):
    rows = [
        ["month", "units"],
        [None, "sales", "region", "SKU"],
        [date(2023, 1, 1), 5, "North", 22423],
        [None, 7],
        [],
    ]
    table = texts(workbook(rows, ["A1:A2", "A3:A5", "C3:C4", "D3:D4"]))
    assert list(table) == ["month", "sales", "region", "SKU"]
    assert table.to_numpy().tolist() == [["2023-01-01", n, "North", "22423"] for n in "57"]


@pytest.mark.parametrize("heading", ["quantity", "Pieces", "Outgoing"])
def test_a_merged_amount_is_not_counted_twice(workbook, heading):
    rows = [["sold on", "returned on", heading]]
    for month in range(1, 9):
        rows += [[date(2023, month, 3), date(2023, month + 1, 5), 9 - month % 3]]
        rows += [[date(2023, month, 20)]]
    with pytest.raises(InputError, match=f"row 3, column {heading}: .* unmerge|quantity='Out"):
        remanopt.fit(workbook(rows, [f"C{row}:C{row + 1}" for row in range(2, 18, 2)]))


@pytest.mark.parametrize(("is_1904", "serial"), [(True, 43465), (False, 44927)])
def test_serial_numbers_count_from_the_workbooks_own_day(workbook, is_1904, serial):
    rows = [MONTHS[0], *([serial + (day - MONTHS[1][0]).days, *rest] for day, *rest in MONTHS[1:])]
    assert remanopt.fit(workbook(rows, date_1904=is_1904)).history.span == ("2023-01", "2023-06")


def test_the_zero_stored_for_an_uncalculated_formula_is_no_value(workbook):
    def calculated(book, sheet):
        sheet.write_formula("A5", "=A2*4", None, 8)

    table = read_table(workbook([["sales"], [2], ["=A2*2"], [0]], finish=calculated), any)
    assert table.cells["sales"].tolist() == ["2", cells.NO_STORED_VALUE, "0", "8"]
    assert table.error_cells == ((3, 0),)


def test_a_formula_that_was_calculated_may_be_zero(workbook):
    def calculated(book, sheet):
        book.calc_on_load = False

    assert texts(workbook([["sales"], ["=1-1"]], finish=calculated))["sales"].tolist() == ["0"]


@pytest.mark.parametrize("style", ["[h]:mm", "yyyy-mm-dd", "hh:mm"])
@pytest.mark.parametrize("code", [4500012345678, -4500012345678, 1e20, 999999, -999999])
def test_a_long_code_formatted_as_a_time_spoils_no_other_cell(workbook, style, code):
    def add_code(book, sheet):
        sheet.write("D1", "order")
        sheet.write("D3", code, book.add_format({"num_format": style}))

    assert texts(workbook(MONTHS, finish=add_code)).loc[3].tolist()[:3] == ["2023-02-01", "20", "2"]


def test_a_far_cell_spoils_only_its_own_sheet(workbook):
    def add_sheet(book, sheet):
        sheet.write("XFD1048576", "stray")
        book.add_worksheet("data").write_column("A1", ["sales", 4])

    path = workbook([["notes"]], finish=add_sheet)
    table = read_table(path, lambda row: "sales" in row)
    assert table.cells["sales"].tolist() == ["4"]
    assert "'Sheet1' is not readable" in table.notes[-1]
    with pytest.raises(InputError, match="stray cell"):
        read_table(path, any, "Sheet1")
