"""Results in the form that JSON can hold."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def jsonable(value: Any) -> Any:
    """Plain lists and numbers, with "inf" and "-inf" for infinities and null for NaN."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def plain(fields: Mapping[str, Any]) -> dict[str, Any]:
    """What a result's `to_dict` returns: its fields as `json.loads` would give them back."""
    return {key: jsonable(value) for key, value in fields.items()}
