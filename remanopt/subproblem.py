"""One period as a convex program: both back ends, Theorem 4's cases and the KKT check.

Importing this loads CVXPY and Pyomo. `remanopt.explain(...).objective` is Φ from a scenario.
"""

from optmodels.subproblem.convex import PiecewiseLinear, Smooth
from optmodels.subproblem.cvxpy_model import CvxpyModel
from optmodels.subproblem.description import CONSTRAINTS, Multipliers, Objective, SubproblemSolution
from optmodels.subproblem.program import Program
from optmodels.subproblem.pyomo_model import PyomoModel
from optmodels.subproblem.thresholds import Thresholds, target
from verification.derivation.chain import Chain
from verification.derivation.result import Derivation
from verification.derivation.verdict import Verdict
from verification.kkt import KKTCheck, Residuals, check_kkt, multiplier_ranges
from verification.theorem_4.cases import CASES, Case, case_of
from verification.theorem_4.explanation import Explanation
from verification.theorem_4.grades import GradesExplanation

__all__ = [
    "CASES",
    "CONSTRAINTS",
    "Case",
    "Chain",
    "CvxpyModel",
    "Derivation",
    "Explanation",
    "GradesExplanation",
    "KKTCheck",
    "Multipliers",
    "Objective",
    "PiecewiseLinear",
    "Program",
    "PyomoModel",
    "Residuals",
    "Smooth",
    "SubproblemSolution",
    "Thresholds",
    "Verdict",
    "case_of",
    "check_kkt",
    "multiplier_ranges",
    "target",
]
