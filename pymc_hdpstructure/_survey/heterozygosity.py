"""Diploids with more heterozygotes than any two parents could give them.

A tube with two people's DNA has them, and so has a polyploid that was called as a diploid. Only
common alleles count. Rare ones are also what a parent from an unsampled population would bring.
"""

import numpy as np

from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure._survey.sketch import Ancestries, Sketch, block_sums
from pymc_hdpstructure._thresholds import CLEAR_ERRORS, EXCESS_HETEROZYGOTES

_PARENTS = 200


def too_heterozygous(sketch: Sketch, ancestries: Ancestries) -> np.ndarray:
    counts, p = sketch.counts, ancestries.expected
    common = ((abs(p - 0.5) < 0.25) & (counts.called == 2)).astype(np.float32)
    n_common = common.sum(axis=0).clip(1)
    if counts.heterozygosity is not None:  # few reads do not say which sites are heterozygous
        return np.zeros(0, int)
    # An individual draws its own frequencies towards its genotype.
    leverage = (ancestries.scores[:, : ancestries.n_clear] ** 2).sum(axis=1) + 1 / p.shape[1]
    terms = (sketch.heterozygous - p * (1 - p) * (4 / (2 - leverage.clip(0, 1)))) * common
    sums, errors = block_sums(terms.T)
    # Paralogues that everyone has say nothing of any one sample.
    excess = sums / n_common - max(np.quantile(sums / n_common, 0.25), 0)
    errors = np.maximum(errors / n_common, 0.5 / np.sqrt(n_common))
    excess -= np.maximum(CLEAR_ERRORS * errors, EXCESS_HETEROZYGOTES)
    suspects, others = np.flatnonzero(excess > 0), evenly(np.flatnonzero(excess <= 0), _PARENTS)
    if not len(suspects):
        return suspects
    return suspects[
        excess[suspects] > _of_a_cross(p[:, suspects], common[:, suspects], p[:, others])
    ]


def _of_a_cross(own: np.ndarray, common: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """The most that an F1 with these frequencies would gain, if one parent is like one of those."""
    squares = common.T @ parents**2 - 2 * (common * own).T @ parents
    gains = 2 * (squares + (common * own**2).sum(axis=0)[:, None]) / common.sum(axis=0)[:, None]
    between, with_own = parents.T @ parents, own.T @ parents
    for gain, products, length in zip(gains, with_own, (own**2).sum(axis=0), strict=True):
        along = between - products - products[:, None] + length
        along /= np.diag(along).clip(1e-3)[:, None]  # (parent, other): 0 at the suspect, 1 there
        # No cross lies within a tight cluster that has nobody beyond it.
        near = along < 0.5
        scatter = ((along**2 * near).sum(axis=1) + 1e-3) / (near.sum(axis=1) + 1e-3)
        gain *= np.minimum(16 * scatter, 1)
    return gains.max(axis=1)
