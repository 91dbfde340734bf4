"""The derived tables, against published counts, both solvers, and errors planted in them."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanopt
from optmodels.subproblem.programs import PAPER
from remanopt import InputError, LimitError
from remanopt.subproblem import (
    CvxpyModel,
    Objective,
    PiecewiseLinear,
    Program,
    PyomoModel,
    Smooth,
    check_kkt,
    multiplier_ranges,
)
from tests import programs
from verification.derivation import prover
from verification.derivation.decisions import DerivedPolicy

derive = cache(remanopt.derive)
UNSIGNED = replace(PAPER, assume=["x0 <= x1", "x1 <= x2"])


def shared(count):
    """Products that share one line."""
    moves = [f"y{i} - x{i}" for i in range(count)]
    return Program(
        [f"x{i}" for i in range(count)],
        [f"y{i}" for i in range(count)],
        {f"none_{i}": f"{move} >= 0" for i, move in enumerate(moves)}
        | {"line": f"{' + '.join(moves)} <= C"},
        assume=["C >= 0"],
        parameters=["C"],
    )


# 13 is Theorem 4's count. Clark and Scarf's is 3 × 2 by hand, and n grades have 6n + 1.
@pytest.mark.parametrize(
    ("program", "cases", "separable"),
    [
        ("paper", 13, True),
        ("new-units", 14, True),
        (UNSIGNED, 21, False),
        ("capacity", 19, False),
        ("simpson", 8, True),
        ("clark-scarf", 6, True),
        ("grades-3", 19, True),
        ("grades-3-new-units", 20, True),
        ("grades-4", 25, True),
    ],
)
def test_counts_and_verdicts(program, cases, separable):
    result = derive(program)
    assert (len(result.cases), result.proved, result.separable) == (cases, True, separable)


def assert_is_optimal(result, parts, x, parameters):
    program = result.program
    objective = Objective(*parts, program=program, parameters=parameters)
    y = result.decide(parts, x, parameters)
    policy = DerivedPolicy(result._premises, result._table, parts, parameters)
    for model in CvxpyModel, PyomoModel:
        assert float(policy.cost(y)) == approx(model(objective).solve(x).value, abs=1e-7)

    # The formulas are checked at slopes that a solver's multipliers show to be a possible choice.
    case, _ = policy.case_at(dict(zip(program.stocks, x, strict=True)))
    on_face = replace(
        program,
        constraints={n: program.constraints[n] for n in case.binding} or {"far": "y0 <= 1e6"},
    )
    if program.linear and not case.binding:
        return
    restricted = Objective(*parts, program=on_face, parameters=parameters)
    solved = CvxpyModel(restricted).solve(x).multipliers
    slopes = {
        g: -sum(float(row.excess[name]) * solved[n] for n, row in on_face.rows.items())
        for name, g in program.slopes.items()
    }
    multipliers = [float(m.at(slopes | parameters)) for m in case.formulas.values()]
    assert check_kkt(objective, x, y, multipliers).holds


@settings(max_examples=settings().max_examples // 2)
@given(programs.instances(), st.data())
def test_random_programs_are_proved_and_cost_what_the_solvers_find(instance, data):
    result = derive(instance.program)
    assert result.proved, result.notes
    for x in instance.x, data.draw(programs.states(instance.program)):
        assert_is_optimal(result, instance.parts, x, instance.parameters)
    if not result.separable:
        assert_shows_coupling(result)


def assert_shows_coupling(result):
    found = result.coupling
    model = CvxpyModel(Objective(*found.parts, program=result.program, parameters=found.parameters))
    assert found.states[0][found.stock] == found.states[1][found.stock]
    assert found.slopes[0] != found.slopes[1]
    for state, slope in zip(found.states, found.slopes, strict=True):
        above = state | {found.stock: state[found.stock] + 1e-4}
        rise = model.solve(above).value - model.solve(state).value
        assert rise / 1e-4 == approx(float(slope), abs=1e-3)


@pytest.mark.parametrize(
    "program", ["capacity", UNSIGNED, replace(shared(2), stocks=["x0", "idle", "x1"])]
)
def test_the_two_states_differ_in_the_slope_that_cvxpy_finds(program):
    assert_shows_coupling(derive(program))


def test_a_threshold_that_moves_is_said_to():
    result = derive(shared(2))
    assert [t.moves_with for t in result.thresholds if t.moves_with] == [("x0", "x1")]
    assert "ξ01 moves with x0 and x1" in str(result)
    # With a line of 4, the slopes 2(y0 − 10) and 2(y1 − 8) are equal at (3, 1).
    parts = [Smooth(lambda y, a=a: (y - a) ** 2, lambda y, a=a: 2 * (y - a)) for a in (10, 8)]
    assert result.decide(parts, (0, 0), {"C": 4}) == approx((3, 1))


def test_levels_that_must_be_chosen_together():
    result = derive(shared(3))
    assert result.proved
    assert max(len(t.names) for t in result.thresholds) == 2
    parts = [Smooth(lambda y, a=a: (y - a) ** 2, lambda y, a=a: 2 * (y - a)) for a in (10, 8, 9)]
    assert result.decide(parts, (0, 0, 0), {"C": 6}) == approx((3, 1, 2))


def test_infinite_thresholds_flat_pieces_and_rounded_ties():
    falling, flat = PiecewiseLinear([0], [-1, -1]), PiecewiseLinear([0], [0, 0])
    assert derive("paper").decide([falling, flat, falling], (1, 2, 5)) == (5, 5, 5)
    assert derive("paper").decide([flat, flat, flat], (1, 2, 5)) == (1, 2, 2)
    parts = [PiecewiseLinear([9.0], [-0.3, 1]), PiecewiseLinear([0], [0.1 + 0.2] * 2), falling]
    assert derive("paper").decide(parts, (1, 2, 5)) == (2, 2, 5)


def test_a_yield_stays_exact():
    rows = {"none": "y >= x", "all": "y - x <= 0.9*cores"}
    result = derive(Program(["x", "cores"], ["y"], rows, ["cores >= 0"]))
    y = result.decide([PiecewiseLinear([9], [-1, 1])], {"cores": 3, "x": 1})
    assert y == (Fraction(37, 10),)


def test_a_redundant_constraint_adds_no_case():
    result = derive(replace(PAPER, constraints={**PAPER.constraints, "also": "y0 <= y2"}))
    assert (len(result.cases), result.proved) == (13, True)


def test_an_assumption_that_compares_two_slopes():
    result = derive(replace(shared(2), assume=["C >= 0", "x0 <= x1", "g0 <= g1"]))
    assert result.proved
    # With equal costs every split of the line is optimal, and the lowest y0 is taken.
    assert result.decide([PiecewiseLinear([9], [-1, 1])] * 2, (0, 1), {"C": 4}) == (0, 5)
    with pytest.raises(InputError, match="assumes g0 <= g1, but g0 is 1 and g1 is -1 just above 5"):
        result.decide([PiecewiseLinear([k], [-1, 1]) for k in (5, 9)], (0, 1), {"C": 4})


@pytest.mark.parametrize(
    ("program", "parts", "x", "parameters", "complaint"),
    [
        ("paper", [(-1, 1), (-1, 1), (-1, 1)], (0, 1, 2), None, "assumes g1 >= 0, but g1 is -1"),
        ("paper", [(-1, 1), (0, 1), (-1, 1)], (3, 1, 2), None, "assumes x0 <= x1, but x0 is 3"),
        ("paper", [(-1, 1), (0, 1)], (0, 1, 2), None, "for each of y0, y1 and y2"),
        ("paper", [(-1, 1), (0, 1), (-1, 1)], (0, 1, math.inf), None, "must be finite"),
        ("capacity", [(-1, 1), (0, 1), (-1, 1)], (0, 1, 2), None, "parameters has no C"),
        ("clark-scarf", [(-1, 1), (-2, -1)], (0, 1), None, "never rises as y1 rises"),
    ],
)
def test_decide_refuses_what_the_proof_does_not_cover(program, parts, x, parameters, complaint):
    with pytest.raises(InputError, match=complaint):
        derive(program).decide([PiecewiseLinear([0], each) for each in parts], x, parameters)


def test_a_missing_assumption_is_found_and_stated():
    result = derive(replace(shared(2), assume=[]))
    assert result.proved
    assert "can be met only where C >= 0" in result.notes[0]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"constraints": {"a": "y >= x + 1", "b": "y <= x"}}, r"constraints\.b .* together with a"),
        ({"constraints": {"a": "y >= x", "b": "y <= 0"}, "assume": ["x >= 1"]}, "need x <= 0"),
        ({"constraints": {"a": "y <= x"}, "assume": ["g0 >= 1"]}, "'g0 >= 1'.*no minimum.*y falls"),
        ({"constraints": {"a": "q >= y"}, "linear": {"q": -1}}, r"linear\.q.*no minimum.*q rises"),
        ({"constraints": {"a": "y >= x"}, "linear": {"q": 1}}, r"linear\.q.*no constraint holds"),
        ({"constraints": {"a": "y >= x"}, "assume": ["x >= 1", "x <= 0"]}, "'x <= 0'.*no room"),
    ],
)
def test_a_program_with_no_optimum_is_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        remanopt.derive(Program(["x"], ["y"], **change))


def test_the_size_is_limited():
    with pytest.raises(LimitError, match="13 decisions, and the limit is"):
        remanopt.derive("grades-12")


def test_it_is_said_when_z3_cannot_decide(monkeypatch):
    def give_up(*_):
        raise prover.UndecidedError("Z3 could not decide in 30 s (timeout)")

    monkeypatch.setattr("verification.derivation.proof.for_some", give_up)
    result = remanopt.derive("clark-scarf")
    assert (result.proved, result.separable) == (False, None)
    assert "NOT proved" in repr(result)
    assert "could not decide" in result.notes[-1]
    assert result.check("y0 = x0").holds is None


PLANTED = [
    ("decision", "y0", "x0", "stationarity sign feasibility"),
    ("multipliers", "no_normal_core_used", "g0 + g1 + 1", "stationarity"),
    ("multipliers", "nothing_scrapped", "g2 - 1", "stationarity"),
    ("condition", None, "x1 <= xi2 <= x2, xi0 <= x1", "feasibility"),
    ("condition", None, "x0 + 1 <= xi0 <= x1 <= xi2 <= x2", "coverage"),
    ("binding", None, ["nothing_scrapped"], "binding"),
]


@pytest.mark.parametrize(("field", "name", "wrong", "conditions"), PLANTED)
def test_a_planted_error_fails_the_proof(field, name, wrong, conditions):
    result = derive("paper")
    cases = result.to_dict()["cases"]
    (case,) = (each for each in cases if each["binding"] == ["no_normal_core_used"])
    case[field] = case[field] | {name: wrong} if name else wrong
    assert result.check(cases).counterexample.condition in conditions.split()


def test_the_table_as_printed_passes_and_needs_every_case():
    for program in "paper", shared(2):
        result = derive(program)
        cases = result.to_dict()["cases"]
        assert result.check(cases).holds
        assert result.check(cases[1:]).counterexample.condition == "coverage"


def test_wrong_multipliers_that_are_stationary_fail_on_their_sign_or_slackness():
    result = derive(Program(["x"], ["y"], {"low": "y >= x", "high": "y <= x + 1"}))
    cases = result.to_dict()["cases"]
    for multipliers, condition in [
        ({"high": "-g0"}, "sign"),
        ({"low": "g0 + 1", "high": "1"}, "complementary_slackness"),
    ]:
        wrong = [cases[0] | {"multipliers": multipliers}, *cases[1:]]
        assert result.check(wrong).counterexample.condition == condition


THEOREM_4 = """
    up_to = min(xi01, xi012); down_to = max(xi2, xi012)  # the pooling rule
    y0 = max(x0, min(ξ0, y1))
    y1 = max(x1, min(up_to, x2))
    y2 = max(x1, min(down_to, x2))
