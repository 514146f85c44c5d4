"""The finest level on which chains agree, when some divide a population further than others."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

from pymc_hdpstructure._postprocess.alignment import Alignment
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._thresholds import SHARED_MEMBERS

_ALLELES_COMPARED = 5000


class Split(NamedTuple):
    """One way in which some chains divide a population of the common level."""

    proportions: np.ndarray  # (individual, part)
    support: float  # the share of the chains


def _groups(alignment: Alignment, means: list[np.ndarray]) -> list[np.ndarray]:
    """For each mode, the group of each of its populations. Those with the same members are one."""
    columns, modes = np.hstack(means), alignment.modes
    mode = np.repeat(np.arange(len(modes)), [mean.shape[1] for mean in means])
    some = alignment.theta[..., :: 1 + alignment.theta.shape[3] // _ALLELES_COMPARED]
    theta = np.vstack([np.nanmean(some[chains][:, :, own], axis=(0, 1)) for chains, own in modes])
    distances, linked = squareform(pdist(theta)), np.zeros((len(mode), len(mode)), bool)
    # Each goes with the nearest population of every other mode, if that has its members.
    for other in range(len(modes)):
        nearest = np.where(mode == other, distances, np.inf).argmin(axis=1)
        held = np.minimum(columns, columns[:, nearest]).sum(axis=0)
        linked[np.arange(len(mode)), nearest] = held > SHARED_MEMBERS * columns.sum(axis=0)
    group = connected_components(linked, directed=False)[1]
    return [group[mode == number] for number in range(len(alignment.modes))]


def _coarser(draw: Draw, alignment: Alignment, at: tuple[int, int], joins: np.ndarray) -> Draw:
    """The aligned draw, with its (population, group) `joins` made."""
    ancestry, theta = alignment.ancestry[at], alignment.theta[at]
    weights = joins * (ancestry.sum(axis=0)[:, None] + 1e-20) * np.isfinite(theta[:, :1])
    kept = weights.any(axis=0)
    weights, joins = weights[:, kept] / weights[:, kept].sum(axis=0), joins[:, kept]
    return replace(
        draw,
        ancestry=ancestry @ joins,
        proportions=alignment.proportions[at] @ joins,
        theta=(weights.T @ np.nan_to_num(theta)).astype(np.float32),
    )


def at_common_level(
    chains: list[list[Draw]], alignment: Alignment
) -> tuple[list[list[Draw]], list[Split]] | None:
    """The draws with the disputed populations merged, and the splits that this gives up.

    None if the chains conflict: one has a population that is no part of any of another's, or they
    have no division in common although each makes some.
    """
    modes = alignment.modes
    means = [
        np.mean([alignment.ancestry[chain].mean(axis=0) for chain in chosen], axis=0)[
            :, populations
        ]
        for chosen, populations in modes
    ]
    groups = _groups(alignment, means)
    n_groups = np.concatenate(groups).max() + 1
    if any(len(set(of_mode)) < n_groups for of_mode in groups):
        return None
    if n_groups == 1 < min(map(len, groups)):
        return None
    merged, splits = list(chains), []
    for (chosen, populations), mean, group in zip(modes, means, groups, strict=True):
        joins = np.zeros((alignment.ancestry.shape[3], n_groups), np.float32)
        joins[populations, group] = 1
        for chain in chosen:
            draws = enumerate(chains[chain])
            merged[chain] = [_coarser(draw, alignment, (chain, n), joins) for n, draw in draws]
        divided = np.flatnonzero(np.bincount(group) > 1)
        splits += [Split(mean[:, group == g], len(chosen) / len(chains)) for g in divided]
    return merged, splits
