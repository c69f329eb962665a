"""The decorator that compiles hot loops, and the array types that they take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
# Rows for the hottest loops. Since they cannot be negative, compiled code does not test them for it.
Rows = NDArray[np.uint32]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba and keep the machine code: beside the source, else in the user's cache."""
    options = {"error_model": "numpy", **options}

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # Neither place can be written, so each process compiles for itself.
            return cast(Function, numba.njit(**options)(function))

    return decorate
