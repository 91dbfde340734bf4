"""Laws as arrays of probabilities on whole steps."""
