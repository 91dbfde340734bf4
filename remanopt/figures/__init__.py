"""Matplotlib figures. Each function draws on the axes given, or on new ones, and returns them."""

from remanopt.figures.history import lag_correlations
from remanopt.figures.style import save
from remanopt.figures.sweeps import sweep_costs

__all__ = ["lag_correlations", "save", "sweep_costs"]
