"""A whole period as a linear program, in the user's units: what cutting planes chain together."""
