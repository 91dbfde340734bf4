"""Many periods: solvers, policies, their exact evaluation and simulation."""
