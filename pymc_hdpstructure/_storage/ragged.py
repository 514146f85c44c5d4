"""θ as users see it, (..., locus, allele), over an array that has no padding."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing


def _present(n_alleles: np.ndarray) -> np.ndarray:
    return np.arange(n_alleles.max()) < n_alleles[:, None]


class _Padded(BackendArray):
    def __init__(self, flat: np.ndarray, present: np.ndarray) -> None:
        self.flat, self.present, self.dtype = flat, present, flat.dtype
        self.shape = *flat.shape[:-1], *present.shape
        self.places = present.cumsum().reshape(present.shape) - 1

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        values = self.flat[key[:-2]].take(self.places[key[-2:]], axis=-1)
        return np.where(self.present[key[-2:]], values, 0)


def padded(dims: Any, flat: np.ndarray, n_alleles: np.ndarray) -> xr.Variable:
    """The zeros are put in only as far as it is read."""
    present = _present(n_alleles)
    if present.all():
        return xr.Variable(dims, flat.reshape(*flat.shape[:-1], *present.shape))
    return xr.Variable(dims, indexing.LazilyIndexedArray(_Padded(flat, present)))


def unpadded(theta: xr.DataArray, n_alleles: np.ndarray) -> np.ndarray:
    """(chain, draw, population, allele), made one draw at a time."""
    flat, present = np.empty((*theta.shape[:3], n_alleles.sum()), theta.dtype), _present(n_alleles)
    for at in np.ndindex(flat.shape[:2]):
        flat[at] = theta.variable[at].values[:, present]
    return flat
