"""`replay`: its books, its rules, its verdicts, and that it never looks ahead."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import remanopt
from optmodels.plant.description import describe
from remanopt.fitting.history import History, Items
from remanopt.planning.replay import rules
from remanopt.planning.replay.floor import Events, Floor, Prices
from remanopt.planning.replay.past import first_number, known_before
from remanopt.planning.replay.verdict import Score, saving_interval, verdict

PLANT = remanopt.Problem(
    periods=3,
    discount=1,
    terminal="ongoing",
    demand=10,
    manufacture_lead_time=1,
    buyback_returns={"driven_by": "demand", "rates": [0.4]},
    costs={"holding": 1, "backlog": 9, "buyback_price": 2, "manufacture": 20}
    | {"remanufacture_buyback": 5, "stock_buyback": 0.5},
    stock={"serviceable": 0, "buyback": 0},
)
QUICK = {"within": 0.1, "workers": 1}
MOVES = ["remanufacture_buyback", "manufacture", "dispose_buyback"]


def totals(sales, returns, part="pump"):
    months = pd.period_range(end="2024-12", periods=len(sales), freq="M").astype(str)
    return pd.DataFrame({"part": part, "month": months, "sales": sales, "returns": returns})


def limits(*parts, on_hand=500):
    columns = {"On hand": on_hand, "Cores on hand": on_hand, "Min": 12, "Max": 25}
    return pd.DataFrame({"part": parts, **columns})


STEADY = totals([10] * 9 + [14, 6, 22], [4] * 9 + [5, 3, 4])


@pytest.fixture(scope="module")
def three_months():
    return remanopt.replay(
        STEADY, base=PLANT, by="part", parts=limits("pump"), last=3, thorough=True, **QUICK
    )


def test_three_periods_of_min_max_by_hand(three_months):
    # It opens with 10 on the shelf, 4 cores and 6 due. A unit is worth 20 and a core 15: 380.
    # October: 16 is over the minimum. 2 are left and 9 cores:  2 + 5 × 2 + 4.5       = 16.5
    # November: 9 started, 14 ordered. 5 left and 3 cores:  45 + 280 + 5 + 6 + 1.5    = 337.5
    # December: 19 is over the minimum. 3 short and 7 cores:  27 + 8 + 3.5            = 38.5
    # It closes at 7 × 15 − 3 × 20 = 45.
    expected = Score(392.5 + 380 - 45, 27, 39 / 42, 7 / 3, 19 / 3, 0)
    assert three_months.policies["min_max"] == pytest.approx(expected)
    assert three_months.periods == ("2024-10", "2024-11", "2024-12")


@pytest.mark.parametrize("policy", ["remanopt", "order_up_to"])
def test_three_periods_by_a_ledger_of_our_own(three_months, policy):
    rows = three_months.periods_frame().query("policy == @policy")
    shelf, cores, due, cost, served = 10, 4, 6, 380, 0
    for row, sold, back in zip(rows.itertuples(), [14, 6, 22], [5, 3, 4], strict=True):
        shelf += due + row.remanufacture_buyback
        served += min(max(shelf, 0), sold)
        shelf, cores, due = shelf - sold, cores - row.remanufacture_buyback + back, row.manufacture
        cost += 5 * row.remanufacture_buyback + 20 * due + 2 * back + 0.5 * cores
        cost += max(shelf, -9 * shelf)
    score = three_months.policies[policy]
    assert rows.manufacture.sum() > 0
    assert score.cost == pytest.approx(cost - 20 * (shelf + due) - 15 * cores)
    assert score.fill_rate == pytest.approx(served / 42)


def test_the_plan_is_that_of_fit_and_solve_at_the_time(three_months):
    first, second, _ = three_months.periods_frame().query("policy == 'remanopt'").itertuples()
    stock = {"serviceable": 2 + first.remanufacture_buyback, "buyback": first.cores}
    then = PLANT.replace({"stock": stock | {"on_order": [first.manufacture]}})
    problem = remanopt.fit(STEADY[:10].drop(columns="part")).problem(then)
    decision = remanopt.solve(problem, within=0.1, decision_only=True).decision
    assert second.remanufacture_buyback == decision.remanufacture_buyback
    assert second.manufacture == decision.manufacture


def synthetic_items(is_changed):
    """A row a unit. From November on, the changed history sells more and gets nothing back."""
    rng, rows = np.random.default_rng(28), []
    for part, mean in ("pump", 6), ("valve", 3):
        for month in pd.period_range("2023-07", "2024-12", freq="M"):
            for lag in rng.choice([0, 1, 2, 3], rng.poisson(mean) + 1):
                end = pd.Period("2024-10" if is_changed else "2024-12")
                back = f"{month + lag}-15" if lag and month + lag <= end else ""
                copies = 5 if is_changed and month > end else 1
                rows += [(part, f"{month}-01", back)] * copies
        rows.append((part, "2024-12-31", ""))
    return pd.DataFrame(rows, columns=["part", "sold_on", "returned_on"])


def synthetic_totals(is_changed):
    rng, parts = np.random.default_rng(28), []
    for part, mean in ("pump", 8), ("valve", 3):
        sales = rng.poisson(mean, 20)
        returns = rng.binomial(np.roll(sales, 2), 0.5)
        if is_changed:
            sales[-2:], returns[-2:] = 5 * sales[-2:] + 5, 0
        parts.append(totals(sales, returns, part))
    return pd.concat(parts)


@pytest.mark.parametrize("history", [synthetic_totals, synthetic_items])
def test_no_decision_changes_with_what_came_later(history):
    plant = PLANT.replace({"yields": {"buyback": 0.8}, "costs.disposal_buyback": 0})
    if history is synthetic_items:
        plant = plant.replace({"target_fill_rate": 0.9, "costs.backlog": None, "yields": {}})

    def decisions(is_changed):
        parts = limits("pump", "valve", on_hand=90 * is_changed)
        result = remanopt.replay(
            history(is_changed), base=plant, by="part", parts=parts, last=3, **QUICK
        )
        return result.periods_frame().set_index(["period", "part", "policy"])[MOVES].sort_index()

    before, after = decisions(False), decisions(True)
    # November's decisions are made before its sales are seen.
    assert before.drop(index="2024-12").equals(after.drop(index="2024-12"))
    assert (before.loc["2024-12"] != after.loc["2024-12"]).any(axis=1).all()


def test_an_item_that_came_back_later_is_still_out():
    history = History(
        shape="items",
        columns={},
        period="month",
        span=("2024-01", "2024-04"),
        sales=np.array([2.0, 1, 1, 0]),
        returns=np.array([0.0, 1, 1, 1]),
        whole=range(4),
        items=Items(np.array([0, 0, 1, 2]), np.array([1, 2, -1, 1]), np.ones(4)),
    )
    past = known_before(history, first_number(history) + 2)
    assert (past.span, past.whole) == (("2024-01", "2024-02"), range(2))
    assert (past.items.lag.tolist(), past.returns.tolist()) == ([1, -1, -1], [0, 1])
    assert known_before(history, first_number(history)) is None


def events(demand, returns):
    arrivals = np.array([returns, np.zeros(len(returns))])
    return Events(np.array(demand, float), arrivals, np.full((5, len(demand)), 0.5))


def test_order_up_to_by_hand():
    # Demand has mean 10 and deviation 2, and 4 cores a month come back, of which half are good.
    changes = {"manufacture_lead_time": 3, "yields": {"buyback": 0.5}, "capacity": 12}
    changes |= {"batches.manufacture.multiple": 5, "costs.disposal_buyback": 0}
    plant = describe(PLANT.replace(changes), 0)
    levels = rules.Levels(*np.array([[12, 1, 2, 0, 0, 1]], float).T)
    stock = np.array([[1, 30, 0, 2, 3, 4]], float).T
    moves = rules.order_up_to(plant, levels, stock, events([8, 12] * 6, [4] * 12), year=12)
    # The shelf lacks 12 − 3 = 9, or 18 cores, and the capacity is 12. Of the other 18, 10 are kept.
    # Four months need 40 + 2 × 2 × 2 = 48, less 10 in hand and (30 + 3 × 4) / 2 from cores: 17.
    assert moves[:, 0].tolist() == [12, 0, 0, 20, 8]


def test_every_setting_of_the_rule_keeps_the_plants_rules():
    batches = {"remanufacture": {"minimum": 4, "multiple": 2}, "manufacture": {"minimum": 7}}
    changes = {"batches": batches, "capacity": 9, "remanufacture_lead_time": 2}
    floor = Floor.of(PLANT.replace(changes | {"costs.disposal_buyback": 0}))
    levels, rng = rules.candidates(floor.plant, has_year=True), np.random.default_rng(1)
    stock = rng.integers(0, 15, (5, len(levels.window))) * np.array([[1], [1], [0], [1], [1]])
    moves = rules.order_up_to(floor.plant, levels, stock, events([9, 20] * 7, [6] * 14), 12)
    started, _, _, ordered, scrapped = moves
    assert set(started) == {0, 4, 6, 8}
    assert ordered[ordered > 0].min() == 7
    assert (started + scrapped <= stock[1]).all()


def test_tuning_keeps_more_safety_stock_where_more_service_is_asked():
    past = events(np.random.default_rng(2).poisson(10, 40), [4] * 40)
    tuning = rules.Tuning(Floor.of(PLANT), past, "month")

    def safety(shortage, target=None):
        return tuning.best(past, Prices(shortage, 20, 20, (15, 0), 1), target).order_safety[0]

    assert safety(0.5) < safety(50)
    assert safety(0.5) < safety(0.5, target=0.99)


@pytest.mark.parametrize(
    ("savings", "rules_fill_rate", "winner", "opening"),
    [
        ([10, 11, 9, 10], 0.95, "remanopt", "remanopt wins: remanopt cost 40 (3.8%) less"),
        ([-10, -11, -9, -10], 0.95, "order_up_to", "The order-up-to rule wins"),
        ([10, 11, 9, 10], 0.99, None, "No plain winner, as the cheaper gave worse service"),
        ([-10, -11, -9, -10], 0.9, None, "No plain winner"),
        ([90, -70, 60, -40], 0.95, None, "No clear winner"),
        ([1, 1, 1, 1], 0.95, None, "The difference in cost is too small"),
        ([1, 1, 1, 1], 0.99, None, "The difference in cost is too small to mean much, and the ord"),
        ([20, 20], 0.95, None, "Too few periods"),
    ],
)
def test_verdicts(savings, rules_fill_rate, winner, opening):
    theirs = Score(1000 + sum(savings), 0, rules_fill_rate, 0, 0, 0)
    found = verdict("order_up_to", Score(1000, 0, 0.95, 0, 0, 0), theirs, savings)
    assert found.winner == winner
    assert found.finding.startswith(opening)


def test_the_interval_is_students():
    # The mean of 1, 2, 3 and 4 is 2.5 ± 3.182 × 1.291 / 2.
    assert saving_interval([1, 2, 3, 4]) == pytest.approx((10 - 8.217, 10 + 8.217), abs=1e-3)


def test_lost_sales_are_no_saving_under_a_service_target():
    plant = PLANT.replace({"target_fill_rate": 0.95, "unmet_demand": "lost"})
    dear_cores = {"demand": remanopt.Poisson(mean=10), "costs.buyback_price": 40}
    plant = plant.replace(dear_cores).as_model("B")
    assert Prices.of(plant).shortage > 20  # what a unit costs to replace


def test_the_command_with_a_launch_and_a_part_that_is_too_new(run):
    launches = totals([3] * 4, [0] * 4, "seal"), totals([5], [0], "new")
    pd.concat([STEADY, *launches]).to_csv("history.csv", index=False)
    remanopt.save(PLANT, "plant.toml")
    command = "replay history.csv --base plant.toml --by part --last 2 --within 0.1 --workers 1"
    status, out, _ = run(*command.split(), "--json", "--plot", "replay.png")
    result = json.loads(out)
    assert (status, list(result["parts"]), list(result["skipped"])) == (
        0,
        ["pump", "seal"],
        ["new"],
    )
    assert result["assumed"]["seal"]["first_period"] == "2024-12"
    for policy, score in result["policies"].items():
        assert score["cost"] == pytest.approx(
            sum(p[policy]["cost"] for p in result["parts"].values())
        )
    assert Path("replay.png").read_bytes().startswith(b"\x89PNG")


def test_the_result_displays(three_months):
    assert repr(three_months).startswith("Replayed 1 of 1 part over 3 months, 2024-10 to 2024-12.")
    assert "never recorded" in three_months._repr_html_()
    assert three_months.to_frame().policy.tolist() == ["remanopt", "order_up_to", "min_max"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"last": 10}, "last must be from 1 to 9, not 10"),
        ({"last": 0}, "last must be from 1 to 9, not 0"),
        ({"demand": "keep"}, "not known then"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(remanopt.InputError, match=message):
        remanopt.replay(STEADY, base=PLANT, by="part", **options)
