"""CVXPY expressions as rows, by CVXPY's own reduction of piecewise-linear atoms."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from optmodels.extension.library import Bounds, Columns, UnsuitableError
from optmodels.linear import Linear
from optmodels.plant.addition import Row

_NOT_LINEAR = "PSD", "NSD", "hermitian", "complex", "imag"


class Cvxpy:
    def __init__(self) -> None:
        self._limits: dict[int, Bounds] = {}

    def variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        variable = cp.Variable(name=name)
        self._limits[variable.id] = Bounds(lower, upper, integer)
        return variable

    def relation(self, constraint: Any) -> tuple[Any, bool]:
        if not isinstance(constraint, Equality | Inequality):
            raise UnsuitableError(
                "is not a CVXPY constraint; compare two sides with <=, >= or ==, "
                'or for Pyomo set the backend to "pyomo"'
            )
        return constraint.expr, isinstance(constraint, Equality)

    def variables_in(self, expression: Any, must_be_affine: bool) -> Iterable[Any]:
        if not isinstance(expression, cp.Expression):
            raise UnsuitableError("is not a CVXPY expression; build it from the period's own")
        if expression.size != 1:
            raise UnsuitableError(f"has {expression.size} entries; state each on its own")
        if not (expression.is_affine() if must_be_affine else expression.is_convex()):
            raise UnsuitableError(
                "is not convex, and so not linear either; don't multiply decisions together, and "
                "use pos, abs and maximum only in a cost or on the smaller side of an inequality"
            )
        if not expression.is_pwl():
            raise UnsuitableError("is not linear or piecewise linear; use pos, abs or maximum")
        if any(parameter.value is None for parameter in expression.parameters()):
            raise UnsuitableError("has a parameter with no value; give it one")
        if not all(np.isfinite(constant.value).all() for constant in expression.constants()):
            raise UnsuitableError("has a number that is not finite; leave that term out")
        variables: list[Any] = expression.variables()
        for variable in variables:
            if variable.attributes["integer"] or variable.attributes["boolean"]:
                raise UnsuitableError(
                    f"has an integer variable of CVXPY's own, {variable}; "
                    "use period.variable(name, integer=True)"
                )
            if kind := next((kind for kind in _NOT_LINEAR if variable.attributes[kind]), None):
                raise UnsuitableError(
                    f"is not linear, as {variable} has {kind}=True; use period.variable"
                )
        return variables

    def bounds(self, variable: Any) -> Bounds:
        """Any others come back among the rows."""
        return self._limits.get(variable.id, Bounds(-math.inf, math.inf, False))

    def linear(self, expressions: Sequence[Any], column: Columns) -> tuple[list[Linear], list[Row]]:
        # Each expression is set below a variable of its own, which then marks its row.
        marks = [cp.Variable() for _ in expressions]
        marked = [cp.sum(each) <= mark for each, mark in zip(expressions, marks, strict=True)]
        problem = cp.Problem(cp.Minimize(0), marked)
        data, *_ = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)
        matrix, places = data["A"].toarray(), data["param_prob"].var_id_to_col
        if data["dims"].zero + data["dims"].nonneg != len(matrix):
            raise UnsuitableError("is not linear; use only pos, abs, maximum and period.variable")
        marked_rows = [int(np.flatnonzero(matrix[:, places[mark.id]])[0]) for mark in marks]
        matrix[:, [places[mark.id] for mark in marks]] = 0.0

        native = {places[v.id]: v for v in problem.variables() if v.id in places}
        used = np.flatnonzero(matrix.any(axis=0)).tolist()
        columns = {place: column(native.get(place)) for place in used}
        rows = [
            Linear({columns[j]: float(row[j]) for j in used if row[j]}, 0.0 - float(limit))
            for row, limit in zip(matrix, data["b"], strict=True)
        ]
        others = [Row(r, i < data["dims"].zero) for i, r in enumerate(rows) if i not in marked_rows]
        return [rows[i] for i in marked_rows], others
