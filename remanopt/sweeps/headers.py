"""Which of a table's columns are scenario keys, be they dotted or in plain words."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache

import pandas as pd

from optmodels.errors import InputError
from remanopt.files import vocabulary
from remanopt.sweeps.keys import (
    KEYS,
    as_key,
    has_any_name,
    is_table,
    require_key,
    resembles_key,
    suggest_key,
)
from remanopt.sweeps.versions import CURRENT, VERSION_1, Version

#: The column whose text, where there is any, says why a row is not to be solved.
SKIP = "skip"

# Stored sweeps were read with these words. A new name for a key belongs to a new version.
_FILLERS = {"per", "of", "the", "in", "unit", "units", "period", "core", "cores", "pcs"}
_CURRENCIES = {"usd", "eur", "gbp"}
_SYNONYMS = {
    "costs": "cost",
    "returns": "return",
    "rates": "rate",
    "average": "mean",
    "avg": "mean",
    "backorder": "backlog",
    "inventory": "stock",
    "scrap": "disposal",
    "remanufacturing": "remanufacture",
    "manufacturing": "manufacture",
}
_NAMING_WORDS = {"code", "id", "no", "number", "name", "sku", "item", "part", "note", "notes"}
_PLANNING_WORDS = {
    *("cost", "price", "stock", "demand", "return", "rate", "holding", "backlog", "buyback"),
    *("disposal", "discount", "capacity", "lead", "serviceable", "remanufacture", "manufacture"),
    *("shortage", "penalty", "forecast", "sales", "hand", "horizon", "periods"),
    *("service", "fill", "target", "yield", "setup", "minimum", "multiple"),
}
_OTHER_CORES = ("normal_returns", "stock.normal", "cores", "outcomes")


def _words(name: str) -> frozenset[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.findall(r"[^\W_]+", re.sub(r"\b(buy|back)[ _-](back|order)", r"\1\2", spaced))
    return frozenset(_SYNONYMS.get(word, word) for word in words) - _FILLERS - _CURRENCIES


@cache
def _key_by_words(version: Version) -> dict[frozenset[str], str]:
    keys = version.keys
    names = [(key, key) for key in keys if not is_table(key, keys) and not has_any_name(key)]
    return {_words(name): key for name, key in (*names, *version.plain_names)}


def has_key(row: Sequence[str], version: Version) -> bool:
    return any(as_key(cell.strip(), version.keys) for cell in row)


def has_plain_key(row: Sequence[str], version: Version) -> bool:
    """A cell on its own is more likely a title."""
    return sum(map(bool, row)) > 1 and any(plain_key(cell, version) for cell in row)


def means_key(name: str, version: Version) -> bool:
    return bool(as_key(name, version.keys) or plain_key(name, version))


def column_names(
    cells: pd.DataFrame, version: Version = CURRENT, has_one_grade: bool = True
) -> tuple[list[str], list[str]]:
    """Each column's key, or its own name if it is a label; and notes on how that was decided."""
    exact = [as_key(name, version.keys) or name for name in cells.columns]
    names: list[str] = []
    notes = []
    keys = (as_key(name, version.keys) or plain_key(name, version) or "" for name in exact)
    has_one_grade = has_one_grade and not any(key.startswith(_OTHER_CORES) for key in keys)
    for position, name in enumerate(exact):
        if name == SKIP or as_key(name, version.keys):
            names.append(name)
            continue
        key = plain_key(name, version)
        if key and key in exact:
            notes.append(f"The column {name} is only a label, as there is a column {key}.")
        elif key and _words(name) == {"yield"} and not has_one_grade:
            fix = f"to use it, head it with the kind of core, such as {key}"
            notes.append(f"The column {name} is only a label; {fix}.")
        elif key:
            if key in names:
                first = exact[names.index(key)]
                raise InputError(f"the columns {first!r} and {name!r} both mean {key}; rename one")
            notes.append(f"The column {name} was taken for {key}.")
            names.append(key)
            continue
        elif not means_key(name, CURRENT):
            # A label that resembles only a later key has been accepted before, and still is.
            if resembles_key(name, VERSION_1.keys) and not _words(name) & _NAMING_WORDS:
                require_key(name)
            has_figures = position > 0 and _holds_figures(cells.iloc[:, position])
            if doubt := _doubt(name, has_figures):
                notes.append(f"The column {name} is only a label; {doubt}")
        names.append(name)
    return names, notes


def plain_key(name: str, version: Version) -> str | None:
    """None too for a name such as stock_buyback, which is also the end of another key."""
    meaning = vocabulary.MEANINGS.get(frozenset(said := vocabulary.words(name)), "")
    # One word is too often a label, and only a parts' table says in what unit a lead time is.
    if (
        version.number >= 4
        and len(said) > 1
        and meaning
        and "lead_time" not in meaning
        and as_key(meaning)
    ):
        return meaning
    key = _key_by_words(version).get(_words(name))
    ends = [other for other in version.keys if other.endswith(f".{name.lower()}")]
    return key if not ends or key in ends else None


def _holds_figures(column: "pd.Series[str]") -> bool:
    filled = column[column != ""]
    return len(filled) > 0 and bool(filled.str.fullmatch(r"[-+$€£]?[\d., ]+[%€]?").all())


def _doubt(label: str, has_figures: bool) -> str | None:
    """What to add to the note on a label that might have been meant for a key."""
    words = _words(label)
    if label.lower() == SKIP:
        return f"call it {SKIP} to leave rows out."
    if words & _NAMING_WORDS:
        return None
    if resembles_key(label, KEYS):
        return suggest_key(label)
    near = {match for word in words for match in get_close_matches(word, _PLANNING_WORDS, 1, 0.85)}
    key_by_words = _key_by_words(CURRENT)
    closest = max(key_by_words, key=lambda known: len(known & near) / len(known | near))
    if closest & near:
        return f"to use it, head it with a key, such as {key_by_words[closest]}."
    return "to use it, head it with a key." if near or has_figures else None
