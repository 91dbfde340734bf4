"""Writing scenario files."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from optmodels.errors import InputError
from optmodels.problem import Problem
from remanopt.files.disk import FilePath, write_text


def save(problem: Problem, path: FilePath, comment: str = "") -> None:
    """Write a problem as a scenario file, under an optional comment."""
    write_text(path, scenario_text(problem.to_dict(), comment))


def scenario_text(fields: Mapping[str, Any], comment: str = "") -> str:
    """Scenario keys as TOML, with each law on one line."""
    document = tomlkit.document()
    for line in comment.splitlines():
        document.add(tomlkit.comment("".join(c if c.isprintable() else " " for c in line)))
    # TOML needs a document's own keys before its tables.
    for key, value in sorted(fields.items(), key=lambda item: _is_table(*item)):
        if key == "outcomes":
            document[key] = [{name: _inline(v) for name, v in each.items()} for each in value]
        elif _is_table(key, value):
            document[key] = {name: _inline(each) for name, each in value.items()}
        else:
            document[key] = _inline(value)
    return tomlkit.dumps(document)


def _is_table(key: str, value: Any) -> bool:
    return key == "outcomes" or (isinstance(value, Mapping) and "kind" not in value)


def _inline(value: Any) -> Any:
    if hasattr(value, "cdf"):
        raise InputError("a SciPy distribution can't be written to a file; use a named law")
    if isinstance(value, Mapping):
        law = tomlkit.inline_table()
        law.update(value)
        return law
    if isinstance(value, list):
        items = tomlkit.array()
        items.extend(map(_inline, value))
        return items.multiline(any(isinstance(each, Mapping | list) for each in value))
    return value
