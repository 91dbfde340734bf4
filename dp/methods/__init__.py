"""Which method suits a plant, what it will cost, and how to run it."""
