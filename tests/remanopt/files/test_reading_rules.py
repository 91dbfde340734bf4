"""Code pages, Excel's day numbers and the limits on a file's size."""

import zipfile

import pandas as pd
import pytest

import remanopt
from remanopt.files.tables.cells import dates
from remanopt.files.text import decode


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        ("Месяц,Продажи за месяц,Возвраты от покупателей", "cp1251"),
        ("年月,販売した数量,お客様から返品された数量", "cp932"),
    ],
)
def test_a_code_page_other_than_the_western_one_is_recognised(text, code_page):
    decoded, note = decode(text.encode(code_page))
    assert decoded == text
    assert f"read as {code_page}" in note


def test_day_numbers_are_those_of_excel():
    (days,) = dates([pd.Series(["36526", "39448", "39447.75"])])
    assert days.astype(str).tolist() == ["2000-01-01", "2008-01-01", "2007-12-31"]


@pytest.mark.parametrize(("read", "megabytes"), [(remanopt.load, 20), (remanopt.fit, 250)])
def test_a_file_over_its_limit_is_refused(tmp_path, read, megabytes):
    with (path := tmp_path / "large").open("wb") as file:
        file.truncate(megabytes * 10**6 + 1)
    with pytest.raises(remanopt.InputError, match=f"over the limit of {megabytes} MB"):
        read(path)


def test_a_workbook_that_unpacks_past_its_limit_is_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "large.xlsx", "w") as book:
        book.writestr("xl/worksheets/sheet1.xml", "")
        book.filelist[0].file_size = 10**9 + 1
    with pytest.raises(remanopt.InputError, match="unpacks to over 1 GB"):
        remanopt.fit(path)
