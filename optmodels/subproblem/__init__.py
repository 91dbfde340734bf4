"""Subproblem (11)–(12): its description, its closed form, and its CVXPY and Pyomo models."""
