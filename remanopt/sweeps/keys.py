"""The dotted scenario keys that a sweep can change, and their values from a cell or an option."""

import ast
import json
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from optmodels.errors import InputError, suggest
from optmodels.problem.keys import Grade, Problem
from optmodels.problem.laws import NumberOrLaw
from optmodels.problem.schema import Model
from remanopt.files.nesting import too_deep
from remanopt.files.tables.cells import complaint_about, number_readings

#: Ends the key of a table whose entries the user names, and stands for any of them.
_ANY_NAME = "NAME"
_READS_A_LAW = get_args(NumberOrLaw)[-1]


class Takes(NamedTuple):
    """What a key's value is, as far as reading a cell depends on it."""

    shares: bool = False  #: numbers of at most 1, which may be written as percentages
    numbers: bool = False  #: a list of numbers, and never one number alone


_LAW_PARTS = {
    **dict.fromkeys(("kind", "mean", "sd", "low", "high"), Takes()),
    "values": Takes(numbers=True),
    "probabilities": Takes(shares=True, numbers=True),
}


def keys_of(table: type[Model], prefix: str = "") -> Iterator[tuple[str, Takes]]:
    """Each key of a table and of the tables inside it."""
    for name, field in table.model_fields.items():
        yield from _keys_under(prefix + name, Annotated[field.annotation, field])


def _keys_under(key: str, annotation: Any) -> Iterator[tuple[str, Takes]]:
    forms = _forms(annotation)
    is_list = all(get_origin(form) is tuple and float in _inside(form) for form in forms)
    is_share = key.endswith("_rate") or any(_is_limit_of_one(part) for part in _inside(annotation))
    yield key, Takes(shares=is_share, numbers=is_list)
    if _READS_A_LAW in _inside(annotation):
        yield from ((f"{key}.{part}", takes) for part, takes in _LAW_PARTS.items())
        return
    for form in forms:
        if get_origin(form) in (dict, Mapping):
            yield from _keys_under(f"{key}.{_ANY_NAME}", get_args(form)[1])
        elif hasattr(form, "model_fields"):
            yield from keys_of(form, f"{key}.")
        elif get_args(form)[:1] == (Grade,):
            yield from keys_of(Grade, f"{key}.{_ANY_NAME}.")


