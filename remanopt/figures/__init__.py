"""Matplotlib figures. Each function draws on the axes given, or on new ones, and returns them."""

from remanopt.figures.history import lag_correlations
from remanopt.figures.style import save

__all__ = ["lag_correlations", "save"]
