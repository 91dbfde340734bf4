"""Errors that a user can act on. Each message is one line: what is wrong, where, what to do."""

import reprlib
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A problem, file or option is not valid.

    Example:
        >>> try:
        ...     remanopt.load("paper").replace({"costs.holdng": 2})
        ... except remanopt.InputError as error:
        ...     print(error)
        unknown key costs.holdng; did you mean holding?
    """


class LimitError(InputError):
    """The problem is valid, but too large for the method, or the memory or time allowed.

    Example:
        >>> try:
        ...     remanopt.solve(remanopt.load("paper"), method="fast", max_memory="1kB")
        ... except remanopt.LimitError as error:
        ...     print(error.shortfall)
        Exact Model B needs about ... and the limit is 1 kB
    """

    def __init__(self, message: str = "", *details: object) -> None:
        super().__init__(message, *details)
        self._as_raised = str(message)  # a file's name may yet be put before the message

    @property
    def shortfall(self) -> str:
        """The start of a sentence with what was needed. The ways out follow a semicolon."""
        needed = self._as_raised.partition(";")[0]
        return needed[:1].upper() + needed[1:]


class BrokenConstraintError(InputError):
    """A policy, or every decision in some state, breaks an extension's constraint."""


class SolverError(RuntimeError):
    """A solver stopped without an optimum.

    Args:
        solver: The solver's name.
        status: The solver's own word for how it stopped, kept as the attribute `status`.
        hint: What to try next.

    Example:
        >>> print(remanopt.SolverError("HiGHS", "infeasible"))
        HiGHS stopped with status 'infeasible'; try another method
    """

    def __init__(self, solver: str, status: str, hint: str = "try another method") -> None:
        super().__init__(solver, status, hint)
        self.status = status

    def __str__(self) -> str:
        return "{} stopped with status {!r}; {}".format(*self.args)


def shown(value: object) -> str:
    """A user's value, cut short for a message."""
    try:
        return reprlib.repr(value)
    except ValueError:
        return "a number of thousands of digits"


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    known = list(choices)
    close = get_close_matches(word.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


def require_choice(name: str, word: str, choices: Iterable[str]) -> None:
    """Refuse an option whose value is not among its choices."""
    known = list(choices)
    if word not in known:
        raise InputError(f"unknown {name} {word!r}; {suggest(str(word), known)}")
