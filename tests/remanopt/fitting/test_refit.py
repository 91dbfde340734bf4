"""A refit loses nothing."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import remanopt

COSTS = "\n".join(f"{name} = {cost:g}" for name, cost in remanopt.load("paper").costs if cost)
PLAN = f"""\
# Agreed in the March review.
discount = 0.9  # from finance
periods = 3
DEMAND

[stock]
normal = 4  # counted by hand
buyback = 2
serviceable = 1

# Mind the supplier's minimum.
[costs]
{COSTS}

[buyback_returns]
driven_by = "demand"
rates = [0.5]  # a guess
"""
STEP = "step = {}  # decide in lots of this size, to keep the solve quick\n"


def history(growth=1.0):
    luck = np.random.default_rng(1)
    sales = luck.poisson(30 + growth * np.arange(48))
    months = pd.period_range("2020-01", periods=48, freq="M").astype(str)
    returns = np.append(15, luck.binomial(sales[:-1], 0.5))
    return pd.DataFrame({"Month": months, "Sales": sales, "Returns": returns})


@pytest.mark.parametrize(
    "demand",
    [
        "demand = [8, 9, 10]  # the sales team's",
        "demand = [\n  8,  # a short month\n  9,\n  10,\n]",
        "[demand]  # last year's\nkind = 'poisson'\nmean = 9  # or so",
        "demand.kind = 'poisson'  # dotted\ndemand.mean = 9",
    ],
)
def test_comments_order_and_the_old_file_are_kept(tmp_path, demand):
    plan, old = tmp_path / "plan.toml", PLAN.replace("DEMAND", demand)
    plan.write_text(old)
    fit = remanopt.fit(history(), lags=1)
    notes = fit.save(plan, plan)
    text = plan.read_text()
    assert all(line[line.index("#") :] in text for line in old.splitlines() if "#" in line)
    assert text.index("discount") < text.index("periods =") < text.index("[stock]")
    assert text.index("normal = 4  # counted") < text.index("serviceable") < text.index("[costs]")
    assert [law.mean for law in remanopt.load(plan).demand] == pytest.approx([78, 79, 80], rel=0.07)
    assert [note.partition(":")[0] for note in notes[:2]] == [
        "Replaced demand",
        "Replaced buyback_returns.rates",
    ]
    assert len(fit.save(plan, plan)) == 1
    assert plan.read_text() == text == (tmp_path / "plan.toml.2.bak").read_text()
    assert (tmp_path / "plan.toml.bak").read_text() == old


@pytest.mark.parametrize(("step", "kept"), [(20, None), (3, 3)])
def test_only_a_step_that_fit_chose_goes_with_its_demand(tmp_path, step, kept):
    plan = tmp_path / "plan.toml"
    demand = STEP.format(step) + 'demand = {kind = "poisson", mean = 1000}'
    plan.write_text(PLAN.replace("DEMAND", demand))
    notes = remanopt.fit(history(0), lags=1).save(plan, plan)
    assert remanopt.load(plan).step == kept
    assert any("Replaced step" in note for note in notes) == (kept is None)


def test_a_planners_own_forecast_can_be_kept(run):
    history().to_csv("history.csv", index=False)
    Path("plan.toml").write_text(PLAN.replace("DEMAND", "demand = [8, 9, 10]"))
    refit = [
        "fit",
        "history.csv",
        "--lags",
        "1",
        "--base",
        "plan.toml",
        "--output",
        "plan.toml",
        "--demand",
    ]
    assert "Replaced buyback_returns.rates" in run(*refit, "keep").out
    assert remanopt.load("plan.toml").demand == (8, 9, 10)
    run(*refit, "flat")
    assert isinstance(tomllib.loads(Path("plan.toml").read_text())["demand"], dict)


def test_a_plan_carries_on_unless_its_base_has_a_terminal(tmp_path):
    plan, fit = tmp_path / "plan.toml", remanopt.fit(history(), lags=1)
    plan.write_text(PLAN.replace("DEMAND", "demand = 9"))
    assert fit.problem(plan).terminal.ongoing
    assert 'terminal = "ongoing"' in " ".join(fit.save(plan, plan))
    assert 'terminal = "ongoing"  # the plant carries on' in plan.read_text()
    assert remanopt.load(plan).terminal.ongoing

    plan.write_text(PLAN.replace("DEMAND", "demand = 9\nterminal = { backlog = 0 }"))
    for base in remanopt.load(plan), plan:
        assert not fit.problem(base).terminal.ongoing
        assert "ongoing" not in " ".join(fit.save(tmp_path / "new.toml", base))
        assert not remanopt.load(tmp_path / "new.toml").terminal.ongoing


def test_a_blank_plan_can_be_filled_in_with_a_target_in_place_of_a_backlog_cost(tmp_path):
    plan = tmp_path / "plan.toml"
    assert "ongoing" in remanopt.fit(history(), lags=1).save(plan)[0]
    text = plan.read_text().replace("# target_fill_rate = ", "target_fill_rate = 0.98")
    text = re.sub(r"^# (?!backlog|cores|on_order)(\w+) = ", r"\1 = 1", text, flags=re.MULTILINE)
    plan.write_text(text)
    problem = remanopt.load(plan)
    assert (problem.target_fill_rate, problem.costs.backlog) == (0.98, None)
    assert (problem.costs.manufacture, problem.manufacture_lead_time) == (1, 1)
    assert problem.terminal.ongoing
