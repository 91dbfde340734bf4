"""Many variants of one scenario, solved in parallel and written as they finish."""
