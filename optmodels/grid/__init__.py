"""What a solver sees: costs for one step, arrays of probabilities and the law of returns."""
