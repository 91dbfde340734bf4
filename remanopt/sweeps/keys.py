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


def require_key(key: str) -> None:
    if key not in KEYS:
        whole = [known for known in KEYS if known.endswith(f".{key.lower()}")]
        raise InputError(
            f"unknown key {key}; {f'did you mean {whole[0]}?' if whole else suggest(key, KEYS)}"
        )


def resembles_key(name: str) -> bool:
    """Whether a column's name was probably meant for a key, and so can't pass as a label."""
    lower = name.lower()
    lacks_its_table = any(key.endswith(f".{lower}") for key in KEYS if not key.startswith(_LAWS))
    is_misspelt = bool(get_close_matches(lower, KEYS, cutoff=0.85))
    is_inside_a_table = "." in name and name.partition(".")[0] in KEYS
    return lacks_its_table or is_misspelt or is_inside_a_table
