"""The one set of Numba options that every kernel is compiled with."""

from numba import njit

# `parallel=True` would kill forked workers; `nogil` leaves threads possible without it.
kernel = njit(cache=True, nogil=True, error_model="numpy")
inlined = njit(inline="always", error_model="numpy")
