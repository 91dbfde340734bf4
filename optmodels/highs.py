"""HiGHS, set up the same way wherever it is used."""

from collections.abc import Callable
from threading import Thread
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optmodels.errors import SolverError

# At the default of 1e-7, slopes that differ by less are taken in the wrong order.
TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}

#: HiGHS drops matrix entries of this size or less. It is the lowest setting that it allows.
SMALLEST_ENTRY = 1e-12

_INFINITE = {
    highspy.HighsModelStatus.kUnbounded: -np.inf,
    highspy.HighsModelStatus.kInfeasible: np.inf,
}


def _checked(name: str) -> Callable[..., Any]:
    method = getattr(highspy.Highs, name)

    def call(solver: highspy.Highs, *arguments: Any) -> Any:
        status = method(solver, *arguments)
        if status != highspy.HighsStatus.kOk:
            raise SolverError("HiGHS", f"{status.name.removeprefix('k').lower()} in {name}")
        return status

    return call


#: HiGHS says only in a call's status that it dropped an entry, or ignored the call. This raises.
_CheckedHighs = type(
    "_CheckedHighs",
    (highspy.Highs,),
    {
        name: _checked(name)
        for name in dir(highspy.Highs)
        if name.startswith(("addRow", "addCol", "change", "delete", "pass", "setOptionValue"))
        or name == "clearSolver"
    },
)


def linear_program(
    costs: ArrayLike,
    bounds: tuple[ArrayLike, ArrayLike],
    rows: ArrayLike | sparse.sparray,
    row_bounds: tuple[ArrayLike, ArrayLike],
) -> highspy.Highs:
    """Minimise costs · v, with v and rows · v each between their bounds."""
    matrix, lp = sparse.csc_array(rows), highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.asarray(costs, float)
    lp.col_lower_, lp.col_upper_ = (np.broadcast_to(side, lp.num_col_).tolist() for side in bounds)
    lp.row_lower_, lp.row_upper_ = (np.broadcast_to(s, lp.num_row_).tolist() for s in row_bounds)
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data.astype(float)
    solver: highspy.Highs = _CheckedHighs()
    options = {"output_flag": False, "small_matrix_value": SMALLEST_ENTRY, **TOLERANCES}
    for option, value in options.items():
        solver.setOptionValue(option, value)
    solver.passModel(lp)
    return solver


def minimum(solver: highspy.Highs, may_be_infinite: bool = False) -> float:
    """Solve, and give the optimal value, which is infinite if unbounded or infeasible."""
    if solver.getNumCol() < 10_000:
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            solver.clearSolver()  # the last basis can be a bad start
            solver.run()
    else:
        _run_interruptibly(solver)
    status = solver.getModelStatus()
    if may_be_infinite and status in _INFINITE:
        return _INFINITE[status]
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolverError("HiGHS", solver.modelStatusToString(status))
    return float(solver.getObjectiveValue())


def _run_interruptibly(solver: highspy.Highs) -> None:
    """On another thread, so that this one hears Ctrl-C.

    highspy's own `startSolve` holds one lock for all solvers, and refuses to run a second.
    """

    def run() -> None:
        try:
            solver.run()
        finally:
            highspy.Highs.resetGlobalScheduler(False)  # each thread has its own

    solver.HandleUserInterrupt = True
    thread = Thread(target=run, daemon=True)
    thread.start()
    try:
        thread.join()
    except KeyboardInterrupt:
        solver.cancelSolve()
        raise
