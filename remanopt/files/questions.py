"""What a reader asks when a file could be read in more than one way."""

from collections.abc import Iterator, Mapping, Sequence
from shlex import join
from typing import Any, NamedTuple, TypeAlias

from optmodels.errors import InputError, is_command_line

#: Arguments of `fit`. Lists and mappings add to those already given.
Options: TypeAlias = Mapping[str, Any]

_MOST_CHOICES_SHOWN = 4


class Choice(NamedTuple):
    options: Options
    when: str = ""  #: as in "it counts units"


class QuestionError(InputError):
    """One doubt, and the options that would settle it, the likeliest first."""

    def __init__(self, doubt: str, *choices: Choice) -> None:
        self.doubt, self.choices = doubt, choices
        ways = [spelt(c.options) + (f" if {c.when}" if c.when else "") for c in choices]
        more = ", or the like" if len(ways) > _MOST_CHOICES_SHOWN else ""
        super().__init__()
        self.args = (f"{doubt}; give {', or '.join(ways[:_MOST_CHOICES_SHOWN])}{more}",)

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


class UnclearError(InputError):
    """All of a file's `questions`. It can be read with `options`, the first choice of each."""

    def __init__(
        self, questions: Sequence[QuestionError], options: Options, arguments: Options
    ) -> None:
        self.questions, self.options = questions, options
        listed = "".join(f"\n  {n}. {each}" for n, each in enumerate(questions, start=1))
        again = "run" if is_command_line.get() else f"add {spelt(arguments)}"
        super().__init__()
        self.args = (
            f"it is not clear how to read this:{listed}\nIf each first choice is right, {again}",
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def merged(given: Options, more: Options) -> dict[str, Any]:
    options = dict(given)
    for name, value in more.items():
        old = options.get(name)
        if old and isinstance(value, list):
            value = [*([old] if isinstance(old, str) else old), *value]
        options[name] = {**old, **value} if old and isinstance(value, dict) else value
    return options


def as_flags(options: Options) -> Iterator[str]:
    for name, value in options.items():
        values = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
        for each in values if isinstance(values, list) else [values]:
            yield from (f"--{name.replace('_', '-')}", str(each))


def spelt(options: Options) -> str:
    """As the caller would write them."""
    if is_command_line.get():
        return join(as_flags(options))
    return ", ".join(f"{name}={value!r}" for name, value in options.items())
