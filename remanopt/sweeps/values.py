"""The value for a scenario key, from a cell or an option."""

import json
import re
import tomllib
from typing import Any


def value_of(text: str) -> Any:
    """A cell or an option's value, read as in a scenario file. A bare word is text."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
        json.dumps(value)  # TOML also has dates, which no key takes
        return value
    except (TypeError, ValueError):
        return float(text) if re.fullmatch(r"-?\d*\.?\d+", text) else text


def values_of(text: str) -> list[Any]:
    """Several of those, between commas."""
    values = value_of(f"[{text}]")
    return values if isinstance(values, list) else [value_of(v.strip()) for v in text.split(",")]
