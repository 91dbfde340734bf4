"""How kernels are compiled and timed.

numba's cache does not notice a change to a callee in another file, so a kernel calls only
functions from its own file.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pickle import UnpicklingError
from types import FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache

P = ParamSpec("P")
R = TypeVar("R")

# Enough to vectorise sums and comparisons, while infinite thresholds keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz", "reassoc"}}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, and keep the result on disk where some folder is writable."""
    return _compiled(function)


def lean_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that allocates nothing, so its slices need no reference counts.

    Counting them is atomic, and on short rows costs more than the arithmetic. It may return a
    slice only to another lean kernel, since any other caller would release it once too often.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def inner_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A lean kernel that only other kernels call, and that is kept on disk as a part of them.

    It has no entry from Python, which for a large tuple takes longer to compile than the body.
    """
    no_entry = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = njit(**_OPTIONS, **no_entry, _nrt=False, forceinline=True)(function)
    return cast(Callable[P, R], compiled)


def _compiled(function: Callable[P, R], **options: bool) -> Callable[P, R]:
    compiled = njit(**_OPTIONS, **options, no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = _ForgivingCache(function)
    return cast(Callable[P, R], compiled)


def must_compile(function: Any) -> bool:
    """Whether a kernel's first call will compile it, rather than find it in memory or on disk."""
    if function.overloads:
        return False
    try:
        return not function._cache._cache_file._load_index()
    except Exception:  # no folder is writable, or the index is damaged
        return True


def interpreted(kernels: ModuleType) -> ModuleType:
    """A copy of a module of kernels that runs as plain Python: slow, but ready at once."""
    copy = ModuleType(kernels.__name__)
    for name, value in vars(kernels).items():
        if plain := getattr(value, "py_func", None):
            value = FunctionType(plain.__code__, vars(copy))
        setattr(copy, name, value)
    return copy


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """What `cache=True` gives, except that a damaged file or a full disk only costs a compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(sig, data)


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """Give a function for the seconds so far, less those spent compiling or loading kernels."""
    start, compiling = time.perf_counter(), event.TimingListener()
    with event.install_listener("numba:compiler_lock", compiling):
        yield lambda: time.perf_counter() - start - (compiling.duration if compiling.done else 0)
