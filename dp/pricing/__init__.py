"""What a policy costs. Exact evaluation and simulation share one account of a period."""
