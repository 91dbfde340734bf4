"""The kinds of array used throughout."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Days: TypeAlias = NDArray[np.datetime64]


def stacked(arrays: Sequence[Floats]) -> Floats:
    """Arrays along a new first axis, with their last axes padded by zeros to one length."""
    if len(arrays) == 1:
        return np.ascontiguousarray(arrays[0])[None]
    width = max(array.shape[-1] for array in arrays)
    result = np.zeros((len(arrays), *arrays[0].shape[:-1], width))
    for padded, array in zip(result, arrays, strict=True):
        padded[..., : array.shape[-1]] = array
    return result
