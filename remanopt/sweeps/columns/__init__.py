"""What the columns of a sweep table mean, today and to release 0.1.0."""
