"""The report in a real browser."""

import os
import re
import shutil
from base64 import b64decode
from io import BytesIO
from itertools import product
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from pypdf import PdfReader
from pytest import approx

import remanopt
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from remanopt import wording
from remanopt.reporting.explorer import about_opening, explorer_data
from remanopt.subproblem import CASES, case_of, check_kkt
from tests.scenarios import paper

SPREAD = paper(
    normal_returns=2,
    discount=0.9,
    costs__backlog=9,
    costs__remanufacture_normal=6,
    costs__stock_buyback=0.5,
    costs__stock_normal=0.3,
    costs__disposal=0.4,
)
POOLED = paper(periods=3, costs__remanufacture_normal=1.5, costs__backlog=4)
SLIDERS = ("period", "serviceable", "buyback", "normal", "recent")


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("no chromium on the PATH, so the report was not tried in a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a scenario's report at a phone's width. Any error or request fails the test."""
    page, trouble = browser.new_page(viewport={"width": 360, "height": 740}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on(
        "request", lambda request: request.is_navigation_request() or trouble.append(request.url)
    )

    def open_report(scenario, **options):
        remanopt.report(scenario, tmp_path / "report.html", paths=200, **options)
        page.goto((tmp_path / "report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        return page

    yield open_report
    page.close()
    assert trouble == []


def test_the_explorer_matches_explain_in_all_13_cases(visit):
    seen = set()
    for problem in SPREAD, POOLED:
        page = visit(problem)
        thresholds = remanopt.explain(problem, period=2, recent=[7]).thresholds
        states = {
            case_of((s, s + b, s + b + n), thresholds).id: (s, b, n)
            for s, b, n in product(range(20, -1, -1), (0, 12, 5, 1), (0, 20, 9, 1))
        }
        for stock in [*states.values(), (-3, 0, 0), (13, 0, 4)]:
            for slider, value in zip(SLIDERS, (2, *stock, 7), strict=True):
                page.fill(f"#{slider}", str(value))
            expected = remanopt.explain(problem, period=2, stock=stock, recent=[7])
            assert page.inner_text("#case") == expected.case.id
            assert (
                page.inner_text("#decision").lower() == wording.instruction(expected.decision) + "."
            )
            binds, multipliers = (
                page.locator(f"#constraints td:nth-child({column})").all_inner_texts()
                for column in (2, 4)
            )
            multipliers = list(map(float, multipliers))
            assert [text == "yes" for text in binds] == list(expected.binding)
            assert multipliers == approx(expected.formula_multipliers, rel=1e-5, abs=1e-7)
            assert check_kkt(
                expected.objective, expected.x, expected.target, multipliers, 1e-5
            ).holds
            seen.add(expected.case.id)
    assert seen == {case.id for case in CASES}


def test_the_sliders_work_by_keyboard(visit):
    page = visit("paper", model="A")
    assert "50.91 (exact" in page.inner_text(".answer")
    assert page.locator("figure:has(img):has(figcaption:not(:empty))").count() == 10
    assert page.locator("h2").all_inner_texts() == [
        "The coming periods",
        "Policies compared",
        "The plant",
        "The theory behind it",
    ]
    drawing = page.inner_html("#drawing")
    page.focus("#period")
    for key in "Tab", "ArrowRight":
        page.keyboard.press(key)
    assert page.inner_text("#serviceable-value") == "6"
    assert page.inner_text("#decision").startswith(
        "Remanufacture 5 buyback cores and 1 normal core,"
    )
    assert page.inner_html("#drawing") != drawing


def test_markup_in_a_name_or_a_comment_stays_text(visit, tmp_path):
    comment = "# </pre></script><script>console.error('ran')</script>"
    path = tmp_path / "<script>console.error('ran').toml"
    path.write_text(f"{comment}\n{remanopt.example('paper')}")
    page = visit(path)
    assert page.inner_text("h1") == path.name
    assert page.text_content("details pre").startswith(comment)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        ("engines", "several lags"),
        (paper(demand__high=300).as_model("A"), "too large"),
        (paper(periods=2, costs__stock_normal=3), "needs thresholds"),
    ],
)
def test_the_rest_of_the_page_does_not_need_the_explorer(run, scenario, reason):
    remanopt.save(remanopt.load(scenario), "plant.toml")
    quickly = "--paths", 50, "--within", 3
    assert run("report", "plant.toml", "--output", "plant.html", *quickly).status == 0
    page = Path("plant.html").read_text("utf-8")
    assert reason in page.partition("The explorer is left out")[2][:200]
    assert ("Now: remanufacture" in page, "<img" in page, "<script" in page) == (True, True, False)


def test_every_period_and_column_is_printed(visit):
    grades = [
        {"name": name, "stock": 1, "arrivals": 1, "remanufacture": 2, "stocking": 1, "disposal": 1}
        for name in ("refurbishable", "worn")
    ]
    plant = paper(periods=52, demand=3, normal_returns=1, cores=grades).as_model("A")
    page = visit(plant, within=1)
    table = page.locator(".outlook:visible")
    labels = table.locator("thead tr:last-child th").all_inner_texts()[1:]
    on_screen = [row.split() for row in table.locator("tbody tr").all_inner_texts()]
    assert [row[0] for row in on_screen] == [str(period) for period in range(1, 53)]
    assert len(labels) == 4 + 3 + 2 + 4 + 5  # used, scrapped, demand and backlog, returned, stock

    text = "\n".join(
        each.extract_text() for each in PdfReader(BytesIO(page.pdf(format="A4"))).pages
    )
    printed, headings = {}, {}
    for line in text.partition("These are simulated means")[0].splitlines():
        first, *cells = line.split() or [""]
        if first == "Period":
            headings[tuple(cells)] = None  # each page repeats them
        elif first.isdigit():
            printed.setdefault(first, []).extend(cells)
    assert [[period, *cells] for period, cells in printed.items()] == on_screen
    assert [label for heading in headings for label in heading] == labels
    assert "periods = 52" in text


def test_the_first_screen_is_in_plain_words_with_one_gap(visit):
    page = visit(remanopt.load("gearboxes").replace({"periods": 3, "costs.backlog": 0.1}), within=1)
    answer = page.inner_text(".answer")
    assert "Raise the cost of a shortage, or set a target for the fill rate." in answer
    assert not re.search(r"--|_|=|`|[a-z]\.[a-z]", answer)
    assert page.inner_text("main").count("above the best possible") == 1
    assert "Raise costs.backlog" in page.inner_text("#notes + ul")
    assert "The theory behind it" not in page.locator("h2").all_inner_texts()


def test_the_explorer_opens_on_a_large_stock_and_lists_its_cases(visit):
    problem = paper(periods=2, demand__high=3, stock__buyback=9, stock__recent=[6]).as_model("A")
    page = visit(problem)
    assert "It opens on the plant's own stock" in page.inner_text("main")
    assert [page.input_value(f"#{slider}") for slider in SLIDERS] == ["1", "5", "9", "5", "6"]
    assert page.inner_text("#decision").lower() in page.inner_text(".answer .now").lower()

    def settings(slider):
        low, high = (int(page.get_attribute(f"#{slider}", end)) for end in ("min", "max"))
        return range(low, high + 1)

    levels = {
        remanopt.explain(problem, period=period, recent=[z]).thresholds
        for period, z in product((1, 2), settings("recent"))
    }
    states = product(levels, *map(settings, SLIDERS[1:4]))
    reached = {case_of((s, s + b, s + b + n), each).id for each, s, b, n in states}
    assert set(page.locator("#cases button").all_inner_texts()) == reached
    assert f"reach {len(reached)} of the 13 cases" in page.inner_text("#reach")
    for case in reached:
        page.get_by_role("button", name=case, exact=True).dispatch_event("click")
        assert page.inner_text("#case") == case

    # The figures' keys are 10 points, so a point must be about a pixel on this phone.
    for image in page.locator("figure img").all():
        svg = b64decode(image.get_attribute("src").partition(",")[2]).decode()
        assert image.bounding_box()["width"] >= float(re.search(r'width="([\d.]+)pt"', svg)[1])


def test_the_explorer_says_when_the_stock_is_beyond_it():
    problem = paper(periods=2, stock__normal=50_000)
    opening = about_opening(explorer_data(discretise(problem), Settings()), problem)
    assert opening.endswith("normal cores at 32, not 50000, as the slider ends there.")
