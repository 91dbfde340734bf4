"""What a sweep is to solve: a base scenario, and the changes that make each variant."""

import hashlib
import json
import math
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import product
from typing import Any

from optmodels.errors import InputError, LimitError, suggest
from optmodels.problem.plant import Problem
from optmodels.problem.schema import native
from remanopt.files.table import Table
from remanopt.sweeps.work import Job

MAX_VARIANTS = 1_000_000
#: The version of the results file's format, which starts every study's mark.
FORMAT = "v1"

_LAWS = ("demand", "normal_returns", "buyback_returns.noise")
_KEYS = [
    f"{name}.{part}".rstrip(".")
    for name, field in Problem.model_fields.items()
    for part in ("", *getattr(field.annotation, "model_fields", ()))
] + [
    f"{law}.{part}"
    for law in _LAWS
    for part in ("kind", "mean", "sd", "low", "high", "values", "probabilities")
]


@dataclass(frozen=True)
class Study:
    job: Job
    #: For each variant: its labels, and its value for each key, or None to keep the base's.
    variants: tuple[dict[str, Any], ...]

    @cached_property
    def mark(self) -> str:
        """The same for two studies only if they ask the same. Memory decides what is exact."""
        job, settings = self.job, self.job.settings
        options = settings.ties, settings.paths, settings.seed, settings.max_memory
        asked = job.base, job.method, job.policies, *options
        text = json.dumps([asked, self.variants], sort_keys=True, default=_described)
        return f"{FORMAT}-{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def _described(law: Any) -> Any:
    """A law that is no plain table, by what it is rather than by its address."""
    if hasattr(law, "to_dict"):
        return law.to_dict()
    return (
        [type(law).__name__, [float(law.cdf(2**k - 1)) for k in range(40)]]
        if hasattr(law, "cdf")
        else str(law)
    )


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


def is_header(row: Sequence[str]) -> bool:
    return any(cell.strip().lower() in _KEYS for cell in row)


def table_variants(table: Table) -> tuple[list[str], list[dict[str, Any]]]:
    """The keys among a table's columns, and its rows. Other columns are labels."""
    names = [name.lower() if name.lower() in _KEYS else name for name in table.cells.columns]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two columns are called {name!r}; rename one")
        is_bare = any(
            key.endswith(f".{name.lower()}") for key in _KEYS if not key.startswith(_LAWS)
        )
        if name not in _KEYS and (is_bare or get_close_matches(name.lower(), _KEYS, cutoff=0.85)):
            _require_key(name)
        if "." in name and name.partition(".")[0] in _KEYS:
            _require_key(name)
    if not (keys := [name for name in names if name in _KEYS]):
        raise InputError("no column is a scenario key; head them like costs.backlog or demand.mean")
    if table.cells.empty:
        raise InputError("there are no rows below the header")

    def read(name: str, cell: str) -> Any:
        if table.separator == ";" and name in keys:  # where the comma is the decimal mark
            if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell):
                fix = "leave out a thousands mark, or add a 0 to a decimal"
                raise InputError(f"column {name}: {cell} can be read two ways; {fix}")
            cell = re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", cell)
        return cell if name not in keys else value_of(cell) if cell else None

    rows = table.cells.to_numpy().tolist()
    return keys, [
        {name: read(name, cell) for name, cell in zip(names, row, strict=True)} for row in rows
    ]


def crossed(
    rows: list[dict[str, Any]], vary: Mapping[str, Iterable[Any]]
) -> tuple[dict[str, Any], ...]:
    """Every row with every combination of the varied values."""
    lists = {}
    for key, values in vary.items():
        _require_key(key)
        if key in rows[0]:
            raise InputError(f"{key} is both varied and a column of the table; keep one")
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        lists[key] = [native(value) for value in values] if is_list else []
        if not lists[key]:
            raise InputError(f"give a list of values for {key}")
    if (count := len(rows) * math.prod(map(len, lists.values()))) > MAX_VARIANTS:
        raise LimitError(f"that is {count:,} variants and the limit is {MAX_VARIANTS:,}; split it")
    choices = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    return tuple(row | choice for row in rows for choice in choices)


def _require_key(key: str) -> None:
    if key not in _KEYS:
        whole = [known for known in _KEYS if known.endswith(f".{key.lower()}")]
        raise InputError(
            f"unknown key {key}; {f'did you mean {whole[0]}?' if whole else suggest(key, _KEYS)}"
        )
