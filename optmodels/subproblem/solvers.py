"""What both libraries share: a lock, and the errors for a solver that the user names."""

from collections.abc import Iterable
from threading import RLock

from optmodels.errors import InputError, SolverError

#: Held for each call into Pyomo or CVXPY. Pyomo redirects the process's output as it solves, and
#: deadlocks if two threads do. CVXPY numbers its objects, and sets its modes, without a lock.
ONE_AT_A_TIME = RLock()


def unusable(solver: object, library: str, installed: Iterable[str]) -> InputError:
    return InputError(
        f"solver {solver!r} is not an LP solver that is installed for {library}; "
        f"choose from {', '.join(sorted(installed))}"
    )


def inaccurate(solver: str, status: str = "optimal") -> SolverError:
    return SolverError(
        solver, status, "it isn't accurate enough here, so use the default solver, HiGHS"
    )


def no_multipliers(solver: str) -> SolverError:
    hint = (
        "it gave no multipliers, so keep the program's constraints and use a solver such as HiGHS"
    )
    return SolverError(solver, "optimal", hint)


def integer_model(solver: str) -> SolverError:
    hint = "a model with integer variables has no multipliers, so make them continuous"
    return SolverError(solver, "not solved", hint)
