"""The report in a real browser."""

import os
import shutil
from itertools import product
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from pytest import approx

import remanopt
from remanopt import wording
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
