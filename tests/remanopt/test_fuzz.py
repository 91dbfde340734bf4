"""A valid file, once damaged, gives a result or an `InputError`, with no hang and no huge array."""

import csv
import io
import re
import signal
from contextlib import contextmanager, suppress
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import remanopt
from dp.runtime.settings import Settings
from remanopt.sweeps.results import Results
from remanopt.sweeps.run import study_of
from remanopt.sweeps.work import Job

resource = pytest.importorskip("resource")
STATM = Path("/proc/self/statm")
pytestmark = pytest.mark.skipif(not STATM.exists(), reason="the cap on memory needs Linux")

MORE_BYTES, HANG_SECONDS = 1_000_000_000, 60
STORED = Path(__file__).parent.parent / "released" / "data" / "58c2648"
#: For readers that take many times longer than `load`.
fewer = settings(max_examples=settings().max_examples // 10)

NUMBERS = [
    *("0", "-1", "1", "0.5", "-0.0", "1e-320", "1e9", "99999999999999", "1e308", "1e999", "nan"),
    *("inf", "-inf", "1,234", "1.234,5", "(5)", "5-", "50%", "0x10", "1_0", "٣", "²", "$5"),
    *("9" * 20, "9" * 400, "9" * 5000, "9" * 5000 + "x%", "0x" + "f" * 5000),
]
DATES = [
    *("1950-01-01", "2149-12-31", "0001-01-01", "9999-12-31", "2023-02-30", "2023-W53", "45000"),
    *("99999", "٤٥٠٠٠", "01/02/03", "31.12.2023", "Sept-23", "2023-01-01T25:00+99:00", "12:00:00"),
]
STRUCTURES = [
    *("[]", "{}", "[[]]", "[1, [2]]", "[{}]", '["a"]', "[1e308, 1e308]", "[nan]", "true", '"a"'),
    *('{kind = "poisson", mean = 1e300}', '{kind = "normal", mean = 5, sd = 0}', "{kind = []}"),
    *('{kind = "uniform", low = 0, high = 1e18}', "{values = [], probabilities = []}"),
    *("{1: 2, 'a': 3}", "[" * 600 + "]" * 600, "{a=" * 400 + "1" + "}" * 400, "a." * 3000 + "a"),
]
WORDS = [
    *("", " ", '"', "'", "\n", "\0", "#REF!", "=1+1", "Total", "null", "TRUE", "é", "(", "%"),
    *("date", "sales", "returns", "quantity", "Type", "Return", "Part", "skip", "variant", "error"),
    *("self", "kind", "step", "periods", "outcomes", "demand", "costs", "stock.recent", "x" * 3000),
]
odd = st.one_of(*map(st.sampled_from, (NUMBERS, DATES, STRUCTURES, WORDS)), st.text(max_size=4))


@contextmanager
def result_or_refusal():
    def hang(*_):
        pytest.fail(f"no answer in {HANG_SECONDS} s")

    limits = resource.getrlimit(resource.RLIMIT_AS)
    in_use = int(STATM.read_text().split()[0]) * resource.getpagesize()
    handler = signal.signal(signal.SIGALRM, hang)
    resource.setrlimit(resource.RLIMIT_AS, (in_use + MORE_BYTES, limits[1]))
    signal.alarm(HANG_SECONDS)
    try:
        with suppress(remanopt.InputError):
            yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, handler)
        resource.setrlimit(resource.RLIMIT_AS, limits)


def place(draw, items):
    return draw(st.integers(0, max(len(items) - 1, 0)))


def damage_order(draw, items):
    """Drop, repeat or move an item, or drop all that follow it."""
    i, j = place(draw, items), place(draw, items)
    before, item, after = items[:i], items[i : i + 1], items[i + 1 :]
    rest = before + after
    choices = rest, before + item * 2 + after, rest[:j] + item + rest[j:], before + item
    return choices[place(draw, choices)]


def damage_bytes(draw, content):
    if draw(st.integers(0, 4)) < 4:
        return content
    i = int(draw(st.floats(0, 1)) * len(content))  # a workbook's length changes with the clock
    noise = draw(st.binary(max_size=4))
    dropped = draw(st.sampled_from([len(noise), 0, 8, len(content)]))
    return content[:i] + noise + content[i + dropped :]


def encoded(draw, text):
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return damage_bytes(draw, text.encode(encoding, "replace"))


