"""Choosing between the subproblem's two models."""

from collections.abc import Sequence
from typing import Literal, Protocol, TypeAlias, get_args

from optmodels.errors import require_choice
from optmodels.subproblem.description import Objective, SubproblemSolution

BackendName: TypeAlias = Literal["cvxpy", "pyomo"]


class Backend(Protocol):
    """A solver's model of one objective, to be solved for any x."""

    def __init__(self, objective: Objective) -> None: ...
    def solve(self, x: Sequence[float]) -> SubproblemSolution: ...


def model_class(backend: BackendName) -> type[Backend]:
    """Both libraries are slow to import, so only the one asked for is."""
    require_choice("backend", backend, get_args(BackendName))
    if backend == "cvxpy":
        from optmodels.subproblem.cvxpy_model import CvxpyModel

        return CvxpyModel
    from optmodels.subproblem.pyomo_model import PyomoModel

    return PyomoModel
