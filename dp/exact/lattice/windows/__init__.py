"""Tables for only the states that matter, with a lower and an upper bound that prove the cost."""
