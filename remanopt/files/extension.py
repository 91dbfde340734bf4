"""An extension's or a policy's function, from a Python file that the user names."""

import runpy
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import wraps
from pathlib import Path
from typing import Any

from optmodels.errors import InputError, suggest
from optmodels.extension.compile import Extend


def load_extension(reference: str) -> Extend:
    return load_function(reference, "--extend", "the period")


def load_function(reference: str, option: str, argument: str) -> Callable[..., Any]:
    """Run the file in FILE.py:NAME. What it prints goes to standard error, to keep JSON whole."""
    path, _, name = reference.rpartition(":")
    if not path or not name.isidentifier():
        raise InputError(f"{option} takes FILE.py:NAME, not {reference}")
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file")
    sys.path.append(str(Path(path).resolve().parent))  # so that it can import its neighbours
    try:
        with redirect_stdout(sys.stderr):
            names = runpy.run_path(path, run_name="extension")
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f" at line {frame.lineno}" for frame in frames if frame.filename == path]
        reason = f"{type(error).__name__}: {' '.join(str(error).split())}"
        raise InputError(f"{path}: it failed{''.join(lines[-1:])} ({reason})") from error
    functions = [key for key, value in names.items() if callable(value) and key[0] != "_"]
    if not callable(function := names.get(name)):
        hint = suggest(name, functions) if functions else f"define it with one argument, {argument}"
        raise InputError(f"{path}: there is no function {name}; {hint}")

    @wraps(function)
    def quietly(*arguments: Any) -> Any:
        with redirect_stdout(sys.stderr):
            return function(*arguments)

    return quietly
