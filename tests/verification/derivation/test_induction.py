"""The derived conditions on costs, against those worked out by hand in docs/model.md."""

import json
from functools import cache

import pytest
import sympy

import remanopt
from optmodels.subproblem.expressions import Affine, Relation
from remanopt.subproblem import Program
from verification.derivation.induction import cost_condition, keeps, slope_bounds

derived = cache(remanopt.derive)


def slack(condition, meanings):
    for symbol, meaning in meanings.items():
        condition = condition.replace(symbol, f"({meaning})")
    left, right = condition.replace("α", "a").split(">=")
    return sympy.expand(f"{left} - ({right})")


def test_the_papers_condition_and_that_of_new_units():
    """Capitals are the next period's costs."""
    meanings = {
        "f1'": "r1 - r0 + s0 - s1",
        "c(x1)": "R0 - R1",
        "f2'": "s1 - u",
        "c(x2)": "U",
        "next(kappa)": "M - R1 + U",
        "kappa": "m - r1 + u",
    }
    papers = sympy.expand("r1 - r0 + s0 - s1 - a*(R1 - R0)")
    new_units = sympy.expand("m - r1 + s1 - a*(M - R1)")
    for name, expected in ("paper", [papers]), ("new-units", [papers, new_units]):
        found = derived(name).induction.conditions.values()
        assert [slack(condition, meanings) for condition in found] == expected


@pytest.mark.parametrize(
    ("name", "better", "last"),
    [
        ("clark-scarf", [], None),
        ("simpson", [], 1),
        ("grades-3", [1, 2], None),
        ("grades-3-new-units", [1, 2], 3),
    ],
)
def test_every_other_built_in_program_carries_back(name, better, last):
    expected = {f"g{i} >= 0": f"f{i}' + α*c(x{i}) >= 0" for i in better}
    if last:
        expected[f"g{last} >= -kappa"] = f"f{last}' + α*c(x{last}) - α*next(kappa) >= -kappa"
    assert derived(name).induction.conditions == expected
    assert derived(name).induction.proved


def test_the_bounds_are_those_of_the_proof_on_paper():
    expected = "V'(x0) >= 0", "V'(x1) >= 0", "V'(x2) <= 0", "V'(x2) >= -kappa"
    assert derived("new-units").induction.bounds == expected


def test_a_weaker_condition_fails():
    result = derived("new-units")
    program, bounds = result.program, slope_bounds(result._premises, result._table)
    for assumed in program.slope_assumptions:
        right = cost_condition(program, bounds, assumed)
        assert keeps(program, bounds, assumed, right)
        assert not keeps(program, [], assumed, right)
        for extra in Affine(constant=1), Affine.of("α*next(kappa)"):
            assert not keeps(
                program, bounds, assumed, Relation(right.left, "<=", right.right + extra)
            )


def test_a_yield_scales_the_bound():
    """By hand: a unit less in stock takes 1/0.8 more to be started, at 2 each."""
    rows = {"made": "y <= x + 0.8*q", "none": "q >= 0"}
    induction = remanopt.derive(
        Program(["x"], ["y"], rows, ["g0 >= -3"], linear={"q": 2})
    ).induction
    assert "V'(x) >= -2.5" in induction.bounds
    assert induction.conditions == {"g0 >= -3": "f0' + α*c(x) - 2.5*α >= -3"}


def test_no_condition_is_claimed_where_none_is_found():
    """The value's slope in a is that of Φ0 above its threshold, which nothing limits."""
    program = Program(["a", "b"], ["u", "v"], {"one": "a <= u", "two": "b <= v"}, ["g0 <= g1"])
    result = remanopt.derive(program)
    assert not result.induction.proved
    assert "No condition on costs was found" in str(result)
    coupled = Program(["a", "b"], ["u", "v"], {"both": "a + b <= u", "one": "b <= v"})
    assert remanopt.derive(coupled).induction is None


def test_it_is_in_the_text_the_json_and_the_latex():
    result = derived("paper")
    assert "f1' + α·c(x1) ≥ 0" in " ".join(str(result).split())
    assert json.loads(json.dumps(result.to_dict()))["induction"]["proved"] is True
    assert "one period earlier" in result.to_latex()
    assert result.to_latex().isascii()
