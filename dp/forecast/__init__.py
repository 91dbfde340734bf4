"""Long return windows, where tabling over z is out of reach.

`policy` is a heuristic that re-solves a one-dimensional problem each period. `lower_bound` says
how much any policy could still gain under Model A. `unlinked` is the policy of a planner who
ignores that returns follow demand, to show what knowing it is worth.
"""
