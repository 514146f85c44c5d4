"""The counts through which paths enter every other update."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_hdpstructure.kernels.compiler import kernel
from pymc_hdpstructure.kernels.layout import NEW_SEGMENT, NO_COPY, SLOT_BITS, Layout
from pymc_hdpstructure.kernels.simd import LANES, count, load, splat, store, where, widen


@dataclass(frozen=True)
class Tally:
    segments_by_copy: np.ndarray  # (individual, copy, slot)
    sites: np.ndarray  # (individual, slot)
    alleles: np.ndarray  # (slot, allele)
    jumps: np.ndarray  # (locus): copies on which a segment starts there

    @cached_property
    def segments(self) -> np.ndarray:
        return self.segments_by_copy.sum(axis=1, dtype=np.int64)

    @property
    def site_shares(self) -> np.ndarray:
        return self.sites / np.maximum(self.sites.sum(axis=1, keepdims=True), 1)

    @cached_property
    def occupied(self) -> np.ndarray:
        return np.flatnonzero(self.segments.any(axis=0))


@kernel
def _slots_on(path: np.ndarray) -> np.uint64:
    """A bit for each slot that occurs on a (locus, lane) path."""
    bits = splat(np.uint64(0))
    for locus in range(len(path)):
        bits = bits | (splat(np.uint64(1)) << widen(load(path, locus) & SLOT_BITS))
    by_lane = np.empty((1, LANES), np.uint64)
    store(by_lane, 0, bits)
    found = np.uint64(0)
    for lane in range(LANES):
        found |= by_lane[0, lane]
    return found


@kernel
def _count(
    paths: np.ndarray,
    calls: np.ndarray,
    offsets: np.ndarray,
    segments: np.ndarray,
    sites: np.ndarray,
    alleles: np.ndarray,
    jumps: np.ndarray,
) -> None:
    for block in range(paths.shape[0]):
        for copy in range(paths.shape[1]):
            path, call = paths[block, copy], calls[block, copy]
            found = _slots_on(path)
            for locus in range(len(path)):
                jumps[locus] += count(load(path, locus) > NEW_SEGMENT - 1)
            for slot in range(len(alleles)):
                if not (found >> np.uint64(slot)) & np.uint64(1):
                    continue
                n_segments, n_sites = splat(np.uint32(0)), load(sites, (block, slot))
                for locus in range(len(path)):
                    step = load(path, locus)
                    here = (step & SLOT_BITS) == slot
                    called = load(call, locus)
                    n_segments = where(step == (slot | NEW_SEGMENT), n_segments + 1, n_segments)
                    n_sites = where(here & (called != NO_COPY), n_sites + 1, n_sites)
                    first = np.uint64(offsets[locus])
                    alleles[slot, first] += count(here & (called == 0))
                    alleles[slot, first + np.uint64(1)] += count(here & (called == 1))
                    for allele in range(2, offsets[locus + 1] - offsets[locus]):
                        alleles[slot, offsets[locus] + allele] += count(here & (called == allele))
                store(segments, (block, copy, slot), n_segments)
                store(sites, (block, slot), n_sites)


def tally(layout: Layout, paths: np.ndarray, calls: np.ndarray, n_slots: int) -> Tally:
    segments = np.zeros((layout.n_blocks, layout.ploidy, n_slots, LANES), np.uint32)
    sites = np.zeros((layout.n_blocks, n_slots, LANES), np.uint32)
    alleles = np.zeros((n_slots, layout.total_alleles), np.int32)
    jumps = np.zeros(layout.n_loci, np.int64)
    _count(paths, calls, layout.offsets, segments, sites, alleles, jumps)
    return Tally(layout.from_lanes(segments), layout.from_lanes(sites), alleles, jumps)


@kernel
def _arrange(calls: np.ndarray, order: np.ndarray) -> np.ndarray:
    arranged = np.empty_like(calls)
    for block in range(calls.shape[0]):
        for copy in range(calls.shape[1]):
            for locus in range(calls.shape[2]):
                source, call = load(order, (block, copy, locus)), load(calls, (block, 0, locus))
                for other in range(1, calls.shape[1]):
                    call = where(source == other, load(calls, (block, other, locus)), call)
                store(arranged, (block, copy, locus), call)
    return arranged


def arrange(layout: Layout, calls: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The calls as the copies carry them: copy c has call `order[c]`."""
    return calls if layout.phased else _arrange(calls, order)
