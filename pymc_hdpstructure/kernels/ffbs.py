"""New paths for a whole cohort by forward filtering and backward sampling."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure.kernels.compiler import kernel
from pymc_hdpstructure.kernels.hmm import (
    NO_PARTNER,
    Hmm,
    backward_sample,
    block_populations,
    exchange_calls,
    forward,
    forward_table,
    usable_shares,
)
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.kernels.pair_hmm import backward_sample_pair, forward_pair, pair_table
from pymc_hdpstructure.kernels.simd import LANES, count, load, store, where
from pymc_hdpstructure.kernels.uniform import lane_seeds

_NEVER = -1.0


class Haplotypes(NamedTuple):
    """Packed paths, the calls as the copies now carry them, and the order that arranges them so."""

    paths: np.ndarray
    calls: np.ndarray
    order: np.ndarray


@kernel
def _accept(proposal: np.ndarray, least: np.ndarray, ceiling: np.ndarray, path: np.ndarray) -> None:
    accepted = load(least, 0) <= load(ceiling, 0)
    if count(accepted):
        for locus in range(len(path)):
            store(path, locus, where(accepted, load(proposal, locus), load(path, locus)))


@kernel
def _redraw_pairs(
    hmm: Hmm, haplotypes: Haplotypes, shares: np.ndarray, ceiling: np.ndarray, seeds: np.ndarray
) -> np.ndarray:
    """Like `_redraw_copy`, for both copies of unphased diploids."""
    paths, calls, order = haplotypes
    least = np.ones((len(paths), 1, LANES), np.float32)
    proposal = np.empty(paths.shape[1:], np.uint8)
    for block in range(len(paths)):
        slots, q = block_populations(shares[block])
        table = pair_table(hmm, len(slots))
        for chunk in range(len(hmm.chunks) - 1):
            forward_pair(hmm, chunk, calls[block], slots, q, table)
            backward_sample_pair(
                hmm, chunk, slots, q, table, seeds[block, chunk], proposal, least[block]
            )
        for copy in range(2):
            _accept(proposal[copy], least[block], ceiling[block : block + 1], paths[block, copy])
        exchange_calls(hmm, calls[block], order[block], paths[block], 0, 1, slots, seeds[block, -1])
    return least[:, 0]


@kernel
def _redraw_copy(
    hmm: Hmm,
    haplotypes: Haplotypes,
    copy: int,
    partner: int,
    shares: np.ndarray,
    ceiling: np.ndarray,
    seeds: np.ndarray,
) -> np.ndarray:
    """Redraw one copy in place, keeping the old path where the new least share tops `ceiling`."""
    paths, calls, order = haplotypes
    n_chunks = len(hmm.chunks) - 1
    least = np.ones((len(paths), 1, LANES), np.float32)
    proposal = np.empty(paths.shape[2:], np.uint8)
    for block in range(len(paths)):
        slots, q = block_populations(shares[block])
        table = forward_table(hmm, len(slots))
        for chunk in range(n_chunks):
            forward(hmm, chunk, calls[block], paths[block], copy, partner, slots, q, table)
            backward_sample(
                hmm, chunk, slots, q, table, seeds[block, chunk], proposal, least[block]
            )
        _accept(proposal, least[block], ceiling[block : block + 1], paths[block, copy])
        if partner != NO_PARTNER:
            last = seeds[block, n_chunks]
            exchange_calls(
                hmm, calls[block], order[block], paths[block], copy, partner, slots, last
            )
    return least[:, 0]


def _units(layout: Layout, phased: bool) -> list[list[int]]:
    """The sets of copies that are redrawn together."""
    return [[0, 1]] if layout.paired and not phased else [[copy] for copy in range(layout.ploidy)]


def _redraw(
    rng: np.random.Generator,
    layout: Layout,
    hmm: Hmm,
    haplotypes: Haplotypes,
    copies: list[int],
    phased: bool,
    shares: np.ndarray,
    ceiling: np.ndarray,
) -> np.ndarray:
    seeds = lane_seeds(rng, layout.n_blocks, len(layout.chunks))
    ceilings = layout.in_lanes(ceiling, _NEVER)
    if len(copies) == 2:
        return layout.from_lanes(_redraw_pairs(hmm, haplotypes, shares, ceilings, seeds))
    copy = copies[0]
    partner = NO_PARTNER if phased else (copy + int(rng.integers(1, layout.ploidy))) % layout.ploidy
    return layout.from_lanes(_redraw_copy(hmm, haplotypes, copy, partner, shares, ceilings, seeds))


def _writable(haplotypes: Haplotypes, phased: bool) -> Haplotypes:
    paths, calls, order = haplotypes
    if phased:
        return Haplotypes(paths.copy(), calls, order)
    return Haplotypes(paths.copy(), calls.copy(), order.copy())


def redraw_under_slice(
    rng: np.random.Generator,
    layout: Layout,
    hmm: Hmm,
    haplotypes: Haplotypes,
    segments: np.ndarray,
    shares: np.ndarray,
) -> tuple[Haplotypes, float]:
    """Propose each copy's path among the populations above the slice; also the share accepted.

    `shares` is 0 below an individual's slice, and `segments` (individual, copy, slot) counts the
    current paths. The slice's density is 1 / q_min, with q_min the least share on any of the
    individual's copies, so a proposal is accepted with probability q_min(now) / q_min(proposed).
    """
    haplotypes = _writable(haplotypes, layout.phased)
    in_lanes = usable_shares(layout, shares)
    least = np.where(segments > 0, shares[:, None, :], np.inf).min(axis=2).astype(np.float32)
    acceptance = []
    for copies in _units(layout, layout.phased):
        limit = least.min(axis=1) / (1 - rng.random(len(least), dtype=np.float32))
        on_other_copies = np.delete(least, copies, axis=1).min(axis=1, initial=np.inf)
        ceiling = np.where(on_other_copies <= limit, np.inf, limit)
        proposed = _redraw(rng, layout, hmm, haplotypes, copies, layout.phased, in_lanes, ceiling)
        accepted = proposed <= ceiling
        least[accepted, copies[0]] = proposed[accepted]
        acceptance.append(accepted.mean())
    return haplotypes, sum(acceptance) / len(acceptance)


def redraw_paths(
    rng: np.random.Generator,
    layout: Layout,
    hmm: Hmm,
    haplotypes: Haplotypes,
    shares: np.ndarray,
    *,
    phased: bool,
    movable: np.ndarray | None = None,
) -> Haplotypes:
    """A Gibbs draw of the `movable` individuals' paths among the populations in `shares`."""
    haplotypes = _writable(haplotypes, phased)
    in_lanes = usable_shares(layout, shares)
    ceiling = np.full(layout.n_individuals, np.inf)
    if movable is not None:
        ceiling[~movable] = _NEVER
    for copies in _units(layout, phased):
        _redraw(rng, layout, hmm, haplotypes, copies, phased, in_lanes, ceiling)
    return haplotypes
