"""The value for a scenario key, from a cell or an option."""

import ast
import json
import re
import tomllib
from contextlib import suppress
from decimal import Decimal
from typing import Any

from optmodels.errors import InputError
from remanopt.files.nesting import too_deep
from remanopt.files.tables.cells import number_readings
from remanopt.files.tables.error_cells import complaint_about
from remanopt.sweeps.keys import require_key, takes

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
