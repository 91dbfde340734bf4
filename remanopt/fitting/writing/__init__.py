"""What a fit writes: a plan that keeps its author's work, and a table of products."""
