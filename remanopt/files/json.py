"""Results in the form that JSON can hold."""

from optmodels.plain import jsonable

__all__ = ["jsonable"]
