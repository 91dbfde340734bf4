"""`remanopt derive`: its files, its errors and each form of its output."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

import remanopt
from remanopt.subproblem import Program

BASE_STOCK = """# One stock that can only rise.
stocks = ["x"]
decisions = ["y"]
assume = [
    "x >= 0",
]

[constraints]
no_disposal = "y >= x"
"""
ODD_NAMES = Program(
    stocks=["on_hand", "κ2"],
    decisions=["niveau_é", "量"],
    constraints={"50% & $more_#{x}~^\\": "niveau_é >= on_hand", "[<b>] é": "量 <= κ2 + 0.9*Gamma"},
    parameters=["Gamma"],
)


def test_a_built_in_program_can_be_saved_and_derived_again(run):
    Path("mine.toml").write_text(run("derive", "simpson", "--program").out)
    result = json.loads(run("derive", "mine.toml", "--json").out)
    assert result == remanopt.derive("simpson").to_dict()
    assert (len(result["cases"]), result["proved"], result["separable"]) == (8, True, True)


def test_the_base_stock_policy_is_printed(run):
    Path("base.toml").write_text(BASE_STOCK, "utf-16")
    status, out, _ = run("derive", "base.toml")
    rows = [line.split() for line in out.splitlines()]
    assert status == 0
    assert "L = Φ0(y)\n    + λ1·(x − y)" in out
    assert ["1", "ξ0", "≤", "x", "x"] in rows
    assert ["2", "x", "≤", "ξ0", "ξ0"] in rows


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("y >= x", "y >= x*x", "line 9: constraints.no_disposal 'y >= x*x': x * x is not linear"),
        ("x >= 0", "z >= 0", "line 5: assume 'z >= 0': z is an unknown name"),
        ('x"\n', 'x"\ncap = "y <= x - 1"\n', "line 10: constraints.cap 'y <= x - 1': it can't be"),
        ("x >= 0", "g0 <= -1", "line 5: assume 'g0 <= -1': the cost has no minimum"),
        ("assume", "asume", "line 4: asume: the key is unknown; did you mean assume?"),
        ('x"\n', 'x"\nparameters = ["C"]\n', "line 10: parameters: it is inside [constraints]"),
        ('stocks = ["x"]', "", "stocks is missing"),
        ('["y"]', "[y]", "not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_by_its_line(run, old, new, complaint):
    Path("bad.toml").write_text(BASE_STOCK.replace(old, new))
    status, _, err = run("derive", "bad.toml")
    assert status == 2
    assert err.startswith(f"bad.toml: {complaint}")


def test_an_answer_is_checked_from_the_line_or_from_a_file(run):
    Path("base.toml").write_text(BASE_STOCK)
    assert run("derive", "base.toml", "--check", "y = max(x, xi0)").out.startswith("Proved")
    Path("answer.toml").write_text('[[cases]]\ncondition = "x <= xi0"\ndecision = "y = xi0"\n')
    status, out, _ = run("derive", "base.toml", "--check", "answer.toml", "--json")
    found = json.loads(out)["counterexample"]
    assert (status, found["condition"]) == (1, "coverage")
    assert found["optimum"] == {"y": found["x"]["x"]}


def test_latex_does_not_replace_the_program(run):
    Path("base.toml").write_text(BASE_STOCK)
    assert run("derive", "base.toml", "--latex", "base.toml").status == 2
    assert Path("base.toml").read_text() == BASE_STOCK


def test_names_stay_text_in_a_notebook():
    page = remanopt.derive(ODD_NAMES)._repr_html_()
    assert "[&lt;b&gt;] é" in page
    assert "<b>" not in page


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("program", ["capacity", ODD_NAMES])
def test_the_latex_compiles_and_fits_the_page(program, tmp_path):
    (tmp_path / "policy.tex").write_text(remanopt.derive(program).to_latex(), "ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "policy.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log
