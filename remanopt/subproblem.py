"""One period as a convex program: both back ends, Theorem 4's cases and the KKT check.

Importing this loads CVXPY and Pyomo. `remanopt.explain(...).objective` is Φ from a scenario.
"""

from optmodels.convex import PiecewiseLinear, Smooth
from optmodels.cvxpy_model import CvxpyModel
from optmodels.pyomo_model import PyomoModel
from optmodels.subproblem import CONSTRAINTS, Multipliers, Objective, SubproblemSolution
from optmodels.thresholds import Thresholds, target
from verification.cases import CASES, Case, case_of
from verification.explanation import Explanation
from verification.kkt import KKTCheck, Residuals, check_kkt, multiplier_ranges

__all__ = [
    "CASES",
    "CONSTRAINTS",
    "Case",
    "CvxpyModel",
    "Explanation",
    "KKTCheck",
    "Multipliers",
    "Objective",
    "PiecewiseLinear",
    "PyomoModel",
    "Residuals",
    "Smooth",
    "SubproblemSolution",
    "Thresholds",
    "case_of",
    "check_kkt",
    "multiplier_ranges",
    "target",
]
