"""The same arguments work in the same way, and errors name them as the caller wrote them."""

import inspect
from pathlib import Path

import pytest
import typer
from pytest import approx

import remanopt
from optmodels.errors import for_caller
from remanopt import InputError, LimitError, api
from remanopt.cli import app

ONE_PERIOD = remanopt.load("paper").replace({"periods": 1, "demand": 8})


def three_cores(period, stock, recent):
    return 3, 0, 0


def levy(period):
    period.charge(2 * period.remanufacture_buyback)


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("raise --max-memory, or use --method fast", 'raise max_memory, or use method="fast"'),
        ("it can't; use --method cuts or auto", 'it can\'t; use method="cuts" or "auto"'),
        ("fit with --max-memory 5GB --within 30", 'fit with max_memory="5GB", within=30'),
        ("fewer --lags or a shorter --period", "fewer lags= or a shorter period="),
        ("give --vary KEY=VALUE,VALUE or --table FILE", "give vary= or table="),
        ("give --ignore 'a --lags b'", "give ignore='a --lags b'"),
        ("use `solve --method auto`", 'use `solve(..., method="auto")`'),
        ("no column '--sales'", "no column '--sales'"),
        ("run `remanopt solve a --model A`", "run `remanopt solve a --model A`"),
        ("not --table.csv, a--lags or --other", "not --table.csv, a--lags or --other"),
    ],
)
def test_flags_are_respelt_and_nothing_else_is(written, in_python):
    assert str(InputError(written)) == in_python


def test_every_flag_that_takes_an_arguments_value_is_respelt():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = inspect.signature(getattr(remanopt, name)).parameters
        for option in command.params:
            flag = "--" + option.name.replace("_", "-")
            if option.name in arguments and flag in option.opts and not option.is_flag:
                assert for_caller(flag).rstrip("=") == option.name


def test_one_mistake_names_the_flag_and_then_the_argument(run):
    assert run("solve", "paper", "--within", 0).err.startswith("--within must be")
    with pytest.raises(InputError, match=r"^within must be"):
        remanopt.solve("paper", within=0)


def test_a_files_name_is_left_alone(run):
    Path("a --within b.toml").write_text(remanopt.example("paper"))
    with pytest.raises(LimitError, match=r"^a --within b\.toml: .*raise max_memory"):
        remanopt.solve("a --within b.toml", method="fast", max_memory="1kB")


def test_a_type_checker_sees_the_keywords_that_fit_has():
    keywords = inspect.signature(remanopt.fit).parameters.keys() - {"history", "by"}
    assert api.tables._FitOptions.__annotations__.keys() == keywords


def test_evaluate_charges_an_extensions_costs():
    """By hand: a levy of 2 on each of 3 cores."""
    plain = remanopt.evaluate(ONE_PERIOD, three_cores)
    assert remanopt.evaluate(ONE_PERIOD, three_cores, extend=levy) == approx(plain + 6)


def test_evaluate_discounts_an_extensions_costs_in_every_state():
    """The levy is the same as a dearer core, which needs no extension."""
    problem = remanopt.load("paper").replace({"periods": 2})
    dearer = problem.replace(
        {"costs.remanufacture_buyback": problem.costs.remanufacture_buyback + 2}
    )

    def all_buyback(period, stock, recent):
        return stock.buyback, 0, 0

    expected = remanopt.evaluate(dearer, all_buyback)
    assert remanopt.evaluate(problem, all_buyback, extend=levy, within=5) == approx(expected)


def test_evaluate_refuses_an_extension_with_states():
    def running_total(period):
        before, after = period.carry("total", initial=0)
        period.require("count", after == before + period.remanufacture_buyback)

    problem = ONE_PERIOD.replace({"periods": 2})
    with pytest.raises(InputError, match="only `simulate` can follow it"):
        remanopt.evaluate(problem, lambda *_: (0, 0, 0), extend=running_total, within=5)


def test_within_limits_an_evaluation_and_the_paths():
    with pytest.raises(LimitError, match="within is 1e-09 seconds"):
        remanopt.evaluate("paper", lambda *_: (0, 0, 0), within=1e-9)
    assert len(remanopt.simulate(ONE_PERIOD, three_cores, within=1e-6).path_costs) == 100


def test_a_report_takes_an_extension_and_leaves_out_the_papers_theory(tmp_path):
    page = tmp_path / "page.html"
    solution = remanopt.report(ONE_PERIOD, page, extend=levy, paths=20, within=2)
    assert solution.policy_name == "cuts"
    assert "no place for an extension" in page.read_text("utf-8")
