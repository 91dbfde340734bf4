"""Kernels still run under a numba whose private names have changed."""

import numba
import numba.core.cpu
import numpy as np
import pytest

from dp.runtime import jit


def first(values):
    return values[0]


def public_njit(*, nogil, error_model, fastmath, cache=False):
    """A numba with no private options, whose functions have no private attributes."""

    def decorate(function):
        compiled = numba.njit(nogil=nogil, error_model=error_model, fastmath=fastmath)(function)
        return lambda values: compiled(values)

    return decorate


@pytest.mark.parametrize("kind", [jit.kernel, jit.lean_kernel, jit.inner_kernel])
@pytest.mark.parametrize("is_moved", [False, True])
def test_a_kernel_needs_only_public_names(monkeypatch, kind, is_moved):
    monkeypatch.setattr(jit, "njit", public_njit)
    monkeypatch.setattr(numba.core.cpu, "CPUTargetOptions", object)
    if is_moved:
        monkeypatch.delattr(numba.core.cpu, "CPUTargetOptions")
    kernel = kind(first)
    assert jit.must_compile(kernel)
    assert kernel(np.array([3.0])) == 3


def test_this_numba_has_the_options_that_make_kernels_fast():
    options = jit.inner_kernel(first).targetoptions
    assert (options["_nrt"], options["forceinline"]) == (False, True)
