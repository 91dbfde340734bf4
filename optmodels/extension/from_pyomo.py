"""Pyomo expressions as rows."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.repn import generate_standard_repn

from optmodels.extension.library import Bounds, Columns, UnsuitableError
from optmodels.linear import Linear
from optmodels.plant.addition import Row


class Pyomo:
    def variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        variable = pyo.Var(
            name=name, bounds=(lower, upper), domain=pyo.Integers if integer else pyo.Reals
        )
        variable.construct()
        return variable

    def relation(self, constraint: Any) -> tuple[Any, bool]:
        if isinstance(constraint, RangedExpression):
            raise UnsuitableError("has two limits; require each under its own name")
        if not isinstance(constraint, EqualityExpression | InequalityExpression):
            raise UnsuitableError("is not a Pyomo relation; compare two sides with <=, >= or ==")
        if isinstance(constraint, InequalityExpression) and constraint.strict:
            raise UnsuitableError("is a strict inequality; use <= or >=")
        left, right = constraint.args  # Pyomo has already turned >= round
        return left - right, isinstance(constraint, EqualityExpression)

    def variables_in(self, expression: Any, must_be_affine: bool) -> Iterable[Any]:
        if not hasattr(expression, "is_numeric_type") or not expression.is_numeric_type():
            raise UnsuitableError("is not a Pyomo expression; build it from the period's own")
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise UnsuitableError(
                "is not linear; don't multiply decisions together, and write abs or max as a "
                "variable that is at least each of its pieces"
            )
        if not all(map(math.isfinite, [terms.constant, *terms.linear_coefs])):
            raise UnsuitableError("has a number that is not finite; leave that term out")
        variables: list[Any] = terms.linear_vars
        return variables

    def bounds(self, variable: Any) -> Bounds:
        lower, upper = variable.bounds
        lower = -math.inf if lower is None else float(lower)
        upper = math.inf if upper is None else float(upper)
        if not variable.fixed:
            return Bounds(lower, upper, not variable.is_continuous())
        if variable.value is None:
            raise UnsuitableError("is fixed with no value; give it one")
        return Bounds(max(lower, float(variable.value)), min(upper, float(variable.value)), False)

    def linear(self, expressions: Sequence[Any], column: Columns) -> tuple[list[Linear], list[Row]]:
        rows = []
        for expression in expressions:
            terms = generate_standard_repn(expression, quadratic=False)
            pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
            rows.append(Linear({column(v): float(a) for v, a in pairs if a}, float(terms.constant)))
        return rows, []
