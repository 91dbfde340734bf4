"""Statements that a machine can test, and the search for problems that refute them."""
