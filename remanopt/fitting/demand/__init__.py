"""Demand in the coming periods, from past sales."""

from typing import Literal, TypeAlias

DemandChoice: TypeAlias = Literal["forecast", "flat", "keep"]
