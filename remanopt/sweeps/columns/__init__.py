"""What the columns of a sweep table mean."""
