"""The solvers that find an optimum. Each gives a policy, its cost and a bound on the error."""
