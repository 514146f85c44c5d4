"""The Numba options that every kernel is compiled with."""

import warnings
from collections.abc import Callable
from typing import Any

from numba import njit, types
from numba.extending import overload

inlined = njit(inline="always", error_model="numpy")
unrolled = njit(error_model="numpy")  # for `by_size`; cached with the kernel that calls it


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
    """`body(size, *arguments)`, in which `sized(size)` gives n and `usual`.

    If `usual` and n is small, both are constants, in a copy of `body` of their own. Its loops over
    the populations then vanish, and their values stay in registers.
    """
    if usual and n == 2:
        body((None, None), *arguments)
    elif usual and n == 3:
        body((None, None, None), *arguments)
    elif usual and n == 4:
        body((None, None, None, None), *arguments)
    else:
        body((n, usual), *arguments)


def sized(size: tuple) -> tuple[int, bool]:
    return (len(size), True) if size[0] is None else size


@overload(sized, inline="always", strict=False)
def _sized(size: Any) -> Any:
    n = len(size)
    return (lambda size: (n, True)) if size[0] == types.none else lambda size: size
