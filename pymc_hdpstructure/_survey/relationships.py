"""How alike each two individuals are, in each of a few long stretches of the genome."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._survey.axes import leading_axes
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure._thresholds import MOST_POPULATIONS, SHORTEST_STRETCH

_STRETCHES = 10
_ROWS_AT_ONCE = 2048
_PRODUCTS_FOR_OVERLAP = 3e10
_LEAST_OVERLAP = 0.05  # of what two individuals would share if they lacked the same calls


def _stretch_bounds(counts: AlleleCounts, places: np.ndarray) -> np.ndarray:
    """Rows at which to cut the genome into even stretches, between chromosomes where that fits.

    `places` has each site's, in Morgans, with chromosomes far apart.
    """
    gaps = np.diff(places[counts.locus], prepend=-np.inf)
    length = np.minimum(gaps, SHORTEST_STRETCH / 2).sum()
    n = int(np.clip(length / SHORTEST_STRETCH, 2, _STRETCHES))
    n = min(_STRETCHES, max(n, int((gaps > SHORTEST_STRETCH).sum())))
    starts = np.flatnonzero(np.diff(counts.locus, prepend=-1))
    before = np.append(0, np.cumsum(counts.information, dtype=np.float64))
    along = n * before[starts] / before[-1]
    cost = np.where(gaps[starts] > SHORTEST_STRETCH, 0, 0.4)
    cuts = [starts[np.argmin(np.abs(along - number) + cost)] for number in range(1, n)]
    return np.unique([0, *cuts, len(counts)])


def _products(counts: AlleleCounts, rows: tuple[int, int]) -> np.ndarray:
    """(individual, individual): of the standardised deviations, summed over those rows."""
    total = np.zeros((counts.n_individuals,) * 2, np.float32)
    for block in counts.blocks(*rows, least=_ROWS_AT_ONCE):
        matrix = counts.standardised(block)
        total += matrix.T @ matrix
    return total


def _overlap(counts: AlleleCounts) -> np.ndarray:
    """What those products would be between two individuals with a coancestry of 1."""
    if counts.complete:
        copies = counts.read(slice(1))[1][0]
        return np.outer(copies, copies * counts.information.sum())
    some = counts.of_alleles(
        slice(
            None, None, 1 + counts.counts.size * counts.n_individuals // int(_PRODUCTS_FOR_OVERLAP)
        )
    )
    total = np.zeros((counts.n_individuals,) * 2, np.float32)
    for block in some.blocks(least=_ROWS_AT_ONCE):
        matrix = some.read(block)[1] * np.sqrt(some.information[block, None])
        total += matrix.T @ matrix
    return total * (counts.information.sum() / max(some.information.sum(), 1e-9))


def _stretch_coancestries(counts: AlleleCounts, bounds: np.ndarray, workers: Workers) -> np.ndarray:
    """(stretch, individual, individual), which sum to the coancestry over the sites in common."""
    overlap = _overlap(counts)
    depth = np.sqrt(np.diag(overlap) + np.float32(1e-6))
    overlap = np.maximum(overlap, _LEAST_OVERLAP * np.outer(depth, depth))
    parts = np.empty((len(bounds) - 1, *overlap.shape), np.float32)
    for part, total in zip(parts, workers.map(_products, counts, pairwise(bounds)), strict=True):
        np.divide(total, overlap, out=part)
    return parts


def _noise_left(matrix: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Each individual's variance beyond these axes, allowing for its own pull on them."""
    product = matrix @ axes
    explained = (axes * (2 * product - axes @ (axes.T @ product))).sum(axis=1)
    return (np.diag(matrix) - explained) / np.maximum(1 - (axes**2).sum(axis=1), 0.05)


@dataclass(frozen=True)
class Relationships:
    """Of some individuals, about their own mean, and scaled so that everyone's noise is 1.

    A homozygous or poorly typed sample would otherwise be an axis by itself.
    """

    stretches: np.ndarray  # (stretch, individual, individual)
    noise: np.ndarray  # (individual): the standard deviation that was divided out

    @classmethod
    def of(cls, counts: AlleleCounts, places: np.ndarray, workers: Workers) -> "Relationships":
        parts = _stretch_coancestries(counts, _stretch_bounds(counts, places), workers)
        total = parts.sum(axis=0)
        means = total.mean(axis=0)  # the cohort's frequencies also have those who are not here
        total -= means[:, None] + means - means.mean()
        spread = np.sqrt(np.diag(total).clip(1e-9))
        total /= np.outer(spread, spread)
        axes = leading_axes(total, max(1, min(MOST_POPULATIONS, len(total) // 2) // 2))[1]
        noise = spread * np.sqrt(_noise_left(total, axes).clip(0.02))
        mean = 1 / noise / np.linalg.norm(1 / noise)
        scale = np.outer(1 / noise, 1 / noise)
        for part in parts:
            part *= scale
            pull = part @ mean
            pull -= mean * (pull @ mean) / 2
            part -= np.column_stack([pull, mean]) @ np.stack([mean, pull])
        return cls(parts, noise)

    @property
    def most_axes(self) -> int:
        return max(1, min(MOST_POPULATIONS - 1, len(self.noise) // 2))

    @cached_property
    def total(self) -> np.ndarray:
        return self.stretches.sum(axis=0)

    @cached_property
    def eigen(self) -> tuple[np.ndarray, np.ndarray]:
        return leading_axes(self.total, self.most_axes)

    def positions(self, n_axes: int) -> np.ndarray:
        """(individual, axis), linear in the shares. Squared distances are like twice F_ST.

        Each is placed by the others alone, or its own noise would count twice.
        """
        values, axes = (part[..., :n_axes] for part in self.eigen)
        return axes * (values - 1).clip(1e-3) / np.sqrt(values.clip(1)) * self.noise[:, None]

    def scatter(self, n_axes: int) -> np.ndarray:
        """(individual): the standard deviation of those positions, by what the axes leave."""
        values, n_left = self.eigen[0][:n_axes], max(len(self.noise) - 1 - n_axes, 1)
        mean = (np.trace(self.total) - values.sum()) / n_left
        squares = (np.square(self.total, dtype=np.float64).sum() - (values**2).sum()) / n_left
        return self.noise * np.sqrt(max(squares - mean**2, 1e-6) / n_left)
