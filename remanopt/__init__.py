"""Optimal remanufacturing and disposal when product returns depend on past demand or sales.

The names here are the public interface.
"""

from remanopt import packages  # noqa: F401  # first, since it checks what the rest import

# isort: split
from dp.compare import Comparison, PolicyCost
from dp.policies.interface import Policy
from dp.policies.tuples import Decision, OnHand
from dp.pricing.simulation import Estimate, Simulation
from dp.solution import Solution
from optmodels.errors import InputError, LimitError, SolverError
from optmodels.extension.period import Period
from optmodels.problem.keys import (
    Batch,
    Batches,
    BuybackReturns,
    Costs,
    Grade,
    Outcome,
    Problem,
    Stock,
    Terminal,
)
from optmodels.problem.laws import (
    DiscreteUniform,
    Gamma,
    Lognormal,
    NegativeBinomial,
    Normal,
    Poisson,
    Table,
    Uniform,
)
from remanopt.api import (
    chain,
    compare,
    derive,
    env,
    evaluate,
    explain,
    fit,
    report,
    reproduce,
    simulate,
    solve,
    sweep,
    verify,
)
from remanopt.files.scenario import example, examples, load
from remanopt.files.thresholds import write_thresholds
from remanopt.files.toml import save
from remanopt.planning.api import plan
from remanopt.planning.replay.api import replay
from remanopt.sweeps.summary import GapSummary, gap_summary

__version__ = "0.2.0"

__all__ = [
    "Batch",
    "Batches",
    "BuybackReturns",
    "Comparison",
    "Costs",
    "Decision",
    "DiscreteUniform",
    "Estimate",
    "Gamma",
    "GapSummary",
    "Grade",
    "InputError",
    "LimitError",
    "Lognormal",
    "NegativeBinomial",
    "Normal",
    "OnHand",
    "Outcome",
    "Period",
    "Poisson",
    "Policy",
    "PolicyCost",
    "Problem",
    "Simulation",
    "Solution",
    "SolverError",
    "Stock",
    "Table",
    "Terminal",
    "Uniform",
    "chain",
    "compare",
    "derive",
    "env",
    "evaluate",
    "example",
    "examples",
    "explain",
    "fit",
    "gap_summary",
    "load",
    "plan",
    "replay",
    "report",
    "reproduce",
    "save",
    "simulate",
    "solve",
    "sweep",
    "verify",
    "write_thresholds",
]
