"""The counts through which paths enter every other update."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, NO_COPY, NO_SLOT, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.simd import (
    LANES,
    count,
    halves,
    item,
    joined,
    load,
    splat,
    store,
    where,
    widen,
)
from pymc_hdpstructure._kernels.sparse_zeros import sparse_zeros
from pymc_hdpstructure._kernels.threads import in_parts

_LOCI_AT_ONCE = 255  # so that a lane can count in one byte


class SufficientStatistics(NamedTuple):
    segments_by_copy: np.ndarray  # (individual, copy, slot)
    segments: np.ndarray  # (individual, slot): n_ik
    sites: np.ndarray  # (individual, slot)
    occupied: np.ndarray
    alleles: np.ndarray  # (slot, allele)
    jumps: np.ndarray  # (locus): copies on which a segment starts there

    @property
    def ancestry(self) -> np.ndarray:
        return self.sites / np.maximum(self.sites.sum(axis=1, keepdims=True), 1)


@inlined
def _lowest(values: Any, scratch: np.ndarray) -> int:
    a, b = halves(values)
    store(scratch, 0, where(a < b, a, b))
    least = 255
    for lane in range(LANES):
        least = min(least, item(scratch, (0, lane)))
    return least


@inlined
def _filled(byte: int) -> Any:
    return joined(splat(np.uint8(byte)), splat(np.uint8(byte)))


@kernel
def _count(
    start: int,
    stop: int,
    paths: np.ndarray,
    calls: np.ndarray,
    offsets: np.ndarray,
    alleles: np.ndarray,
    jumps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill in `alleles` and `jumps` at some loci, and return the segments and sites there.

    Paths and calls are (row, locus, lane), and are read two rows at a time. Each pass over a
    stretch counts one slot, and finds the next one that occurs there.
    """
    n_slots, scratch = len(alleles), np.empty((1, LANES), np.uint8)
    segments = np.zeros((len(paths) + 1, n_slots, LANES), np.uint32)
    sites, nobody = np.zeros_like(segments), np.full((_LOCI_AT_ONCE, LANES), NO_SLOT, np.uint8)
    for first in range(start, stop, _LOCI_AT_ONCE):
        end = min(first + _LOCI_AT_ONCE, stop)
        only_snps = offsets[end] - offsets[first] == 2 * (end - first)
        jumps_here, bounds = jumps[first:end], offsets[first : end + 1] - offsets[first]
        for row in range(0, len(paths), 2):
            other = min(row + 1, len(paths) - 1)
            path = paths[row, first:end]
            call, next_call = calls[row, first:end], calls[other, first:end]
            next_path = paths[other, first:end] if other > row else nobody
            gap = _filled(255)
            for locus in range(len(path)):
                step = joined(load(path, locus), load(next_path, locus))
                jumps_here[locus] += count(step > NEW_SEGMENT - 1)
                gap = where((step & SLOT_BITS) < gap, step & SLOT_BITS, gap)
            slot = _lowest(gap, scratch)
            while slot < n_slots:
                allele_counts = alleles[slot, offsets[first] :]
                n_segments, n_sites, gap = _filled(0), _filled(0), _filled(255)
                for locus in range(len(path)):
                    step = joined(load(path, locus), load(next_path, locus))
                    above = (step & SLOT_BITS) - (slot + 1)  # lower slots wrap around
                    gap = where(above < gap, above, gap)
                    called = joined(load(call, locus), load(next_call, locus))
                    called = where(above == 255, called, NO_COPY)
                    n_segments = where(step == (slot | NEW_SEGMENT), n_segments + 1, n_segments)
                    n_sites = where(called != NO_COPY, n_sites + 1, n_sites)
                    if only_snps:
                        allele_counts[2 * locus] += count(called == 0)
                        allele_counts[2 * locus + 1] += count(called == 1)
                    else:
                        for allele in range(bounds[locus + 1] - bounds[locus]):
                            column = np.uint64(bounds[locus] + allele)
                            allele_counts[column] += count(called == allele)
                for half in range(2):
                    cell = row + half, slot
                    store(segments, cell, load(segments, cell) + widen(halves(n_segments)[half]))
                    store(sites, cell, load(sites, cell) + widen(halves(n_sites)[half]))
                slot += 1 + _lowest(gap, scratch)
    return segments[:-1], sites[:-1]


@kernel
def _by_individual(n: int, segments: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, ...]:
    ploidy, n_slots = segments.shape[1:3]
    by_copy, used = np.zeros((n, ploidy, n_slots), np.int32), np.zeros(n_slots, np.bool_)
    n_segments, n_sites = np.zeros((n, n_slots), np.int32), np.zeros((n, n_slots), np.int64)
    for block, copy, slot in np.ndindex(len(segments), ploidy, n_slots):
        if count(load(segments, (block, copy, slot)) > 0):
            used[slot] = True
            for lane, row in enumerate(range(block * LANES, min(n, (block + 1) * LANES))):
                by_copy[row, copy, slot] = segments[block, copy, slot, lane]
                n_segments[row, slot] += segments[block, copy, slot, lane]
                n_sites[row, slot] += sites[block, copy, slot, lane]
    return by_copy, n_segments, n_sites, np.flatnonzero(used)


def sufficient_statistics(
    layout: Layout, paths: np.ndarray, calls: np.ndarray, n_slots: int
) -> SufficientStatistics:
    alleles = sparse_zeros((n_slots, layout.total_alleles), np.int32)
    jumps = np.zeros(layout.n_loci, np.int64)
    rows = (part.reshape(-1, layout.n_loci, LANES) for part in (paths, calls))
    parts = in_parts(layout.n_loci, paths.size // 4, _count, *rows, layout.offsets, alleles, jumps)
    shape = layout.n_blocks, layout.ploidy, n_slots, LANES
    segments, sites = (reduce(np.add, part).reshape(shape) for part in zip(*parts, strict=True))
    by_copy, segments, sites, occupied = _by_individual(layout.n_individuals, segments, sites)
    return SufficientStatistics(by_copy, segments, sites, occupied, alleles, jumps)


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
