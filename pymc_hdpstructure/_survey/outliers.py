"""Splits of the samples that rest on a few loci, wherever those lie.

Drift moves every locus a little. A flipped strand, a careless merge or a sex chromosome moves a few
loci a lot, and the other loci know nothing of the split that they make.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from pymc_hdpstructure._survey.axes import evenly, leading_axes, n_clear_axes
from pymc_hdpstructure._survey.counts import MIN_VARIANCE, AlleleCounts, Selection
from pymc_hdpstructure._survey.relationships import Relationships
from pymc_hdpstructure._thresholds import (
    FEWEST_SAMPLES,
    OUTLIER_AGREEMENT,
    OUTLIER_SHARE,
    SHORTEST_STRETCH,
    SHOWN_BY_THE_REST,
)

_AXES, _TURNS = 20, 40
_FEWEST_ROWS, _ROWS_TURNED, _ROWS_COMPARED = 50, 2000, 250
_SNPS_IN_A_TAG = 10


class Split(NamedTuple):
    sites: np.ndarray
    explained: np.ndarray  # (site): the share of its variance, beyond ancestry, that the split has
    scores: np.ndarray  # (individual): from 0 to 1, with most of them nearer to 0


class _Loci:
    """Deviations whose noise has the variance `counts.information`, whoever has them."""

    def __init__(self, counts: AlleleCounts, noise: np.ndarray, places: np.ndarray) -> None:
        self.counts, self.noise, self.places = counts, noise, places
        copies = counts.read(evenly(np.arange(len(counts)), 500))[1]
        self._scale = 1 / (noise * np.sqrt((copies**2).mean(axis=0) + 1e-3))
        self.sites, starts, self.of_row = np.unique(counts.locus, True, True)
        weight = np.maximum.reduceat(counts.weight, starts) + 1e-9
        freedom = np.rint(self.sums(counts.information) / weight).clip(1).astype(int)
        # The median of a locus's squares, and what one locus among so many may reach.
        tails = [[0.5], [min(1e-2, 1 / len(starts))]]
        quantiles = chdtri(np.arange(1, freedom.max() + 1), tails)[:, freedom - 1]
        self._median, self._limit = weight * quantiles
        common = self.sums(counts.weight * (counts.variance > MIN_VARIANCE)) > 0
        self._common = common | ~common.any()

    def read(self, rows: Selection, known: np.ndarray | None = None) -> np.ndarray:
        """Without what the `known` orthonormal columns explain."""
        matrix = self.counts.standardised(rows) * self._scale
        return matrix if known is None else (matrix - matrix @ known @ known.T) * (matrix != 0)

    def sums(self, of_rows: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_row, of_rows)

    def standing(self, squares: np.ndarray) -> np.ndarray:
        """Each locus's squared loading, over the most that the typical locus's drift allows."""
        return squares / self._limit / max(np.median((squares / self._median)[self._common]), 1)

    def apart(self, rows: np.ndarray) -> np.ndarray:
        """For each two rows: whether LD cannot tie them. Unmapped SNPs may still be in order."""
        places, snp = self.places[self.counts.locus[rows]], self.counts.alone[rows]
        in_a_row = abs(rows[:, None] - rows) < max(_SNPS_IN_A_TAG, len(self.counts) // 100)
        return (abs(places[:, None] - places) > SHORTEST_STRETCH) & ~(in_a_row & snp & snp[:, None])


def find_splits(
    counts: AlleleCounts, members: np.ndarray, relationships: Relationships, places: np.ndarray
) -> list[Split]:
    """The strongest first. `places` has each site's, in Morgans."""
    if min(len(members) / FEWEST_SAMPLES, len(counts) / _FEWEST_ROWS) < 1:
        return []
    loci = _Loci(counts.of_individuals(members), relationships.noise, places)
    values, axes = relationships.eigen
    # Among many axes of few loci, the sparsest would be the single loci.
    fewest = max(min(_AXES, len(members) // 8, counts.n_loci // 25), 1)
    most = min(max(fewest, n_clear_axes(values[: _AXES + 4]) + 2), len(values) - 1)
    axes, total = axes[:, :most], counts.information.sum()
    # An axis of half the height of those that noise makes cannot be seen.
    visible = max(np.sqrt(len(members) * total), total * (values[most] - 1) / 2)
    loadings = np.vstack([loci.read(rows) @ axes for rows in loci.counts.blocks()])
    found, taken = [], np.zeros(len(loci.sites), bool)
    turns = [_sparsest(loadings[:, :n]) for n in range(fewest, most + 1)]
    for contrast, others in chain(*turns):
        squares = loci.sums((loadings[:, : len(contrast)] @ contrast) ** 2)
        squares *= (loci.standing(squares) > 1) & ~taken
        if squares.sum() < visible:
            continue
        known = np.linalg.qr(np.column_stack([1 / loci.noise, axes[:, : len(others)] @ others]))[0]
        if (axis := _agreed_axis(loci, squares, known, visible)) is None:
            continue
        chosen, explained, slopes = _outliers(loci, axis, known, visible)
        if (new := chosen & ~taken).any():
            scores = _scores(counts, slopes * chosen[loci.of_row])
            found.append(Split(loci.sites[new], explained[new], scores))
            taken |= new
    return found


def _sparsest(loadings: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The quartimax rotation of the axes, which parts a batch from real structure near it.

    For each new axis: the direction that shows it alone, and the directions of the others.
    """
    variances, turn = np.linalg.eigh(loadings.T @ loadings)
    real = variances > 1e-5 * variances[-1]
    lengths, turn = np.sqrt(variances[real]), turn[:, real]
    white, rotation = loadings @ (turn / lengths), np.eye(len(lengths), dtype=np.float32)
    largest = white[np.argsort((white**2).sum(axis=1))[-_ROWS_TURNED:]]
    for _ in range(_TURNS):
        turned = largest @ rotation
        left, _, right = np.linalg.svd(largest.T @ (turned * turned * turned))
        rotation = left @ right
    contrasts, patterns = (turn / lengths) @ rotation, (turn * lengths) @ rotation
    sizes = np.linalg.norm(contrasts, axis=0)
    return [(contrasts[:, j] / sizes[j], np.delete(patterns, j, 1)) for j in np.argsort(sizes)]


def _agreed_axis(
    loci: _Loci, squares: np.ndarray, known: np.ndarray, visible: float
) -> np.ndarray | None:
    """The axis of the loci that have `squares`, if each bears out those that are far from it."""
    rows = np.argsort(-squares[loci.of_row], kind="stable")[:_ROWS_COMPARED]
    rows = np.sort(rows[squares[loci.of_row[rows]] > 0])
    matrix, apart = loci.read(rows, known), loci.apart(rows)
    strength, mix = (part[..., 0] for part in leading_axes(matrix @ matrix.T * apart, 1))
    compared, starts = np.unique(loci.of_row[rows], True)
    if strength * squares.sum() / squares[compared].sum() < visible:
        return None
    # In its own standard errors, since a locus may vary in a few of the samples only.
    terms = np.add.reduceat((apart * np.outer(mix, mix)) @ matrix * matrix, starts)
    agreement = terms.sum(axis=1) ** 2 / ((terms**2).sum(axis=1) + 1e-12)
    axis = mix @ matrix
    axis -= known @ (axis @ known)
    needed = OUTLIER_AGREEMENT * max(_within_two_classes(axis * loci.noise), 0.03)
    agrees = agreement @ np.add.reduceat(mix**2, starts) > needed
    return axis / np.linalg.norm(axis) if agrees else None


def _within_two_classes(scores: np.ndarray) -> float:
    """The share of their variance that the best cut leaves."""
    scores, below = np.sort(scores - scores.mean()), np.arange(1, len(scores))
    between = scores.cumsum()[:-1] ** 2 * (1 / below + 1 / below[::-1])
    return float(1 - between.max() / (scores @ scores))


def _outliers(
    loci: _Loci, axis: np.ndarray, known: np.ndarray, visible: float
) -> tuple[np.ndarray, ...]:
    """The loci that make the `axis`, if few do; each one's r² with it; and each row's loading."""
    weights, parts = axis**2 / (1 - (known**2).sum(axis=1) - axis**2).clip(0.05), []
    for rows in loci.counts.blocks():
        matrix = loci.read(rows, known)
        slopes = matrix @ axis
        left = (matrix - np.outer(slopes, axis)) * (matrix != 0)
        parts.append([slopes, (left * left) @ weights, (matrix * matrix).sum(axis=1)])
    slopes, *sums = np.hstack(parts)
    squares, chance, variance = map(loci.sums, (slopes**2, *sums))
    standing, excess = loci.standing(squares), squares - chance
    chosen = standing > 1
    shown = excess[~chosen].sum() / (chance[~chosen].sum() + 1e-9)
    # Species can differ far more than they vary, and the rest then lacks the means to show them.
    apart = excess.sum() * (axis**4).sum() / (chance.sum() + 1e-9)
    if excess[chosen].sum() < OUTLIER_SHARE * excess.sum() or max(shown, apart) > SHOWN_BY_THE_REST:
        chosen[:] = False
    elif shown < 10 * chosen.mean():
        # The flaw then has loci that do not stand out one by one. More than that is real.
        order = np.argsort(standing)
        chosen[order[np.maximum.accumulate(excess[order].cumsum()) > 0.7 * visible]] = True
    return chosen, squares / (variance + 1e-9), slopes


def _scores(counts: AlleleCounts, slopes: np.ndarray) -> np.ndarray:
    rows = np.argsort(-abs(slopes))[:_ROWS_COMPARED]
    (deviations, copies), weights = counts.read(rows), slopes[rows] * counts.scale[rows]
    scores = weights @ deviations / ((slopes[rows, None] ** 2 * copies).sum(axis=0) + 1e-9)
    scores = (scores - scores.min()) / np.ptp(scores)
    return 1 - scores if np.median(scores) > 0.5 else scores
