"""Writing scenario files."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from optmodels.errors import InputError
from optmodels.problem.keys import Problem
from remanopt.files.disk import FilePath, write_text

_LISTS_OF_TABLES = ("outcomes", "cores")


def save(problem: Problem, path: FilePath, comment: str = "") -> None:
    """Write a problem as a scenario file, whole or not at all.

    Args:
        problem: The problem to write.
        path: The file, which is replaced if it exists.
        comment: Text for the top of the file.

    Raises:
        InputError: The file can't be written, or the problem holds a SciPy distribution.

    Example:
        >>> problem = remanopt.load("paper").replace({"costs.backlog": 8})
        >>> remanopt.save(problem, "plant.toml", "Dearer backlog")
        >>> remanopt.load("plant.toml") == problem
        True
    """
    write_text(path, scenario_text(problem.to_dict(), comment))


def scenario_text(
    fields: Mapping[str, Any],
    comment: str = "",
    remarks: Mapping[str, str] | None = None,
    blanks: Mapping[str, str] | None = None,
) -> str:
    """Scenario keys as TOML, with each law on one line.

    `remarks` go beside dotted keys. Keys in `blanks` that have no value become comments.
    """
    document, remarks = tomlkit.document(), remarks or {}

    def fill(table: Any, prefix: str, values: Mapping[str, Any]) -> Any:
        for name, value in values.items():
            item = tomlkit.item(inline(value))
            table[name] = item.comment(remark) if (remark := remarks.get(prefix + name)) else item
            item.trivia.comment_ws = "  " if remark else ""
        for key, hint in (blanks or {}).items():
            head = key.partition(".")[0]
            home = f"{head}." if _is_table(head, fields.get(head)) else ""
            if home == prefix and (name := key.removeprefix(home)) not in values:
                table.add(tomlkit.comment(f"{name} =    # {hint}"))
        return table

    fill(document, "", {key: value for key, value in fields.items() if not _is_table(key, value)})
    for key, value in fields.items():
        if not _is_table(key, value):
            continue
        if key in _LISTS_OF_TABLES:
            document[key] = [fill(tomlkit.table(), f"{key}.", entry) for entry in value]
        elif key == "batches":
            document[key] = value  # a table for each line
        else:
            document[key] = fill(tomlkit.table(), f"{key}.", value)
    return as_comments(comment) + tomlkit.dumps(document)


def as_comments(text: str) -> str:
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in text.splitlines())
    return "".join(f"# {line}\n" for line in lines)


def _is_table(key: str, value: Any) -> bool:
    if key in _LISTS_OF_TABLES:
        return bool(value)
    return isinstance(value, Mapping) and "kind" not in value


def inline(value: Any) -> Any:
    if hasattr(value, "cdf"):
        raise InputError("a SciPy distribution can't be written to a file; use a named law")
    if isinstance(value, Mapping):
        law = tomlkit.inline_table()
        law.update(value)
        return law
    if isinstance(value, list):
        items = tomlkit.array()
        items.extend(map(inline, value))
        return items.multiline(any(isinstance(each, Mapping | list) for each in value))
    return value
