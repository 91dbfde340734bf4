"""HiGHS, set up the same way wherever it is used."""

from threading import Thread

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optmodels.errors import SolverError

# At the default of 1e-7, slopes that differ by less are taken in the wrong order.
TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}

_INFINITE = {
    highspy.HighsModelStatus.kUnbounded: -np.inf,
    highspy.HighsModelStatus.kInfeasible: np.inf,
}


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
    solver = highspy.Highs()
    for option, value in {"output_flag": False, **TOLERANCES}.items():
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
