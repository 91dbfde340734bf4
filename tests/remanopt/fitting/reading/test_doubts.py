"""One small synthetic export for each kind of column or row that can mislead."""

import pytest

from optmodels.errors import InputError
from remanopt.files.questions import UnclearError
from remanopt.fitting.reading.read import read_history
from tests.remanopt.fitting.reading.test_exports import BACK, MONTHS, NAMES, SOLD, across, export

SALES = export("Date,Qty", "{m}-01,{s}")
HEADINGS = ["Part", *(f"2022{name}" for name in NAMES)]
READ = {
    "money in two files": (
        export("Date,Sales,Qty", "{m}-01,{money}.50,{s}"),
        export("Date,Returns,Qty", "{m}-28,{refund}.50,{r}"),
    ),
    "the order's date beside the refund's": (
        SALES,
        export("Order Date,Refund Date,Qty", "2022-01-01,{m}-28,{r}"),
    ),
    "across in two files": (across(HEADINGS, ["a", *SOLD]), across(HEADINGS, ["a", *BACK])),
    "a return that was called off": (
        SALES,
        export("Date,Qty,Status", "{m}-28,{r},Done", extra="2022-03-05,31,Void"),
    ),
    "kinds beside a date with gaps": (
        export("Date,Type,Qty,Paid", "{m}-01,Sale,{s},{m}-09", "{m}-28,Return,{r},"),
    ),
    "sums under a strange label": (
        export("Date,Item,Qty", "{m}-01,a,{s}", "{m}-27,b,-{r}", "{m}-28,Razem,{net}"),
    ),
}
#: What the first question says, and the files, for which each first choice is right.
ASKED = {
    "Gross sales may be money": (
        export(
            "Day,Gross sales,Returns,Net quantity", "{m}-01,{money},0,{s}", "{m}-28,0,{refund},-{r}"
        ),
    ),
    "says total": (
        export("Month,Group,Sales,Returns", "{m},Pumps,{s},{r}", "{m},Total pumps,{s1},{r1}"),
    ),
    "Stock > Scrap": (
        export(
            "Date,From,To,Qty",
            *["{m}-01,Stock,Customers,{s}", "{m}-02,Stock,Customers,0"],
            "{m}-28,Customers,Stock,{r}",
            extra="2022-03-05,Stock,Scrap,4",
        ),
    ),
    "'311'": (
        export("Date,Trans,Qty", "{m}-01,601,-{s}", "{m}-28,651,{r}", extra="2022-03-05,311,-4"),
    ),
    "Stück may count": (SALES, export("Date,Stück", "{m}-28,{r}")),
    "has no date": (export("Date,Qty", "{m}-01,{s}", "{m}-28,-{r}", extra="All parts,124"),),
}


def read(tmp_path, texts, **options):
    paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, "utf-8")
    return read_history(paths[0], {"returns_from": paths[1] if paths[1:] else None, **options})


def flows(history):
    return history.sales.tolist(), history.returns.tolist()


@pytest.mark.parametrize("name", READ)
def test_firm_evidence_needs_no_question(tmp_path, name):
    assert flows(read(tmp_path, READ[name])) == (SOLD, BACK)


@pytest.mark.parametrize("doubt", ASKED)
def test_a_doubt_is_asked_and_its_advice_works(tmp_path, doubt):
    with pytest.raises(UnclearError, match=doubt) as asked:
        read(tmp_path, ASKED[doubt])
    assert flows(read(tmp_path, ASKED[doubt], **asked.value.options)) == (SOLD, BACK)


def test_packs_are_counted_in_units(tmp_path):
    texts = [export("Date,Qty,UoM", "{m}-01,{s},EA", "{m}-02,2,Dozen", "{m}-28,-{r},EA")]
    with pytest.raises(UnclearError, match="mixes units") as asked:
        read(tmp_path, texts)
    assert read(tmp_path, texts, **asked.value.options).sales.sum() == 246 + 8 * 24


def test_large_lots_are_not_taken_for_codes(tmp_path):
    rows = [f"{m}-01,{1000 + 7 * s},{m}-28" for m, s in zip(MONTHS, SOLD, strict=True)]
    history = read(tmp_path, ["\n".join(["Sold on,Lot size,Returned on", *rows])])
    assert history.sales.sum() == 8000 + 7 * 246


def test_a_rare_status_is_asked_about(tmp_path):
    rows = "{m}-01,{s},Done", "{m}-28,-{r},Done"
    texts = [export("Date,Qty,Status", *rows, extra="2022-03-05,9,Declined")]
    with pytest.raises(UnclearError, match="Status=Declined"):
        read(tmp_path, texts)
    assert flows(read(tmp_path, texts, leave_out="Status=Declined")) == (SOLD, BACK)


@pytest.mark.parametrize(
    ("texts", "statement"),
    [
        ([export("Date,Qty,Status", "{m}-01,{s},Shipped", "{m}-02,1,Returned")], "have no dates"),
        ([SALES, export("Order ID,Qty", "A{s},{r}")], "have no dates"),
        ([export("Date,Product,Qty", "{m}-01,a,{s}", "{m}-02,b,1")], "no returns.*returns_from"),
    ],
)
def test_a_file_that_cannot_answer_says_so(tmp_path, texts, statement):
    with pytest.raises(InputError, match=statement) as refused:
        read(tmp_path, texts)
    assert not isinstance(refused.value, UnclearError)
