"""The dotted scenario keys that a sweep can change."""

from difflib import get_close_matches

from optmodels.errors import InputError, suggest
from optmodels.problem.plant import Problem

_LAWS = ("demand", "normal_returns", "buyback_returns.noise")
KEYS = [
    f"{name}.{part}".rstrip(".")
    for name, field in Problem.model_fields.items()
    for part in ("", *getattr(field.annotation, "model_fields", ()))
] + [
    f"{law}.{part}"
    for law in _LAWS
    for part in ("kind", "mean", "sd", "low", "high", "values", "probabilities")
]

_ADDED = (
    "costs.manufacture",
    "manufacture_lead_time",
    "stock.on_order",
    "capacity",
    "unmet_demand",
)
#: The keys of release 0.1.0, whose tables may have labels that resemble the later ones.
FIRST_KEYS = [key for key in KEYS if key not in _ADDED]


def require_key(key: str) -> None:
    if key not in KEYS:
        raise InputError(f"unknown key {key}; {suggest_key(key)}")


def suggest_key(name: str) -> str:
    whole = [known for known in KEYS if known.endswith(f".{name.lower()}")]
    return f"did you mean {whole[0]}?" if whole else suggest(name, KEYS)


def resembles_key(name: str, keys: list[str]) -> bool:
    """Whether a column's name was probably meant for one of these keys."""
    lower = name.lower()
    lacks_its_table = any(key.endswith(f".{lower}") for key in keys if not key.startswith(_LAWS))
    is_misspelt = bool(get_close_matches(lower, keys, cutoff=0.85))
    is_inside_a_table = "." in name and name.partition(".")[0] in keys
    return lacks_its_table or is_misspelt or is_inside_a_table
