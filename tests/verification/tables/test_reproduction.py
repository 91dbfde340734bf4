import csv
import json
from collections import Counter
from pathlib import Path

import numpy as np
from pytest import approx

from verification.tables import reproduction


def test_all_published_figures_are_reproduced(run):
    status, out, _ = run("reproduce", "--json", "--output", "tables.csv")
    result = json.loads(out)
    rows = result["rows"]
    assert Counter(row["policy"] for row in rows) == {"feasible": 41, "optimal": 41, "myopic": 17}
    z = np.array([(row["published"] - row["computed"]) / row["standard_error"] for row in rows])
    assert (status, np.abs(z).max() < 3.5, np.mean(z**2) < 1.2**2) == (0, True, True)
    assert rows[2]["standard_error"] == approx(0.44, abs=0.02)
    base = result["whole_horizon"][1]
    exact = [base[key] for key in reproduction.WholeHorizon._fields]
    assert exact == approx([48.372531, 49.039109, 0.666578, 22.5, 48.430743, 52.644227], abs=1e-6)
    assert len(list(csv.DictReader(Path("tables.csv").read_text().splitlines()))) == 99 + 58


def test_one_table_as_latex(run):
    status, out, _ = run("reproduce", "--table", 4, "--output", "table.tex")
    assert (status, "Table 4" in out, "Table 3" in out) == (0, True, False)
    assert "\n1.5 & 47.36 & " in Path("table.tex").read_text()
    assert (
        run("reproduce", "--table", 8).status == run("reproduce", "--output", "t.pdf").status == 2
    )


def test_another_protocol_would_not_pass(run, monkeypatch):
    monkeypatch.setattr(reproduction, "myopic_policy", reproduction.feasible_policy)
    assert run("reproduce", "--table", 6).status == 1
