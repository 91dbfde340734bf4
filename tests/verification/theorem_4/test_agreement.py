"""The paper's Theorem 4 is the derived table, and a table with an error is not."""

from remanopt.subproblem import CASES
from verification.theorem_4.agreement import disagreements


def test_the_cases_agree_one_by_one():
    assert list(disagreements()) == []


def test_a_wrong_formula_and_a_missing_case_are_both_found():
    wrong = CASES[0]._replace(formulas=("0", "g2", "g0", "0", "g0 + g1"))
    first, *_, last = disagreements((wrong, *CASES[1:-1]))
    assert first.startswith("nothing/scrap-all: the decision is optimal, but the Lagrangian")
    assert last.startswith("no case is like the derived one")
