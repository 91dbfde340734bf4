"""Demand in the coming periods, from past sales."""
