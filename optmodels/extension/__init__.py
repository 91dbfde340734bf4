"""A user's additions to each period, from CVXPY or Pyomo to the rows of a linear program."""
