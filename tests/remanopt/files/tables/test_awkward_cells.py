"""Spreadsheet errors, hidden sheets, stray quotes, encodings and spellings."""

import openpyxl
import pandas as pd
import pytest

from optmodels.errors import InputError
from remanopt.files.tables import cells
from remanopt.files.tables.read import read_table


def column(*texts):
    return pd.Series(texts, name="when", dtype=object)


@pytest.mark.parametrize(("cell", "cause"), [("#REF!", "'#REF!' is a spr"), ("=A2", "no stored")])
def test_an_error_on_the_visible_sheet_is_refused_where_it_is_read(tmp_path, cell, cause):
    book = openpyxl.Workbook()
    book.active.append(["old"])
    sheet = book.create_sheet("now")
    for row in ["sold", "back", "qty"], ["2024-01-05", cell, 2], [None, cell]:
        sheet.append(row)
    book.worksheets[0].sheet_state = "hidden"
    book.active = 1
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx", any).cells
    assert cells.numbers(table["qty"], None).tolist() == [2]
    with pytest.raises(InputError, match=f"row 2, column back: .*{cause}"):
        cells.dates([table["back"]])
    with pytest.raises(InputError, match=cause):
        cells.refuse_errors(table["back"])


def test_stray_quotes_are_named(tmp_path):
    (tmp_path / "a.csv").write_text('n,what\n1,a\n2,"b\n3,c\n4,d"\n5,"two\nlines"\n')
    (note,) = read_table(tmp_path / "a.csv", any).notes
    assert "row 3 runs on over line ends, so 2 lines" in note


@pytest.mark.parametrize(("encoding", "name"), [("gbk", "数量"), ("big5", "數量")])
def test_an_encoding_settles_a_doubtful_guess(tmp_path, encoding, name):
    path = tmp_path / "a.csv"
    path.write_bytes(f"日期,{name}\n1,2\n".encode(encoding))
    assert "--encoding" in read_table(path, any).notes[0]
    assert list(read_table(path, any, encoding=encoding).cells) == ["日期", name]
    for wrong in "utf-8", "nonsense":
        with pytest.raises(InputError, match=wrong):
            read_table(path, any, encoding=wrong)


@pytest.mark.parametrize(
    ("texts", "date_format", "day"),
    [
        (["2023-01-01+01:00"], "%Y-%m-%d%z", "2023-01-01"),
        (["2023-01-01-0500", "2023-06-01+0200"], "%Y-%m-%d%z", "2023-01-01"),
        (["Sept-23"], None, "2023-09-01"),
        (["2024Jan"], None, "2024-01-01"),
        (["2024M02"], None, "2024-02-01"),
        (["1st August 2024"], None, "2024-08-01"),
        (["2024年1月31日"], None, "2024-01-31"),
        (["01-02-24", "01/20/2024"], None, "2024-01-02"),
    ],
)
def test_spellings_of_dates(texts, date_format, day):
    assert str(cells.dates([column(*texts)], date_format)[0][0]) == day


@pytest.mark.parametrize(
    ("text", "date_format"), [("today", None), ("now", "%Y-%m"), ("2024-01-01", "%Y-%m-%m")]
)
def test_what_is_no_date(text, date_format):
    with pytest.raises(InputError):
        cells.dates([column(text)], date_format)


def test_an_exponent_rules_out_a_thousands_mark():
    assert cells.numbers(column("1.409E+03"), ",").tolist() == [1409]
