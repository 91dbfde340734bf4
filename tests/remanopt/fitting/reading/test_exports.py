"""Synthetic exports of one history, in many words and layouts."""

import pandas as pd
import pytest

import remanopt
from optmodels.errors import InputError
from remanopt.fitting.reading.read import read_histories

SOLD = [31, 24, 38, 27, 35, 22, 40, 29]
BACK = [15, 15, 12, 19, 13, 17, 11, 20]
MONTHS = [f"2022-{month:02}" for month in range(1, 9)]
NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug"]


def export(header, *rows, extra=""):
    """Each row once a month, with the month m, sales s, returns r, and sums of money."""
    lines = [
        row.format(m=m, s=s, r=r, net=s - r, money=50 * s, refund=50 * r, s1=s + 3, r1=r + 1)
        for m, s, r in zip(MONTHS, SOLD, BACK, strict=True)
        for row in rows
    ]
    return "\n".join([header, *lines, extra])


def across(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def fit(tmp_path, text, second=None, **options):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    if second:
        options["returns_from"] = tmp_path / "b.csv"
        options["returns_from"].write_text(second, "utf-8")
    return remanopt.fit(tmp_path / "a.csv", lags=1, **options)


SIGNED = ("Date,Qty", "{m}-01,{s}", "{m}-28,-{r}")
CODED = export("Date,T,Qty", "{m}-01,A,{s}", "{m}-28,B,{r}")
READ = {
    "kind": export("Date,Doc,Qty", "{m}-01,Invoice,{s}", "{m}-28,Credit memo,{r}"),
    "kind by month": export("Month,Flow,Units", "{m},Shipped,{s}", "{m},RMA,{r}"),
    "ledger": export("Date,Move,Qty", "{m}-01,Goods issue,-{s}", "{m}-28,Core return,{r}"),
    "transfers": export(
        "Date,Move,Qty", "{m}-01,Sale,{s}", "{m}-09,Transfer,-7", "{m}-28,Return,-{r}"
    ),
    "other quantity": export("Date,Billed Pcs", "{m}-01,{s}", "{m}-28,-{r}"),
    "euros": export("Month,Sales (EUR),Sales (pcs),Returns", "{m},{money},{s},{r}"),
    "symbols": export("Month,Sales,Pieces,Returns", "{m},${money},{s},{r}"),
    "all money": export("Month,Sales £,Returns £,Qty Out,Qty Back", "{m},{money},{refund},{s},{r}"),
    "named subtotal": export(
        "Item,Date,Qty", "a,{m}-01,{s}", "a,{m}-28,-{r}", "a Total,{m}-28,{net}"
    ),
    "status": export(
        "Date,Qty,State", "{m}-01,{s},Done", "{m}-28,-{r},Done", extra="2022-03-05,9,Void"
    ),
    "reversed": export(*SIGNED, extra="2022-03-05,900\n2022-03-09,-900"),
    "negative sale": export(
        "Date,Type,Qty",
        "{m}-01,Sale,{s}",
        "{m}-28,Return,{r}",
        extra="2022-03-05,Sale,6\n2022-04-02,Sale,-6",
    ),
    "lots": export("Sold on,Lot Qty,Returned on,Pcs Back", "{m}-01,{s},{m}-28,{r}"),
    "stock beside sales": export("Month,Sales,Returns,Stock Qty", "{m},{s},{r},{r1}"),
    "across": across(["", *MONTHS], ["Shipped", *SOLD], ["Cores", *BACK]),
    "across with a title": across(
        ["Pump report"],
        ["Measure", *(f"{name}-22" for name in NAMES), "Total"],
        ["Units sold", *SOLD, 246],
        ["Units returned", *BACK, 122],
        ["Net", *[1] * 8, 8],
    ),
    "chart": across(
        ["Built", "Qty", *MONTHS],
        *([MONTHS[i], SOLD[i], *[""] * i, BACK[i], *[0] * (7 - i)] for i in range(8)),
    ),
}
#: The export, the option that its refusal names, and what settles it.
REFUSED = {
    "codes": (CODED, "column T .*sale_kind", {"sale_kind": "a", "return_kind": "B"}),
    "unknown kind": (
        export("Date,Type,Qty", "{m}-01,Sale,{s}", "{m}-02,Loan,4", "{m}-28,Return,{r}"),
        "'Loan' .*sale_kind",
        {"sale_kind": "Sale", "return_kind": "Return"},
    ),
    "unmarked money": (
        export("Month,Sales,Pumps,Returns", "{m},{money},{s},{r}"),
        "Sales may be money.*sales=",
        {"sales": "Pumps"},
    ),
    "unknown count": (
        export("Sold on,Stk,Returned on,Qty Returned", "{m}-01,{s},{m}-28,{r}"),
        "Stk .*quantity=",
        {"quantity": "Stk"},
    ),
    "returns beside a quantity": (
        export("Month,Qty,Came Back", "{m},{s},{r}"),
        "Came Back.*returns=",
        {"sales": "Qty", "returns": "Came Back"},
    ),
    "one known kind": (
        export(
            "Date,Type,Qty", "{m}-01,Sale,{s}", "{m}-28,Exchange,{r}", extra="2022-03-02,Sale,-1"
        ),
        "'Exchange' .*return_kind",
        {"return_kind": "Exchange"},
    ),
    "packs": (
        export("Date,Qty,UoM", "{m}-01,{s},EA", "{m}-28,-{r},BOX"),
        "UoM .*ignore=",
        {"ignore": "uom"},
    ),
}


def assert_is_the_history(history):
    assert (history.sales.tolist(), history.returns.tolist()) == (SOLD, BACK)
    assert history.whole == range(8)


@pytest.mark.parametrize("name", READ)
def test_an_export_is_read(tmp_path, name):
    assert_is_the_history(fit(tmp_path, READ[name]).history)


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_export_is_refused_until_an_option_settles_it(tmp_path, name):
    text, message, options = REFUSED[name]
    with pytest.raises(InputError, match=message):
        fit(tmp_path, text)
    assert_is_the_history(fit(tmp_path, text, **options).history)


@pytest.mark.parametrize(
    ("sales", "returns"),
    [
        (export("OrderDate,OrderQty", "{m}-01,{s}"), export("Received,Pcs", "{m}-28,{r}")),
        (export("Month,Sales", "{m},{s}"), export("Month,Returns", "{m},{r}")),
        (across(["Part", *MONTHS], ["a", *SOLD]), across(["Part", *MONTHS], ["a", *BACK])),
    ],
    ids=["transactions", "totals", "across"],
)
def test_returns_come_from_a_second_file(tmp_path, sales, returns):
    assert_is_the_history(fit(tmp_path, sales, returns).history)


def test_returns_come_from_a_second_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for sheet, units in ("Out", SOLD), ("In", BACK):
            pd.DataFrame({"Month": MONTHS, "Qty": units}).to_excel(book, sheet_name=sheet)
    assert_is_the_history(remanopt.fit(tmp_path / "a.xlsx", returns_from="In", lags=1).history)
    with pytest.raises(InputError, match="sales were read from it too"):
        remanopt.fit(tmp_path / "a.xlsx", returns_from="Out")


def test_rows_that_add_up_the_others_are_left_out_whatever_their_label(tmp_path):
    text = export("Month,Part,Sales,Returns", "{m},a,{s},{r}", "{m},b,3,1", "{m},Gesamt,{s1},{r1}")
    history = fit(tmp_path, text).history
    assert history.sales.sum() == 246 + 24
    assert "Part (2). If they are products, --by" in history.notes[-1]


def test_a_cancelled_order_is_named_by_row(tmp_path):
    assert "rows 18, 19 as cancelled" in fit(tmp_path, READ["reversed"]).history.notes[0]


def test_the_rest_of_a_lot_is_still_out(tmp_path):
    assert fit(tmp_path, READ["lots"]).rates[0] == pytest.approx(102 / 217, abs=1e-6)


@pytest.mark.parametrize("name", ["kind", "across", "chart", "lots"])
def test_through_makes_its_period_partial_and_drops_later_ones(tmp_path, name):
    fitted = fit(tmp_path, READ[name], through="2022-07-06")
    assert (fitted.recent, fitted.history.span[1]) == ((22,), "2022-07")


def test_sales_that_stop_early_leave_a_partial_period(tmp_path):
    rows = ["{m}-01,{s}", "{m}-10,5", "{m}-18,5", "{m}-25,5", "{m}-28,-{r}"]
    text = export("Date,Qty", *rows, extra="2022-09-01,4\n2022-09-29,-20")
    assert fit(tmp_path, text).recent == (29 + 15,)
    assert fit(tmp_path, text, through="2022-09").recent == (4,)


@pytest.mark.parametrize(
    "text",
    [
        export("Month,Part,Sales,Returns", "{m},z,{s},{r}", extra="2022-02,a,5,0\n2022-02,b,x,0"),
        export(
            "Date,Part,Qty",
            "{m}-01,z,{s}",
            "{m}-28,z,-{r}",
            extra="2022-02-03,a,5\n2022-02-03,b,x",
        ),
        export(
            "Sold on,Part,Qty,Returned on,Qty Back",
            "{m}-01,z,{s},{m}-28,{r}",
            extra="2022-02-03,a,5,,\n2022-02-03,b,x,,",
        ),
        READ["chart"].replace("Built", "Part,Built").replace("\n", "\nz,")
        + "\na,2022-02,5\nb,2022-02,x",
        across(
            ["Part", "Series", *MONTHS],
            ["z", "Sales", *SOLD],
            ["z", "Returns", *BACK],
            ["a", "Sales", 0, 5],
            ["b", "Sales", "x"],
        ),
    ],
    ids=["totals", "transactions", "items", "chart", "across"],
)
def test_each_product_has_a_history_to_the_end_of_the_file(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    _, histories = read_histories(tmp_path / "a.csv", {}, "part")
    assert list(histories) == ["z", "a", "b"]
    assert_is_the_history(histories["z"])
    assert histories["a"].sales[-7:].tolist() == [5, 0, 0, 0, 0, 0, 0]
    assert "'x' is not a number" in str(histories["b"])


@pytest.mark.parametrize("name", ["across", "chart"])
def test_headings_alone_are_refused(tmp_path, name):
    with pytest.raises(InputError, match="no rows to read"):
        fit(tmp_path, READ[name].splitlines()[0])
