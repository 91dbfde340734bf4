"""The functions that `remanopt` exports, by what they start from."""

from remanopt.api.plants import compare, env, evaluate, report, simulate, solve
from remanopt.api.tables import fit, sweep
from remanopt.api.theory import chain, derive, explain, reproduce, verify

__all__ = [
    "chain",
    "compare",
    "derive",
    "env",
    "evaluate",
    "explain",
    "fit",
    "report",
    "reproduce",
    "simulate",
    "solve",
    "sweep",
    "verify",
]
