"""Matplotlib figures. Each function draws on the axes given, or on new ones, and returns them."""

from remanopt.figures.extensions import prices
from remanopt.figures.history import demand_forecast, lag_correlations
from remanopt.figures.policies import (
    cost_components,
    departures,
    stock_fan,
    thresholds_by_period,
    thresholds_by_recent,
)
from remanopt.figures.policy_map import policy_map
from remanopt.figures.replays import replay_savings
from remanopt.figures.style import save
from remanopt.figures.subproblem import (
    case_map,
    multipliers_along,
    objective_slopes,
    value_functions,
    value_slopes,
)
from remanopt.figures.sweeps import sweep_costs, sweep_gaps

__all__ = [
    "case_map",
    "cost_components",
    "demand_forecast",
    "departures",
    "lag_correlations",
    "multipliers_along",
    "objective_slopes",
    "policy_map",
    "prices",
    "replay_savings",
    "save",
    "stock_fan",
    "sweep_costs",
    "sweep_gaps",
    "thresholds_by_period",
    "thresholds_by_recent",
    "value_functions",
    "value_slopes",
]
