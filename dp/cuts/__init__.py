"""Lower bounds from cutting planes."""
