"""Grades, yields, batches, set-ups, regimes and shipments, as a user meets them."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import remanopt
from remanopt import wording
from remanopt.sweeps.keys import KEYS
from remanopt.sweeps.versions import VERSION_3

#: One period with a certain demand of 5, so that its costs can be worked by hand.
PLANT = """\
periods = 1
discount = 1
demand = 5

[buyback_returns]
driven_by = "shipments"
rates = [0.5]

[costs]
holding = 1
backlog = 50
buyback_price = 0
remanufacture_buyback = 2
stock_buyback = 0
manufacture = 10

[stock]
serviceable = 0
buyback = 1
"""
GRADE = """
[[cores]]  # from the yard
name = "OEM"
stock = 2
remanufacture = 3
stocking = 0
"""
OUTCOMES = """
[[outcomes]]
probability = 0.5
demand = 1
next = [0.9, 0.1]

[[outcomes]]
probability = 0.5
demand = 3
next = [0.2, 0.8]
"""
RULES = "\n[yields]\nOEM = 0.8\n\n[batches.manufacture]\nminimum = 4\n"
REGIMES = PLANT.replace("demand = 5\n", "") + OUTCOMES


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text):
    Path("plant.toml").write_text(text)
    return "plant.toml"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (PLANT + "[yields]\nbuyback = 0", "yields.buyback must be above 0, not 0"),
        (PLANT + "[yields]\nbuyback = 90", "yields.buyback must be at most 1, not 90"),
        (PLANT + "[yields]\nworn = 0.5", "yields.worn is no grade; choose from buyback"),
        ("yields = 0.9\n" + PLANT, "yields must be a table"),
        (PLANT + GRADE + "yield = 0.9", "yield is inside [[cores]]; give it under [yields]"),
        (
            PLANT + "[batches.manufacture]\nminimum = 9\nmaximum = 5",
            "batches.manufacture.minimum is above the maximum, 5",
        ),
        (
            PLANT + "[batches.remanufacture]\nminimum = 7\nmultiple = 6\nmaximum = 11",
            "batches.remanufacture.multiple allows nothing",
        ),
        (PLANT + "[batches.manufacture]\nmultiple = 0", "manufacture.multiple must be above 0"),
        (PLANT + "[batches]\nminimum = 4", "minimum is inside [batches]; put it under [batches."),
        (PLANT + GRADE + GRADE.lower(), "cores[2].name is 'oem', which names another kind of core"),
        (PLANT + GRADE.replace("OEM", "demand"), "cores[1].name is 'demand', which is reserved"),
        (PLANT + GRADE.replace("OEM", "<b>"), "cores[1].name must be up to 40 letters"),
        (PLANT + GRADE.replace("OEM", "_keep"), "cores[1].name must be up to 40 letters"),
        (PLANT + GRADE.replace("stocking = 0", ""), "missing cores[1].stocking"),
        (PLANT + GRADE.replace("[[cores]]", "[cores]"), "head each [[cores]]"),
        (PLANT + GRADE + "price = [1, 2]", "cores[1].price has 2 entries for 1 period"),
        (PLANT + "OEM = 3" + GRADE, "OEM is inside [stock]; give it as stock in its [[cores]]"),
        (
            PLANT + "".join(GRADE.replace("OEM", f"g{n}") for n in range(9)),
            "cores has 9 grades and the limit is 8",
        ),
        (PLANT + GRADE + "capacity = 3", "capacity is inside [[cores]]; move it above"),
        (PLANT + RULES + "capacity = 3", "capacity is inside [batches.manufacture]"),
        (PLANT + "[yields]\nstep = 1", "step is inside [yields]"),
        (REGIMES + "step = 1", "step is inside [[outcomes]]"),
        (REGIMES.replace("0.2, 0.8", "0.2, 0.7"), "outcomes[2].next sum to 0.9, not 1"),
        (REGIMES.replace("next = [0.2, 0.8]", ""), "outcomes[2].next must have a chance for each"),
        (REGIMES.replace("[stock]", "[stock]\nlast_outcome = 3"), "last_outcome must be from 1 to"),
        (REGIMES + 6 * OUTCOMES.replace("0.5", "0"), "14 entries and with next the limit is 12"),
        (PLANT + "normal = 2", "missing costs.remanufacture_normal, costs.stock_normal"),
        ("remanufacture_lead_time = 53\n" + PLANT, "remanufacture_lead_time is 53 and the limit"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_bad_value_is_named(run, text, complaint):
    status, _, err = run("solve", written(text))
    assert (status, err.startswith("plant.toml: "), complaint in err) == (2, True, True), err


def test_save_keeps_every_table():
    problem = remanopt.load(written(REGIMES + GRADE + "rates = [0.1]\n" + RULES))
    remanopt.save(problem, "copy.toml")
    assert remanopt.load("copy.toml") == problem
    headings = re.findall(r"^\[.*", Path("copy.toml").read_text(), re.M)
    assert {"[[cores]]", "[yields]", "[batches.manufacture]", "[[outcomes]]"} <= set(headings)


@pytest.mark.parametrize("model", "ABC")
@pytest.mark.parametrize("more", ["", GRADE])
def test_a_plant_is_not_told_of_cores_that_it_lacks(run, model, more):
    text = 'terminal = "ongoing"\n' + PLANT.replace("periods = 1", "periods = 2") + more
    status, out, _ = run("solve", written(text), "--model", model)
    assert (status, f"Model {model}" in out, "normal" in out.lower()) == (0, True, False), out
    assert ("an OEM core" in out) == bool(more)


@pytest.mark.parametrize("more", ["", GRADE + RULES])
def test_the_report_shows_the_plants_own_cores(more):
    remanopt.report(written(PLANT + more), "plant.html", paths=100, within=1)
    page = re.sub(r'<style>.*</style>|"data:[^"]*"', "", Path("plant.html").read_text(), flags=re.S)
    assert "normal" not in page.lower()
    for words in "OEM cores waiting", "<th>OEM</th>", "80% of OEM cores", "must be at least 4":
        assert (words in page) == bool(more), words


def test_articles():
    an = "aged", "unsorted", "uninspected", "OEM", "A", "R2", "F-grade", "8 year", "early", "OLD"
    a = "worn", "used", "Used", "universal", "European", "B", "U", "Fair", "FAIR", "one-way", "2nd"
    assert [name for name in an + a if wording.one_core(name).startswith("an ")] == list(an)


def test_a_sweep_reads_plain_headings():
    """A core costs 2 and a new unit 10. Four are ordered, or five if that is the least, or six."""
    table = pd.DataFrame(
        {"Unit": list("abcd"), "Minimum order": [0, 5, 0, 0], "Order multiple": [1, 1, 3, 1]}
    )
    table["Yield"] = ["100%", "100%", "100%", "1%"]
    results = remanopt.sweep(written(PLANT), table=table, workers=1)
    assert results.manufacture.tolist() == [4, 5, 6, 5]
    assert results.expected_cost.tolist() == pytest.approx([42, 50, 61, 50])


def test_yield_alone_is_a_label_where_there_are_several_grades():
    table = pd.DataFrame({"Yield": [0.01], "MOQ": [1]})
    results = remanopt.sweep(written(PLANT + GRADE), table=table, workers=1)
    assert results.expected_cost[1] == pytest.approx(2 + 2 * 3 + 2 * 10)
    assert "Yield is only a label" in results.attrs["notes"][0]


def test_a_sweep_changes_a_grade_by_name(run):
    varied = "--vary", "cores.OEM.stock=0,4", "--vary", "yields.OEM=100%"
    rows = json.loads(run("sweep", written(PLANT + GRADE), *varied, "--json").out)["rows"]
    found = [(row["remanufacture_OEM"], row["expected_cost"]) for row in rows]
    assert found == [(0, pytest.approx(2 + 4 * 10)), (4, pytest.approx(2 + 4 * 3))]
    assert "further grades (OEM)" in run("sweep", "plant.toml", "--vary", "cores.old.stock=1").err


def test_the_latest_version_of_sweeps_lists_every_key():
    assert set(VERSION_3.keys) == set(KEYS)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    sales = [20 + 7 * n % 11 for n in range(30)]
    history = tmp_path_factory.mktemp("fit") / "history.csv"
    pd.DataFrame({"sales": sales[1:], "returns": [n // 2 for n in sales[:-1]]}).to_csv(
        history, index=False
    )
    return remanopt.fit(history, lags=1)


def test_a_blank_plan_follows_shipments_and_its_optional_keys_can_be_filled_in(fit):
    fit.save("plan.toml")
    text = Path("plan.toml").read_text()
    assert not re.search("normal.*fill this in", text)
    text = re.sub(r"# (\w+) =\s+# fill this in.*", r"\1 = 1", text)
    text = re.sub(r"# (yields.buyback|batches.remanufacture.minimum) =", r"\1 = 1", text)
    plan = remanopt.load(written(text))
    assert (plan.model, plan.yields, plan.batches.remanufacture.minimum) == ("C", {"buyback": 1}, 1)


@pytest.mark.parametrize(
    ("driver", "unmet", "is_advised"),
    [("sales", "backlog", True), ("sales", "lost", False), ("demand", "backlog", False)],
)
def test_a_bases_driver_is_kept(fit, driver, unmet, is_advised):
    base = written(f'unmet_demand = "{unmet}"\n' + PLANT.replace("shipments", driver))
    notes = fit.save(base, base)
    assert remanopt.load(base).buyback_returns.driven_by == driver
    assert any('"shipments"' in note for note in notes) == is_advised


def test_a_refit_keeps_the_tables_and_the_past_that_a_grade_needs(fit):
    base = written(PLANT + "recent = [1, 1, 1]\n" + GRADE + "rates = [0, 0, 0.1]\n" + RULES)
    notes = fit.save(base, base)
    assert Path(base).read_text().endswith(GRADE + "rates = [0, 0, 0.1]\n" + RULES)
    assert remanopt.load(base).stock.recent == tuple(20 + 7 * n % 11 for n in (29, 28, 27))
    assert any("OEM cores, they now count twice" in note for note in notes)
