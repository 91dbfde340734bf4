"""Choosing between the subproblem's two models, and among their solvers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, Protocol, TypeAlias, get_args

from optmodels.errors import require_choice
from optmodels.subproblem.description import Objective, SubproblemSolution

BackendName: TypeAlias = Literal["cvxpy", "pyomo"]


class Backend(Protocol):
    """A solver's model of one objective, to be solved for any x."""

    @property
    def solver_name(self) -> str: ...
    def solve(self, x: Sequence[float]) -> SubproblemSolution: ...


MakeBackend: TypeAlias = Callable[[Objective], Backend]


def model_class(backend: BackendName, solver: str | None = None) -> MakeBackend:
    """What builds a library's models. A solver that it can't use is refused at once.

    Both libraries are slow to import, so only the one asked for is.
    """
    require_choice("backend", backend, get_args(BackendName))
    if backend == "cvxpy":
        from optmodels.subproblem.cvxpy_model import CvxpyModel, cvxpy_solver

        return partial(CvxpyModel, solver=None if solver is None else cvxpy_solver(solver))
    from optmodels.subproblem.pyomo_model import PyomoModel, pyomo_solver

    return partial(PyomoModel, solver=None if solver is None else pyomo_solver(solver))
