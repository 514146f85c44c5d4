"""Arrays with a row for every slot, of which few are used."""

import math
import mmap

import numpy as np

_LEAST_BYTES = 2**20
# Anonymous maps are shared with forked processes unless told otherwise. Windows has neither.
_PRIVATE = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}


def sparse_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Like np.zeros, but rows that are never written cost neither time nor memory."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    if n_bytes < _LEAST_BYTES:
        return np.zeros(shape, dtype)
    return np.frombuffer(mmap.mmap(-1, n_bytes, **_PRIVATE), dtype).reshape(shape)
