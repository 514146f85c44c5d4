"""Calls at SNPs as they are stored: four to a byte, which is far quicker than compressing them."""

import numpy as np
import xarray as xr

from pymc_hdpstructure._storage.schema import PACKED_CALLS

_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)
# Two bits in two's complement hold alleles 0 and 1, a missing call and a copy that is not there.
_CALLS_OF_BYTE = (np.arange(256, dtype=np.uint8)[:, None] >> _SHIFTS << 6).view(np.int8) >> 6


def with_calls_packed(group: xr.Dataset) -> xr.Dataset:
    if "calls" not in group or (calls := group["calls"].values).max() > 1:
        return group
    packed = np.empty((*calls.shape[:2], -(-calls.shape[2] // 4)), np.uint8)
    room = np.zeros((calls.shape[1], 4 * packed.shape[2]), np.uint8)
    for row, own in enumerate(calls):
        room[:, : own.shape[1]] = own & 3
        packed[row] = room.view("<u4") * np.uint32(0x01041040) >> 24
    dims = "individual", "copy", "four_sites"
    return group.drop_vars("calls").assign({PACKED_CALLS: (dims, packed)})


def with_calls_unpacked(group: xr.Dataset) -> xr.Dataset:
    if PACKED_CALLS not in group:
        return group
    packed, n_sites = group[PACKED_CALLS].values, group.sizes["site"]
    calls = np.empty((*packed.shape[:2], n_sites), np.int8)
    for row, own in enumerate(packed):
        calls[row] = _CALLS_OF_BYTE.take(own, axis=0).reshape(len(own), -1)[:, :n_sites]
    return group.drop_vars(PACKED_CALLS).assign(calls=(("individual", "copy", "site"), calls))