def _forms(annotation: Any) -> list[Any]:
    """The types that a value may have, but for None."""
    if get_origin(annotation) is Annotated:
        return _forms(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [form for choice in get_args(annotation) for form in _forms(choice)]
    return [] if annotation is NoneType else [annotation]


def _inside(annotation: Any) -> list[Any]:
    """Every type, validator and constraint that an annotation is made of."""
    parts = get_args(annotation) or getattr(annotation, "metadata", ())
    return [annotation, *(inner for part in parts for inner in _inside(part))]


def _is_limit_of_one(constraint: Any) -> bool:
    return 1 in (getattr(constraint, "le", None), getattr(constraint, "lt", None))


KEYS = dict(keys_of(Problem))


def as_key(name: str, keys: Collection[str] = KEYS) -> str | None:
    """The key that a name spells, in whatever case. A name that the user chose keeps its case."""
    if (general := _for_any_name(name)) in keys:
        return general.replace(_ANY_NAME, name.split(".")[1])
    return name.lower() if name.lower() in keys else None


def _for_any_name(key: str) -> str:
    """As yields.NAME is for yields.worn, and cores.NAME.stock for cores.worn.stock."""
    table, *parts = key.lower().split(".")
    return ".".join([table, _ANY_NAME, *parts[1:]]) if parts else ""


def has_any_name(key: str) -> bool:
    return _ANY_NAME in key.split(".")


def takes(key: str) -> Takes:
    return KEYS[key if key in KEYS else _for_any_name(key)]


def is_table(key: str, keys: Collection[str]) -> bool:
    """Whether a key has keys inside it and is no law, so that no one figure fills it."""
    return f"{key}.kind" not in keys and any(other.startswith(f"{key}.") for other in keys)


def require_key(key: str) -> None:
    if as_key(key) != key:
        raise InputError(f"unknown key {key}; {suggest_key(key)}")


def suggest_key(name: str) -> str:
    whole = _ending_in(name, KEYS)
    return f"did you mean {whole[0]}?" if whole else suggest(name, KEYS)


def _ending_in(name: str, keys: Collection[str]) -> list[str]:
    return [key for key in keys if key.endswith(f".{name.lower()}") and not has_any_name(key)]


def resembles_key(name: str, keys: Collection[str]) -> bool:
    """Whether a column's name was probably meant for one of these keys."""
    lower = name.lower()
    laws = tuple(key.removesuffix(".kind") for key in keys if key.endswith(".kind"))
    lacks_its_table = any(not key.startswith(laws) for key in _ending_in(name, keys))
    is_misspelt = bool(get_close_matches(lower, keys, cutoff=0.85))
    is_inside_a_table = "." in name and name.partition(".")[0] in keys
    return lacks_its_table or is_misspelt or is_inside_a_table


# A run of digits can match in one way only, or a long one would take cubic time.
_PERCENTAGE = r"(?<!\d)((?:\d*\.)?\d+)\s*%"
#: How to settle a number such as 1,234.
TWO_WAYS = "can be read two ways; leave out a thousands mark, or add a 0 to a decimal"


class CellError(Exception):
    """What is wrong with a cell, worded to follow its text. Only its row fails."""


def value_of(text: str) -> Any:
    """A cell or an option's value, read as in a scenario file. A bare word is text."""
    if deep := too_deep(text):
        raise InputError(f"the value {text[:40]!r} {deep.complaint}")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
        json.dumps(value)  # TOML also has dates, which no key takes
        return value
    except (TypeError, ValueError):
        return float(text) if re.fullmatch(r"-?(?:\d*\.)?\d+", text) else text


def values_of(key: str, text: str) -> list[Any]:
    """Several of those, between commas. Shares may be percentages, as in a table."""
    if "%" in text:
        require_key(key)
        try:
            return [_shares(key, part) if "%" in part else value_of(part) for part in _parts(text)]
        except CellError as complaint:
            raise InputError(f"--vary {key}: {text[:40]!r} {complaint}") from None
    values = value_of(f"[{text}]")
    return values if isinstance(values, list) else [value_of(part) for part in _parts(text)]


def _parts(text: str) -> list[str]:
    """What stands between commas, other than those in brackets or braces."""
    parts, depth = [""], 0
    for letter in text:
        if letter in "[{":
            depth += 1
        elif letter in "]}":
            depth -= 1
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def cell_value(key: str, cell: str, decimal: str | None) -> Any:
    """A table's cell, which may also be JSON or a number as a spreadsheet shows it.

    `decimal` is the column's decimal mark, if that is known. An empty cell gives None.
    """
    if complaint := complaint_about(cell):
        raise CellError(complaint)
    if deep := too_deep(cell):
        raise CellError(deep.complaint)
    if "%" in cell:
        return _shares(key, cell)
    if cell.startswith(("[", "{")):
        return _structure(cell)
    readings = number_readings(cell.strip("$€£¥ \xa0"))
    if not readings:
        return value_of(cell) if cell else None
    if "," in cell and takes(key).numbers and decimal != ",":
        raise CellError("may be one number or a list; write a list in brackets")
    if len(set(readings.values())) > 1:
        if "," in cell and decimal is None:
            raise CellError(TWO_WAYS)
        readings = {".": readings[decimal or "."]}
    number = next(iter(readings.values()))
    as_written = value_of(cell)
    return as_written if as_written == number else int(number) if number.is_integer() else number


def _shares(key: str, cell: str) -> Any:
    if not takes(key).shares:
        raise CellError("is a percentage, but this key takes an amount; give that")
    if not cell.startswith("["):
        cell = re.sub(r"^(\d+),(\d+\s*%)$", r"\1.\2", cell)
    value = value_of(re.sub(_PERCENTAGE, lambda match: f"{Decimal(match[1]) / 100:f}", cell))
    if key == "discount" and isinstance(value, int | float) and value < 0.5:
        raise CellError("looks like an interest rate; give the factor, such as 0.95")
    return value


def _structure(cell: str) -> Any:
    """A list or a table as JSON, TOML or Python writes it."""
    with suppress(ValueError, RecursionError):
        return json.loads(cell)
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        value = value_of(cell)
        return json.loads(json.dumps(ast.literal_eval(cell))) if isinstance(value, str) else value
    raise CellError("is not a whole list or table; check its brackets and quotes")
