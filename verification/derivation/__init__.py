"""A program's optimal policy, found from its constraints and proved for all convex costs."""
