"""A workbook's or a DataFrame's value, as the text that a CSV file would hold."""

import json
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from optmodels.problem.laws import Law


def cell_text(value: object) -> str:
    if isinstance(value, Law) and isinstance(fields := value.to_dict(), dict):
        return "{" + ", ".join(f"{key} = {json.dumps(v)}" for key, v in fields.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        with suppress(ValueError):  # entries of unequal shapes
            value = np.asarray(value).tolist()
        return json.dumps(value, default=_plain)
    if isinstance(value, dict):
        return str(json.loads(json.dumps(value, default=_plain)))
    if isinstance(value, pd.Period):
        return str(value.start_time)
    if isinstance(value, float):
        # A final zero keeps 1.234 from looking like a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", str(value)).removesuffix(".0")
    return str(value).strip()


def _plain(value: object) -> object:
    if isinstance(value, Law):
        return value.to_dict()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
