"""Program files, and files with an answer to check. Both are TOML, and nothing in them is run."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit

from optmodels.errors import InputError, suggest
from optmodels.subproblem import programs
from optmodels.subproblem.program import Program, ProgramError, faulty
from remanopt.files.disk import FilePath, naming
from remanopt.files.scenario import parse_toml, read_text

_KEYS = [field.name for field in fields(Program)]
_FORM = "`remanopt derive paper --program` shows the form"


@contextmanager
def loaded_program(source: Program | FilePath) -> Iterator[Program]:
    """The program, with its file and line named in any complaint about it. A file wins."""
    if isinstance(source, Program):
        yield source
    elif not isinstance(source, str | PathLike):
        raise InputError(
            "a program is a Program, a path or a name; use Program(**fields) for a dict"
        )
    elif not Path(source).is_file() and programs.is_built_in(str(source)):
        yield programs.built_in(str(source))
    elif not Path(source).exists():
        hint = suggest(Path(source).stem, programs.NAMES)
        raise InputError(f"{source}: no such file; check the path, or for a built-in one, {hint}")
    else:
        with _entries(source, _KEYS) as entries:
            _check_layout(entries)
            yield Program(**entries)


@contextmanager
def loaded_answer(source: str) -> Iterator[dict[str, Any]]:
    """The arguments of `Derivation.check`, from a rule or from the path of a file."""
    if "=" in source:
        yield {"answer": source}
        return
    if not Path(source).exists():
        raise InputError(f"{source}: no such file; give a file, or a rule such as 'y0 = xi0'")
    with _entries(source, ["rule", "cases", "define", "in_order"]) as entries:
        if ("rule" in entries) == ("cases" in entries):
            raise InputError('give either rule = "y0 = ...", or a [[cases]] table for each case')
        yield {"answer": entries.pop("rule" if "rule" in entries else "cases"), **entries}


def program_text(program: Program) -> str:
    entries = {key: value for key, value in program.to_dict().items() if value}
    return tomlkit.dumps(entries)


@contextmanager
def _entries(path: FilePath, keys: Collection[str]) -> Iterator[dict[str, Any]]:
    with naming(path):
        text = read_text(path)
        entries = parse_toml(text, _FORM)
        try:
            for key in entries:
                if key == "periods":
                    raise InputError(f"this is a scenario, which `explain` takes; {_FORM}")
                if key not in keys:
                    raise faulty(key, "", f"the key is unknown; {suggest(key, keys)}")
            yield entries
        except ProgramError as error:
            line = _line_of(text, *error.entry)
            raise InputError(f"line {line}: {error}" if line else str(error)) from None


def _check_layout(entries: dict[str, Any]) -> None:
    for table in "constraints", "linear":
        for key in entries[table] if isinstance(entries.get(table), dict) else ():
            if key in _KEYS:
                raise faulty(key, "", f"it is inside [{table}]; move it above the first table")
    for field in fields(Program):
        is_needed = field.default is MISSING and field.default_factory is MISSING
        if is_needed and field.name not in entries:
            raise InputError(f"{field.name} is missing; {_FORM}")


def _line_of(document: str, key: str, text: str) -> int | None:
    """The first line with an entry's text, from the line that has its key."""
    lines = ["" if line.lstrip().startswith("#") else line for line in document.splitlines()]
    name = re.escape(re.split(r"\.|, ", key, maxsplit=1)[-1])
    has_key = [bool(re.search(rf"(^|[\s{{,.])[\"']?{name}[\"']?\s*=", line)) for line in lines]
    start = has_key.index(True) if any(has_key) else 0
    if found := [i for i in range(start, len(lines)) if text and text in lines[i]]:
        return found[0] + 1
    return start + 1 if any(has_key) else None
