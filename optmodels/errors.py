"""Errors that a user can act on. Each message is one line: what is wrong, where, what to do.

A message is written once, and names an option as the command line does: `--max-memory 2GB`.
Unless a command is running, an `InputError` respells that as Python: `max_memory="2GB"`.
"""

import re
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

is_command_line = ContextVar("is_command_line", default=False)

_METHOD = "auto|fast|general|cvxpy|pyomo|tree|forecast|tuned|cuts"
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
#: Flags that messages give an unquoted value, each with a pattern for it.
_VALUES = {
    "method": rf"(?:{_METHOD})(?: or (?:{_METHOD}))?",
    "model": "[AB]",
    "max-memory": r"\d+[MG]B",
    "within": r"\d+",
    "demand": "keep|flat|forecast",
    "through": r"\d{4}-\d\d-\d\d",
}
#: The other flags that are also arguments.
_OTHER_FLAGS = (
    "backend base by date date-format decimal encoding extend fill-rate gap ignore instances "
    "kind lags last leave-out output pack parts paths period quantity recent return-kind "
    "returned-on returned-quantity returns returns-date-format returns-decimal returns-from "
    "sale-kind sales scheduler seed sheet sold-on solver stock table ties vary where workers"
)
_PLACEHOLDER = r"(?:FILE|SECONDS|COLUMN|KEY=VALUE,VALUE)\b"
_END = r"(?![\w-]|\.\w)"  # of a flag, and not of a longer one or a file's name
_FLAG = "|".join(
    [
        *(rf"--{flag} (?:{value})(?!\w)" for flag, value in _VALUES.items()),
        *(
            rf"--{flag}{_END}(?: {_PLACEHOLDER}| {_QUOTED})?"
            for flag in (*_VALUES, *_OTHER_FLAGS.split())
        ),
    ]
)
# Quoted text is the user's, and a whole command in backticks is for pasting: both are skipped.
_SPAN = rf"{_QUOTED}|`remanopt [^`]*`|(?<![^\s(])(?P<flag>{_FLAG})"


@contextmanager
def naming_flags(is_on: bool = True) -> Iterator[None]:
    """Errors raised inside name the command line's flags."""
    token = is_command_line.set(is_on)
    try:
        yield
    finally:
        is_command_line.reset(token)


def for_caller(message: str) -> str:
    """The message with its options as the caller would write them."""
    if is_command_line.get() or "--" not in message:
        return message
    message = re.sub(r"`(\w+) --method (\w+)`", r'`\1(..., method="\2")`', message)
    return re.sub(_SPAN, _as_argument, message)


def _as_argument(found: re.Match[str]) -> str:
    if not found["flag"]:
        return found[0]
    flag, _, value = found[0].partition(" ")
    name, rest = flag[2:].replace("-", "_"), found.string[found.end() :]
    if not value or re.match(_PLACEHOLDER, value):
        # The sign marks a plain word, such as where, as an argument.
        is_clear = "_" in name or rest.startswith((" must ", " is "))
        return name if is_clear else f"{name}="
    if not value.isdigit() and not re.match(_QUOTED, value):
        value = " or ".join(f'"{choice}"' for choice in value.split(" or "))
    return f"{name}={value}," if rest.startswith(" --") else f"{name}={value}"


class InputError(ValueError):
    """A problem, file or option is not valid.

    Example:
        >>> try:
        ...     remanopt.load("paper").replace({"costs.holdng": 2})
        ... except remanopt.InputError as error:
        ...     print(error)
        unknown key costs.holdng; did you mean holding?
    """

    def __init__(self, *args: object) -> None:
        # Respelt here, before a file's name is put in front, so that the name stays as it is.
        super().__init__(*(for_caller(arg) if isinstance(arg, str) else arg for arg in args))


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
        self._as_raised = str(self.args[0])  # a file's name may yet be put before the message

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


def abridged(value: object) -> str:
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
