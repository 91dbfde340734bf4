"""Files as people save them give the same history, or a message that names the cause."""

import pandas as pd
import pytest

import remanopt

SALES, RETURNS = [1200, 950, 1430, 1010, 1800, 990, 1250], [700, 810, 640, 905, 700, 1111, 650]


def text(date="2023-{m:02}", number="{}", separator=",", header="month,sales,returns"):
    rows = [
        separator.join([date.format(m=m), number.format(sold), number.format(back)])
        for m, (sold, back) in enumerate(zip(SALES, RETURNS, strict=True), start=1)
    ]
    return "\n".join([header.replace(",", separator), *rows]) + "\n"


def read(tmp_path, content, **options):
    path = tmp_path / "history.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return remanopt.fit(path, **options).history


@pytest.mark.parametrize(
    "content",
    [
        text().encode("utf-8-sig"),
        text(separator="\t").encode("utf-16"),
        ("Ventes é\n\n" + text()).encode("cp1252"),
        "sep=;\n" + text(separator=";").replace("\n", "\r"),
        text(separator=", ", header="MONTH,Sales (units),Returns "),
        text() + "Total,8630,5516\n,,\n",
        text() + "2023-08,8630,5516\n",
        text(header="Monat,sales,returns"),
        text(number='"{:,}"'),
        text(number="{},00", separator=";"),
        text(number="{:e}"),
        text(date="28/{m}/2023"),
        text(date="{m}/28/23"),
        text(date="01.{m:02}.2023"),
        text(date="2023{m:02}"),
        text(date="2023-{m:02}-01T23:30:00-05:00"),
        text(date="2023,{m}", header="year,month,sales,returns"),
    ],
    ids=lambda content: repr(content[-22:]),
)
def test_the_same_history(tmp_path, content):
    history = read(tmp_path, content)
    assert (history.sales.tolist(), history.returns.tolist()) == (SALES, RETURNS)
    assert history.span == ("2023-01", "2023-07")


@pytest.mark.parametrize(
    ("content", "message", "fix"),
    [
        (text(date="01/{m:02}/2023"), "row 3, .* day or month first", {"date_format": "%d/%m/%Y"}),
        (text(number="{:,}", separator=";"), "row 2, .* give decimal=", {"decimal": "."}),
        (
            text(header="when,out,in"),
            "cannot tell",
            {"date": "when", "sales": "out", "returns": "in"},
        ),
        (text(date="23-{m:02}-01"), "may start with the year", {"date_format": "%y-%m-%d"}),
        (text(date="{m}").replace("\n1,", "\n8,"), "row 4, .* out of order", None),
        (text(number="{:,}"), "row 2 has more cells than the header", None),
        (text().replace("950", "n/a"), "row 3, column sales: 'n/a' is not a number", None),
        (text().replace("950", "-950"), "row 3, column sales: '-950' is negative", None),
        (text().replace("2023-04", "soon"), "row 5, column month: 'soon' is not a date", None),
        (text().replace("2023-04", "1900-01"), "not between 1950 and 2149", None),
        ("", "the file is empty", None),
        (b"PK\x03\x04 broken", "not a readable workbook", None),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_unclear_is_refused(tmp_path, content, message, fix):
    with pytest.raises(remanopt.InputError, match=f"(?s)history.csv: .*{message}"):
        read(tmp_path, content, sheet=None)
    if fix:
        assert read(tmp_path, content, **fix).sales.tolist() == SALES


def test_a_workbook_with_a_cover_sheet_and_several_products(tmp_path):
    days = pd.date_range("2023-01-01", periods=7, freq="MS")
    mine = pd.DataFrame({"Part": 22423, "Month": days, "Sales": SALES, "Returns": RETURNS})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Cover")
        pd.concat([mine, mine.assign(Part=7)]).to_excel(
            book, sheet_name="Data", startrow=2, index=False
        )
    history = remanopt.fit(tmp_path / "book.xlsx", where={"part": 22423}).history
    assert history.sales.tolist() == SALES
    assert "Read sheet 'Data' of 2" in history.notes[0]
    assert remanopt.fit(mine.set_index("Month")).history.span == history.span
    with pytest.raises(remanopt.InputError, match="no row has Part = 2243; did you mean 22423"):
        remanopt.fit(tmp_path / "book.xlsx", where={"Part": 2243})
