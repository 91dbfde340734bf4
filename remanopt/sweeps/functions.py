"""Users' functions in a sweep: telling whether they have changed, and sending them to workers.

Both go by what a function reaches: its code, defaults and closure, and the globals that it names.
That is followed through the user's own modules and classes. An installed library counts by name.
"""

import dis
import hashlib
import io
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

_OURS = ("remanopt", "dp", "optmodels", "verification")
_CACHED_FUNCTION = type(cache(abs))


class Fingerprint(NamedTuple):
    digest: str
    unseen: tuple[str, ...]  #: that in which a change would go unnoticed


def fingerprint(value: object) -> Fingerprint:
    """Comments, line numbers and the file's name do not count."""
    reach = _Reach()
    digest = hashlib.sha256(repr(reach.describe(value)).encode()).hexdigest()
    return Fingerprint(digest, tuple(sorted(reach.unseen)))


def packed(value: object) -> bytes:
    """A pickle that holds the user's modules, of which a worker may have no copy or a stale one."""
    reach = _Reach()
    reach.describe(value)
    with ExitStack() as stack, io.BytesIO() as file:
        for name in reach.modules - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        _Pickler(file).dump(value)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """A function under `functools.cache` would otherwise go by its name alone."""
        if isinstance(value, _CACHED_FUNCTION) and not _is_installed(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _is_installed(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package in _OURS or package in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if file is None or package == "__main__":
        return False
    is_in_a_library = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return is_in_a_library or Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of inner functions too."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


class _Reach:
    """Describes values in plain terms that are the same from one process to the next."""

    def __init__(self) -> None:
        self.modules: set[str] = set()  # the user's own
        self.unseen: set[str] = set()
        self._met: dict[int, tuple[int, object]] = {}  # kept alive, so that no id is used twice

    def describe(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, complex, str):
            return value
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        if type(value) is tuple:
            return tuple(map(self.describe, value))
        if isinstance(value, set | frozenset):
            return sorted(repr(self.describe(each)) for each in value)
        if isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return self.describe((value.co_code, value.co_consts, value.co_names, arguments))
        if id(value) in self._met:
            return "as before", self._met[id(value)][0]
        self._met[id(value)] = len(self._met), value
        try:
            return self._parts(value)
        except Exception:  # whatever a foreign object raises when it is taken apart
            self.unseen.add(f"a value of type {type(value).__name__}")
            return type(value).__name__

    def _parts(self, value: Any) -> Any:
        if type(value) is list:
            return list(map(self.describe, value))
        if type(value) is dict:
            return self.describe(tuple(value.items()))
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._namespace(value.__name__, value.__name__, vars(value))
        if isinstance(value, type):
            own = self._namespace(value.__module__, value.__qualname__, vars(value))
            return own, self.describe(value.__bases__)
        if value is np.random.mtrand._rand:  # which each SciPy law holds, and each process seeds
            return "NumPy's global generator"
        if isinstance(value, property):
            return self.describe(value.fget)
        if isinstance(value, _CACHED_FUNCTION | staticmethod | classmethod):
            return self.describe(value.__wrapped__)
        if hasattr(value, "py_func"):  # compiled by Numba
            return self.describe(value.py_func)
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        parts = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(parts, str):
            return parts
        return self.describe(tuple(list(p) if isinstance(p, Iterator) else p for p in parts))

    def _is_users(self, module: str | None) -> bool:
        if _is_installed(module):
            return False
        if module in sys.modules and module != "__main__":
            self.modules.add(module)
        return True

    def _namespace(self, module: str, name: str, members: Mapping[str, Any]) -> Any:
        if not self._is_users(module):
            return module, name
        return [
            (key, self.describe(member))
            for key, member in sorted(members.items())
            if not key.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
        ]

    def _function(self, function: FunctionType) -> Any:
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
        # A decorator's wrapper takes the module of what it wraps, but keeps its own globals.
        if not self._is_users(function.__globals__.get("__name__")):
            return function.__code__.co_qualname, self.describe(closure)
        used = {}
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                used[step.argval] = function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME" and not _is_installed(step.argval):
                self.unseen.add(f"the module {step.argval}, which a function imports as it runs")
        defaults = function.__defaults__, function.__kwdefaults__
        return self.describe((function.__code__, defaults, closure, used, vars(function)))
