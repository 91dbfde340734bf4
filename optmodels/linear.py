"""Linear expressions, and a program that is stated with them and turned into matrices once."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from optmodels.arrays import Floats


@dataclass(frozen=True)
class Linear:
    """Σ terms[column]·column + constant."""

    terms: dict[int, float] = field(default_factory=dict)
    constant: float = 0.0

    __array_ufunc__ = None  # so that a NumPy number on the left leaves the arithmetic to us

    @property
    def column(self) -> int:
        """Of an expression that is a single variable."""
        (only,) = self.terms
        return only

    def at(self, values: Floats) -> float:
        return self.constant + sum(a * float(values[column]) for column, a in self.terms.items())

    def __add__(self, other: "Linear | float") -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.terms, self.constant + other)
        sums = {column: self.terms.get(column, 0.0) + a for column, a in other.terms.items()}
        terms = {column: a for column, a in (self.terms | sums).items() if a}
        return Linear(terms, self.constant + other.constant)

    def __mul__(self, factor: float) -> "Linear":
        terms = {column: factor * a for column, a in self.terms.items()}
        return Linear(terms, factor * self.constant)

    def __sub__(self, other: "Linear | float") -> "Linear":
        return self + other * -1.0

    __radd__, __rmul__ = __add__, __mul__


class Matrices(NamedTuple):
    """Minimise costs · v + constant, with v and rows · v each between their bounds."""

    costs: Floats
    constant: float
    bounds: Floats  # a row of lower ones and a row of upper ones
    rows: sparse.csr_array
    row_bounds: Floats


class Program:
    """A linear program in the making."""

    def __init__(self) -> None:
        self.cost = Linear()
        self.bounds: list[tuple[float, float]] = []
        self.rows: list[tuple[Linear, float, float]] = []

    def variable(self, lower: float = 0.0, upper: float = math.inf) -> Linear:
        self.bounds.append((lower, upper))
        return Linear({len(self.bounds) - 1: 1.0})

    def free(self) -> Linear:
        return self.variable(-math.inf)

    def named(self, expression: Linear, lower: float = -math.inf) -> Linear:
        """A variable that equals an expression."""
        variable = self.variable(lower)
        self.equal(variable, expression)
        return variable

    def between(self, lower: float, expression: Linear, upper: float) -> int:
        """Add a row, and give its number."""
        self.rows.append((expression, lower - expression.constant, upper - expression.constant))
        return len(self.rows) - 1

    def at_most(self, left: Linear, right: Linear | float) -> int:
        return self.between(-math.inf, left - right, 0.0)

    def limit(self, variables: list[Linear], most: float) -> None:
        """Keep a total of nonnegative variables to so much. One alone needs no row."""
        if len(variables) > 1:
            self.at_most(sum(variables, Linear()), most)
        else:
            lower, upper = self.bounds[variables[0].column]
            self.bounds[variables[0].column] = lower, min(upper, most)

    def equal(self, left: Linear, right: Linear | float) -> int:
        return self.between(0.0, left - right, 0.0)

    def charge(self, cost: Linear | float) -> None:
        self.cost += cost

    def matrices(self) -> Matrices:
        dense = np.zeros((len(self.rows) + 1, len(self.bounds)))
        for row, expression in zip(dense, [self.cost, *(r[0] for r in self.rows)], strict=True):
            row[list(expression.terms)] = list(expression.terms.values())
        limits = np.array([row[1:] for row in self.rows]).T
        bounds, rows = np.array(self.bounds).T, sparse.csr_array(dense[1:])
        return Matrices(dense[0].copy(), self.cost.constant, bounds, rows, limits)
