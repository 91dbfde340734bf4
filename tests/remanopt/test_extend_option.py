"""`--extend FILE.py:NAME`, as a user of the command meets it."""

import json
import sys
from pathlib import Path

import pytest
from pytest import approx

import remanopt

LINE = """\
print("loading")
def line(period):
    print("in period", period.number)
    period.require("line", period.remanufacture_buyback + period.remanufacture_normal <= 2)
"""
FAILS = "def line(period):\n    period.charge(1 / 0)\n"
IN_CVXPY = "import cvxpy as cp\ndef line(period):\n    period.charge(cp.pos(period.serviceable))\n"
IN_PYOMO = """\
import pyomo.environ as pyo
def line(period):
    period.require("line", pyo.inequality(0, period.dispose, 2))
"""


@pytest.fixture
def extended(run, monkeypatch):
    """Run a command on a plant with one period, a demand of 8 and only 10 buyback cores."""
    monkeypatch.setattr(sys, "path", sys.path.copy())  # the file's folder is added to it
    changes = {
        "periods": 1,
        "demand": 8,
        "stock": {"serviceable": 0, "buyback": 10, "normal": 0},
        "costs.backlog": 9,
        "costs.remanufacture_buyback": 2,
        "costs.stock_buyback": 1,
    }
    remanopt.save(remanopt.load("paper").replace(changes), "plant.toml")

    def command(name, source, *options, reference="mine.py:line"):
        Path("mine.py").write_text(source)
        return run(name, "plant.toml", "--extend", reference, "--paths", 2, *options)

    return command


@pytest.mark.parametrize("backend", ["cvxpy", "pyomo"])
def test_json_stays_whole_though_the_file_prints(extended, backend):
    status, out, err = extended("solve", LINE, "--backend", backend, "--json")
    answer = json.loads(out)
    assert status == 0
    assert "loading\nin period 1\n" in err
    assert answer["decision"]["remanufacture_buyback"] == 2
    saving = 9 + 1 - 2  # one less short and one less core held, for one more remanufactured
    assert answer["prices"] == {"line": [approx(saving)]}
    assert answer["price_ci95"] == answer["price_ranges"] == {"line": [approx([saving] * 2)]}


def test_prices_are_printed(extended):
    out = extended("solve", LINE).out
    assert "remanufacture 2 buyback cores" in out
    assert ["Period", "line"] in [row.split() for row in out.splitlines()]


def test_compare_takes_the_extension(extended):
    status, out, _ = extended("compare", LINE, "--json")
    solved = json.loads(extended("solve", LINE, "--json").out)
    assert status == 0
    assert json.loads(out)["policies"]["cuts"]["expected_cost"] == approx(solved["expected_cost"])


@pytest.mark.parametrize(
    ("source", "reference", "backend", "said"),
    [
        (FAILS, "mine.py", "cvxpy", "takes FILE.py:NAME"),
        (FAILS, "yours.py:line", "cvxpy", "yours.py: there is no such file"),
        (FAILS, "mine.py:lien", "cvxpy", "mine.py: there is no function lien; did you mean line?"),
        ("\ndef line(period)\n", "mine.py:line", "cvxpy", "(mine.py, line 2)"),
        (FAILS, "mine.py:line", "cvxpy", "in period 1 at line 2 of mine.py"),
        (IN_CVXPY, "mine.py:line", "pyomo", "with backend 'pyomo'"),
        (IN_PYOMO, "mine.py:line", "cvxpy", "'line' in period 1 is not a CVXPY constraint"),
    ],
    ids=["no name", "no file", "wrong name", "syntax", "exception", "not Pyomo", "not CVXPY"],
)
def test_a_mistake_gets_one_line(extended, source, reference, backend, said):
    status, out, err = extended("solve", source, "--backend", backend, reference=reference)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert said in err
