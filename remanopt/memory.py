"""Amounts of memory as people write them."""

import re

from dp.runtime.settings import DEFAULT_MEMORY
from optmodels.errors import InputError

DEFAULT = f"{DEFAULT_MEMORY / 1e9:g}GB"

_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def parse_memory(amount: str | float) -> float:
    """Bytes from "500MB", "2 GiB" and the like. A bare number is in GB."""
    text = str(amount).strip().lower()
    found = re.fullmatch(r"((?:\d*\.)?\d+(?:e-?\d+)?) *(([kmgt]?)(i?)b?)", text)
    if found:
        number, unit, prefix, binary = found.groups()
        if float(number) > 0 and (unit or float(number) < 100_000):
            power = _POWERS[prefix] if unit else 3
            return float(float(number) * (1024 if binary else 1000) ** power)
    raise InputError(
        f"--max-memory must be a size such as 500MB or 4GB, or a number of GB, not {amount}"
    )
