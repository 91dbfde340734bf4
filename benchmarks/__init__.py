"""Timings beside peers. Run with `make bench`."""
