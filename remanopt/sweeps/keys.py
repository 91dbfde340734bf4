"""The dotted scenario keys that a sweep can change, found from the fields of `Problem`."""

from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from optmodels.errors import InputError, suggest
from optmodels.problem.keys import Problem
from optmodels.problem.laws import NumberOrLaw
from optmodels.problem.schema import Model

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
    table, _, entry = name.rpartition(".")
    if f"{table.lower()}.{_ANY_NAME}" in keys:
        return f"{table.lower()}.{entry}"
    return name.lower() if name.lower() in keys else None


def takes(key: str) -> Takes:
    return KEYS[key if key in KEYS else f"{key.rpartition('.')[0]}.{_ANY_NAME}"]


def is_table(key: str, keys: Collection[str]) -> bool:
    """Whether a key has keys inside it and is no law, so that no one figure fills it."""
    return f"{key}.kind" not in keys and any(other.startswith(f"{key}.") for other in keys)


def require_key(key: str) -> None:
    if as_key(key) != key:
        raise InputError(f"unknown key {key}; {suggest_key(key)}")


def suggest_key(name: str) -> str:
    whole = [known for known in KEYS if known.endswith(f".{name.lower()}")]
    return f"did you mean {whole[0]}?" if whole else suggest(name, KEYS)


def resembles_key(name: str, keys: Collection[str]) -> bool:
    """Whether a column's name was probably meant for one of these keys."""
    lower = name.lower()
    laws = tuple(key.removesuffix(".kind") for key in keys if key.endswith(".kind"))
    lacks_its_table = any(key.endswith(f".{lower}") for key in keys if not key.startswith(laws))
    is_misspelt = bool(get_close_matches(lower, keys, cutoff=0.85))
    is_inside_a_table = "." in name and name.partition(".")[0] in keys
    return lacks_its_table or is_misspelt or is_inside_a_table