@st.composite
def damaged_scenarios(draw):
    text = draw(st.sampled_from(SCENARIOS))
    for _ in range(draw(st.integers(1, 2))):
        pattern = draw(st.sampled_from([r"-?\b\d[\d.]*", r"(?<== ).*", r"\w+(?= =|\]\n)", None]))
        if pattern and (found := list(re.finditer(pattern, text))):
            start, end = found[place(draw, found)].span()
            text = text[:start] + draw(odd) + text[end:]
        else:
            text = "\n".join(damage_order(draw, text.split("\n")))
    return encoded(draw, text)


@st.composite
def damaged_tables(draw, text, forms=(",", ";", "\t", "xlsx")):
    rows = list(csv.reader(io.StringIO(text)))
    for _ in range(draw(st.integers(1, 3))):
        part = draw(st.sampled_from(["cell", "header", "column", "rows", "row", "columns"]))
        row, column = place(draw, rows), place(draw, rows[0])
        if part == "rows":
            rows = damage_order(draw, rows) or [[]]
        elif part == "row":
            rows[row] = damage_order(draw, rows[row])
        elif part == "columns":
            order = damage_order(draw, list(range(len(rows[0]))))
            rows = [[cells[i] for i in order if i < len(cells)] for cells in rows]
        else:
            value = draw(odd)
            for cells in {"cell": [rows[row]], "header": rows[:1], "column": rows[1:]}[part]:
                cells[column : column + 1] = [value]
    if (form := draw(st.sampled_from(forms))) == "xlsx":
        return damage_bytes(draw, workbook(rows))
    lines = io.StringIO()
    csv.writer(lines, delimiter=form).writerows(rows)
    return encoded(draw, lines.getvalue())


def workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(["".join(filter(str.isprintable, cell)) for cell in row])
    book.save(content)
    return content.getvalue()


def monthly(header, *rows):
    """A synthetic year."""
    lines = [
        row.format(month=f"2023-{m:02}", then=f"2024-{m:02}", sold=30 + m * 7 % 11, back=9 + m % 4)
        for m in range(1, 13)
        for row in rows
    ]
    return "\n".join([header, *lines])


SCENARIOS = [
    *(re.sub(r" *#.*", "", remanopt.example(name)) for name in remanopt.examples()),
    *(path.read_text("utf-8") for path in sorted(STORED.glob("*.toml"))),
]
PERIODS = monthly("month,sales,returns,Part", "{month},{sold},{back},pump")
SALES = monthly("date,quantity,Part", "{month}-01,{sold},pump")
HISTORIES = {
    "periods": PERIODS,
    "items": monthly(
        "sold on,returned on,quantity,Part",
        "{month}-01,{month}-20,{back},pump",
        "{month}-01,{then}-02,2,pump",
        "{month}-02,,{sold},pump",
    ),
    "signed": monthly(
        "date,quantity,Part",
        "{month}-01,{sold},pump",
        "{month}-28,-{back},pump",
        "{month}-03,5,fan",
    ),
    "kinds": monthly(
        "date,Type,quantity,Part", "{month}-01,Sale,{sold},pump", "{month}-28,Return,{back},pump"
    ),
    "across": "Part,Series,2022-01,2022-02,2022-03,2022-04,2022-05,2022-06,2022-07,2022-08\n"
    "pump,Sales,31,24,38,27,35,22,40,29\npump,Returns,15,15,12,19,13,17,11,20",
    "cohorts": "Part,Ship month,Shipped,2024-02,2024-03,2024-04,2024-05,2024-06,2024-07\n"
    "pump,2024-01,100,3,5,2,1,0,0\npump,2024-02,120,,4,6,2,1,0\npump,2024-03,90,,,2,4,2,1\n"
    "pump,2024-04,95,,,,3,5,2\npump,2024-05,105,,,,,4,5\npump,2024-06,99,,,,,,3",
    "two files": monthly("date,quantity,Part", "{month}-28,{back},pump"),
}
SWEEP = """product,costs.backlog,Holding cost,discount,buyback_returns.rates,demand,skip
pump,2,1,95%,"[0.5, 0.2]","{kind = ""poisson"", mean = 4}",
fan,4.5,$2,0.9,0.4,"{""kind"": ""poisson"", ""mean"": 3}",
valve,,1,0.9,[40%],5,sold out
"""
JOB = Job(remanopt.load("paper").to_dict(), (), "auto", (), Settings())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def written(path, content):
    path.write_bytes(content)
    return path


def fit(folder, layout, content, by):
    path = written(folder / "history.csv", content)
    if layout == "two files":
        sales = written(folder / "sales.csv", SALES.encode())
        return remanopt.fit(sales, returns_from=path, by=by)
    return remanopt.fit(path, by=by)


@pytest.fixture(scope="module")
def fitted(folder):
    return fit(folder, "periods", PERIODS.encode(), None)


