"""How kernels are compiled and timed.

numba's cache does not notice a change to a callee in another file, so a kernel calls only
functions from its own file.

numba's private names only save time here. Where a release lacks one, kernels do without it.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pickle import UnpicklingError
from types import FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar, cast

from numba import njit
from numba.core import event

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
    hints = _known(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True)
    return cast(Callable[P, R], njit(**_OPTIONS, **hints)(function))


def _compiled(function: Callable[P, R], **hints: bool) -> Callable[P, R]:
    options = _OPTIONS | _known(**hints, no_cfunc_wrapper=True)
    try:
        compiled = njit(**options, cache=True)(function)
    except RuntimeError:  # no folder is writable
        compiled = njit(**options)(function)
    with suppress(AttributeError):
        _forgive(compiled._cache)
    return cast(Callable[P, R], compiled)


def _known(**hints: bool) -> dict[str, bool]:
    """These options if numba has them all, since it would refuse a stranger only as it compiles."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return hints if all(hasattr(CPUTargetOptions, name) for name in hints) else {}


def must_compile(function: Any) -> bool:
    """Whether a kernel's first call will compile it, rather than find it in memory or on disk."""
    try:
        return not (function.signatures or function._cache._cache_file._load_index())
    except Exception:  # no folder is writable, the index is damaged, or numba has changed
        return True


def interpreted(kernels: ModuleType) -> ModuleType:
    """A copy of a module of kernels that runs as plain Python: slow, but ready at once."""
    copy = ModuleType(kernels.__name__)
    for name, value in vars(kernels).items():
        if plain := getattr(value, "py_func", None):
            value = FunctionType(plain.__code__, vars(copy))
        setattr(copy, name, value)
    return copy


def _forgive(cache: Any) -> None:
    """Make a damaged file or a full disk cost only a compile."""
    load, save, flush = cache.load_overload, cache.save_overload, cache.flush

    def load_overload(*args: Any, **kwargs: Any) -> Any:
        try:
            return load(*args, **kwargs)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                flush()
            return None

    def save_overload(*args: Any, **kwargs: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            save(*args, **kwargs)

    cache.load_overload, cache.save_overload = load_overload, save_overload


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """Give a function for the seconds so far, less those spent compiling or loading kernels."""
    start, compiling = time.perf_counter(), event.TimingListener()
    with event.install_listener("numba:compiler_lock", compiling):
        yield lambda: time.perf_counter() - start - (compiling.duration if compiling.done else 0)
