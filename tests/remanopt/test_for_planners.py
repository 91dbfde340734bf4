"""The report's coming periods and rounding, and the terminal's legends."""

import pytest
from pytest import approx

import remanopt
from dp.runtime.settings import Settings
from remanopt import wording
from remanopt.reporting.outlook import outlook
from tests.scenarios import paper


@pytest.mark.parametrize("step", [1, 2])
def test_the_coming_periods_by_hand(step):
    """With no cores to use, 6 units meet a demand of 8, and half of the 6 sold come back."""
    plant = paper(periods=3).replace(
        {
            "step": step,
            "demand": 8,
            "normal_returns": 0,
            "stock": {"serviceable": 6, "buyback": 0, "normal": 0},
            "buyback_returns.rates": [0.5],
        }
    )
    columns = outlook(
        remanopt.solve(plant).policy, Settings(paths=4000), ["buyback", "normal"]
    ).columns
    means = {f"{group} {label}".strip(): each for group, label, each in columns}
    assert means["Stock at the start Serviceable"] == [6, -2, -10]
    assert (means["Demand"][0], means["Backlog"][:2]) == (8, [2, 10])
    assert means["Cores returned Buyback"][:2] == [0, 3]
    assert means["Stock at the start Buyback"][2] == approx(3, abs=0.1)


def test_rounding():
    assert [wording.rounded(x) for x in (48.372531, 1234567.89, 0)] == ["48.37", "1,234,568", "0"]
    assert wording.grouped("12345.67891 ± 1200") == "12,345.67891 ± 1,200"
    assert (
        wording.rounded_estimate(remanopt.Estimate(0.91234, (0.91, 0.91468)), 100) == "91.2 ± 0.3"
    )


def test_help_cuts_no_description_short(run):
    commands = run("--help").out.partition("Commands:")[2]
    assert "..." not in commands
    assert "KKT conditions." in " ".join(commands.split())


def test_cells_of_several_levels_have_a_legend(run):
    assert "low, typical and high sales" in run("solve", "paper").out
