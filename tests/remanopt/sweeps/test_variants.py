"""Variants from options and from tables."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import remanopt
from tests.remanopt.sweeps.reading import rows


def test_every_combination_with_policies_and_a_plot(run):
    vary = "--vary", "periods=3,6", "--vary", "discount=0.5,0.9,2"
    status, _, err = run(
        "sweep", "paper", *vary, "--policy", "myopic", "--output", "r.csv", "--plot", "r.svg"
    )
    found = {(row["periods"], row["discount"]): row for row in rows("r.csv")}
    assert (status, len(found), Path("r.svg").exists()) == (0, 6, True)
    assert float(found["3", "0.5"]["expected_cost"]) == approx(41.7856169626)
    assert float(found["6", "0.9"]["myopic_expected_cost"]) == approx(130.0967619635)
    assert "discount must be at most 1" in found["6", "2"]["error"]
    assert "variant 3: discount" in err


def test_a_table_of_products_keeps_its_text_as_text(run):
    Path("products.csv").write_text(
        "Product;demand.kind;demand.mean;buyback_returns.rates\n"
        "=1+1;;;\n007;poisson;0,0;0\nbad;poisson;x;[0.1, 0.2]\n"
    )
    result = json.loads(
        run("sweep", "paper", "--table", "products.csv", "--output", "r.csv", "--json").out
    )
    assert [row["Product"] for row in result["rows"]] == ["=1+1", "007", "bad"]
    first, second, third = rows("r.csv")
    assert (first["Product"], float(first["expected_cost"])) == ("'=1+1", approx(48.372531))
    # No demand: five units and five buyback cores are held, and five cores come and are scrapped.
    assert float(second["expected_cost"]) == approx(20 * 63 / 32)
    assert "demand.mean must be a number" in third["error"]


def test_a_data_frame_may_hold_lists_and_laws():
    law = remanopt.DiscreteUniform(low=0, high=15)
    table = pd.DataFrame({"buyback_returns.rates": [[0.8]], "demand": [law]}, index=["pump"])
    row = remanopt.sweep("paper", table=table).loc[1]
    assert (row["index"], row.expected_cost) == ("pump", approx(48.372531))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vary", "costs.backlg=1,2"], "did you mean costs.backlog?"),
        (["--vary", "backlog=1,2"], "did you mean costs.backlog?"),
        (["--vary", "discount"], "--vary takes KEY=VALUE"),
        (["--table", "products.csv"], "products.csv: unknown key discont"),
        (["--table", "european.csv"], "1.200 can be read two ways"),
        (["--vary", "buyback_returns.driven_by=sales", "--model", "A"], "both set and varied"),
        ([], "nothing varies"),
    ],
)
def test_bad_studies(run, arguments, cause):
    Path("products.csv").write_text("name,periods,discont\na,1,1\n")
    Path("european.csv").write_text("name;stock.buyback\na;1.200\n")
    status, _, err = run("sweep", "paper", *arguments)
    assert (status, cause in err) == (2, True)
