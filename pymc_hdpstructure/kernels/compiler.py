"""The Numba options that every kernel is compiled with."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

inlined = njit(inline="always", error_model="numpy")
unrolled = njit(forceinline=True, error_model="numpy")


def kernel(function: Callable[..., Any]) -> Any:
    """Cached beside the source, or if that is read-only in the user's cache folder."""
    # `parallel=True` would kill forked workers; `nogil` leaves threads possible without it.
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        warnings.warn(
            "No folder can be written to, so every run compiles the kernels again. "
            "Set NUMBA_CACHE_DIR to one that can.",
            stacklevel=1,
        )
        return njit(**options)(function)


@inlined
def by_size(body: Any, n: int, usual: bool, arguments: tuple) -> None:
    """`body(n, usual, *arguments)`, from a copy with both constant if `usual` and n is small.

    With so few populations, running a loop over them costs as much as its arithmetic.
    """
    if usual and n == 2:
        body(np.int64(2), np.bool_(True), *arguments)
    elif usual and n == 3:
        body(np.int64(3), np.bool_(True), *arguments)
    elif usual and n == 4:
        body(np.int64(4), np.bool_(True), *arguments)
    else:
        body(n, usual, *arguments)
