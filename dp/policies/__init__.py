"""What a policy is, and the form that Theorem 1 gives it."""
