"""Policies that need not be optimal: stand-ins for large plants, and rules to compare with."""