"""


@pytest.mark.parametrize(
    ("program", "rule"),
    [
        ("paper", THEOREM_4),
        ("paper", "y1 = max(x1, min(xi01, xi012, x2))"),
        ("clark-scarf", "s = root(g1), y1 = max(x1, s), y0 = max(x0, min(xi0, x1))"),
        ("simpson", {"q": "max(0, S - x1)", "S": "root(g0 + g1 + kappa)"}),
    ],
)
def test_a_right_rule_is_proved(program, rule):
    assert derive(program).check(rule)


@pytest.mark.parametrize(
    ("program", "rule"),
    [
        ("paper", "y0 = max(x0, min(xi0, x1))"),
        ("paper", "y1 = max(x1, min(xi01, x2)); y2 = max(y1, min(xi2, x2))"),  # no pooling
        ("paper", "y0 = xi0"),
        ("capacity", THEOREM_4),
        (UNSIGNED, THEOREM_4),
        ("simpson", "q = 0"),
    ],
)
def test_a_wrong_rule_gets_a_counterexample_that_a_solver_confirms(program, rule):
    result = derive(program)
    found = result.check(rule).counterexample
    objective = Objective(*found.parts, program=result.program, parameters=found.parameters)
    assert CvxpyModel(objective).solve(found.x).value == approx(float(found.least_cost))
    assert max(abs(level) for level in found.x.values()) <= 9
    if found.condition == "feasibility":
        held = {f"held {y}": f"{y} == {level}" for y, level in found.decision.items()}
        program = replace(result.program, constraints=result.program.constraints | held)
        with pytest.raises(remanopt.SolverError):
            CvxpyModel(Objective(*found.parts, program=program, parameters=found.parameters)).solve(
                found.x
            )
    else:
        assert found.cost > found.least_cost
        with pytest.raises(remanopt.SolverError, match="not optimal"):
            multiplier_ranges(objective, found.x, found.decision)


def test_a_table_may_end_with_otherwise():
    result = derive(Program(["x"], ["y"], {"no_disposal": "y >= x"}))
    table = [
        {"condition": "g0(x) < 0", "decision": "y = xi0"},
        {"condition": "otherwise", "decision": ["x"], "multipliers": {"no_disposal": "g0"}},
    ]
    assert result.check(table)
    assert not result.check([table[0], table[1] | {"condition": "always"}])


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ("y0 = max(x0, xi1)", "xi1 is an unknown name"),
        ("y0 = x0*x1", "not linear"),
        ("y0 = y1", "uses y1 but does not say"),
        ("y0 = y1; y1 = y0", "in terms of itself"),
        ("y0 = x0; Y1 = x1", "'Y1'.*no line uses it; did you mean y1"),
        ("y0 = x0; y0 = x1", "already has a meaning"),
        ("max(x0, xi0)", "name = expression"),
        ("s = root(-g0); y0 = s", "rises with the level"),
        ([{"if": "x0 <= xi0", "decision": "y0 = xi0"}], "case 1 has the unknown key if"),
        ([{"decision": {"y0": "x0"}, "multipliers": ["0"] * 5}], "must set y1 too"),
        ([{"condition": "g0(x0, x1) <= 0", "decision": "y0 = x0"}], "at one level"),
        (3, "a rule such as"),
    ],
)
def test_an_answer_that_cannot_be_read_is_refused(answer, complaint):
    with pytest.raises(InputError, match=complaint):
        derive("paper").check(answer)
