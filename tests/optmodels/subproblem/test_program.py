"""A program is read as data, and a bad entry is named. Expected values are worked by hand."""

import pickle
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from optmodels.subproblem.expressions import read_expression
from optmodels.subproblem.programs import NEW_UNITS, PAPER
from remanopt import InputError
from remanopt.subproblem import Program


def with_row(text):
    return replace(PAPER, constraints={**PAPER.constraints, "mine": text}, parameters=["C"])


@pytest.mark.parametrize(
    "text", ["0.9*(y0 - x0) <= C/2", "C·0.5 ≥ y0·0.9 − 9/10×x0", "-(x0-y0)*.9<=\n C-C/2"]
)
def test_a_constraint_is_read_exactly_however_it_is_written(text):
    excess = with_row(text).rows["mine"].excess
    assert excess.terms == {"y0": Fraction(9, 10), "x0": Fraction(-9, 10), "C": Fraction(-1, 2)}


@pytest.mark.parametrize("text", ["a/0.9 - 2", "0.75*a - b", "3*a/7 + 1/3", "-a", "0", "g(a - b)"])
def test_an_expression_prints_as_it_is_read(text):
    assert str(read_expression(text, "ab", "g")) == text


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("y0*x0 <= C", r"y0 \* x0 is not linear"),
        ("y0**2 <= C", "not linear"),
        ("y0/C <= 1", "not linear"),
        ("y0/0 <= 1", "divides by zero"),
        ("y0 <= c", "c is an unknown name; did you mean C?"),
        ("x0 <= y0 <= C", "its own name"),
        ("y0 < C", "strict"),
        ("x0 <= C", "move it to assume"),
        ("y0 - C", "not a comparison"),
        ("2y0 <= C", "can't be read"),
        ("y0 <= C # - x0", "can't be read"),
        ("y0 <= 1e999", "too large"),
        ("y0 <= " + "-" * 900 + "C" * 200, "longer than"),
        ("y0 <= " + "-" * 990 + "C", "can't be read"),
        ("()", "not a comparison"),
        (["y0 <= C"], "must be text"),
    ],
)
def test_a_bad_constraint_is_named(text, complaint):
    with pytest.raises(InputError, match=rf"^constraints\.mine .*{complaint}"):
        with_row(text)


def test_nothing_in_a_program_is_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="not linear"):
        with_row("y0 <= open('made', 'w').write('1')")
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"assume": ["y0 >= 0"]}, "move it to constraints"),
        ({"assume": ["g1 >= x0"]}, "use a parameter"),
        ({"assume": "g1 >= 0"}, "must be a list"),
        ({"parameters": ["x0"]}, "given twice"),
        ({"parameters": ["lambda"]}, "another meaning"),
        ({"parameters": ["g1"]}, "another meaning"),
        ({"linear": {"q": "x0"}}, "unknown name"),
        ({"constraints": {}}, "empty"),
    ],
)
def test_other_bad_entries_are_named(change, complaint):
    with pytest.raises(InputError, match=rf"^{next(iter(change))}.*{complaint}"):
        replace(PAPER, **change)


def test_a_linear_decision_comes_last_and_has_no_unknown_slope():
    assert NEW_UNITS.decisions == ("y0", "y1", "y2", "q")
    assert list(NEW_UNITS.slopes.values()) == ["g0", "g1", "g2"]
    assert Program(**NEW_UNITS.to_dict()) == NEW_UNITS == pickle.loads(pickle.dumps(NEW_UNITS))