@pytest.mark.parametrize("layout", HISTORIES)
def test_the_histories_are_valid_until_damaged(folder, layout):
    assert sum(fit(folder, layout, HISTORIES[layout].encode(), "Part")["pump"].rates) > 0


@pytest.mark.parametrize(
    ("content", "by", "complaint"),
    [
        (b"Part,2022-01,2022-02,2022-03\npump,,,\n", None, "under the periods' headings is blank"),
        (PERIODS.replace("pump", "").encode(), "Part", "'Part' is blank in every row"),
    ],
    ids=["periods", "products"],
)
def test_a_history_that_is_blank_where_it_counts(folder, content, by, complaint):
    with pytest.raises(remanopt.InputError, match=complaint):
        fit(folder, "periods", content, by)


def test_a_date_in_other_digits_is_no_serial_number(folder):
    content = HISTORIES["kinds"].replace("2023-01-28", "٤٥٠٠٠", 1)
    with pytest.raises(remanopt.InputError, match=r"row 3.*not a date"):
        fit(folder, "kinds", content.encode(), None)


@pytest.mark.parametrize("dust", ["1e-320", "5.5e-17"])
def test_the_dust_of_a_formula_hides_no_ceiling(folder, dust):
    sales = [dust, 31, 40, 35, 40, 40, 28, 40, 40, 37, 40, 40, 33, 40, 40, 40]
    rows = "".join(f"{n},{sold},{12 + n % 5}\n" for n, sold in enumerate(sales, 1))
    result = fit(folder, "periods", f"period,sales,returns\n{rows}".encode(), None)
    assert "Sales stop at 40 in 10 of 16" in " ".join(result.warnings)


def test_the_dust_of_a_formula_is_no_return(folder):
    rows = "".join(f"{n},{30 + n * n % 11},{0 if n > 1 else '1e-320'}\n" for n in range(1, 15))
    with pytest.raises(remanopt.InputError, match="has no returns"):
        fit(folder, "periods", f"period,sales,returns\n{rows}".encode(), None)


@given(content=damaged_scenarios())
def test_a_scenario(folder, content):
    with result_or_refusal():
        remanopt.load(written(folder / "plant.toml", content)).to_dict()


@pytest.mark.parametrize("layout", HISTORIES)
@fewer
@given(data=st.data(), by=st.sampled_from([None, "Part"]))
def test_a_history(folder, layout, data, by):
    content = data.draw(damaged_tables(HISTORIES[layout]))
    with result_or_refusal():
        fit(folder, layout, content, by).to_dict()


@given(content=damaged_scenarios())
def test_a_refit_gives_a_plan_that_loads_or_leaves_the_old_one(folder, fitted, content):
    plan, notes = written(folder / "plan.toml", content), None
    with result_or_refusal():
        notes = fitted.save(plan, base=plan)
    if notes is None:
        assert plan.read_bytes() == content
    else:
        (folder / "plan.toml.bak").unlink()
        assert remanopt.load(plan).buyback_returns.rates == fitted.rates


@given(content=damaged_tables(SWEEP))
def test_a_sweep_table(folder, content):
    table = written(folder / "table.csv", content)
    output = written(folder / "results.csv", b"")
    with result_or_refusal():
        study, _ = study_of(JOB, {}, table, None, output)
        results = Results(study, output)
        for number in range(1, len(study.variants) + 1):
            results.add(number, {"error": "not solved"})
        results.frame()


def test_a_long_run_of_digits_is_refused_without_a_hang(folder):
    table = written(folder / "table.csv", b"discount\n" + b"9" * 20_000 + b"x%\n")
    assert "discount" in remanopt.sweep("paper", table=table, workers=1)["error"].item()


def test_a_result_too_large_for_a_float(folder):
    study, _ = study_of(JOB, {"costs.backlog": [2]}, None, None, None)
    path = written(folder / "results.csv", b"")
    Results(study, path).add(1, {"dispose": 10**400})
    assert Results(study, path).frame()["dispose"].item() == float("inf")


@given(data=st.data())
def test_results_being_resumed(folder, data):
    study, _ = study_of(JOB, {"costs.backlog": [2, 3, 4]}, None, None, None)
    path = written(folder / "results.csv", b"")
    results = Results(study, path)
    results.add(1, {"dispose": 5, "expected_cost": 48.5, "exact": True, "policy_name": "optimal"})
    results.add(3, {"error": "too large"})
    written(path, data.draw(damaged_tables(path.read_text("utf-8-sig"), forms=[","])))
    with result_or_refusal():
        Results(study, path).frame()
