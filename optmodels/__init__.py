"""The problem and one period of it: costs, laws, the grid form and the subproblem."""
