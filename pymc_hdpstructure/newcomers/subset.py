"""The individuals of a large cohort to fit on: enough of each kind, however rare."""

import numpy as np
from threadpoolctl import threadpool_limits

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.newcomers.matching import SiteMatch
from pymc_hdpstructure.progress import stage
from pymc_hdpstructure.search.dosages import n_clear_components, principal_components
from pymc_hdpstructure.sites.reduction import only
from pymc_hdpstructure.stats.sites import commonest_alleles, evenly

_MAX_PILOT, _MAX_PILOT_CALLS, _MAX_SITES = 5000, 500_000_000, 10_000
_COMPONENTS = 40
_CELLS_PER_POPULATION = 3
_ROWS_AT_ONCE = 256


class _Components:
    """The clear principal components of a pilot sample, on which anyone can be placed."""

    def __init__(self, rng: np.random.Generator, pilot: Genotypes) -> None:
        self.sites = only(pilot, evenly(np.arange(pilot.n_loci), _MAX_SITES)).genotypes
        calls = self.sites.alleles
        self.allele = commonest_alleles(calls[:_ROWS_AT_ONCE].reshape(-1, calls.shape[2]))
        carried, called = (calls == self.allele).sum(axis=(0, 1)), (calls >= 0).sum(axis=(0, 1))
        self.frequency = (carried / np.maximum(called, 1)).astype(np.float32)
        matrix = self._standardised(calls)
        values, vectors = principal_components(rng, matrix, _COMPONENTS)
        loadings = matrix.T @ vectors[:, : n_clear_components(values)].astype(np.float32)
        self.loadings = loadings / np.linalg.norm(loadings, axis=0)

    def _standardised(self, calls: np.ndarray) -> np.ndarray:
        p, called = self.frequency, (calls >= 0).sum(axis=1, dtype=np.float32)
        excess = (calls == self.allele).sum(axis=1, dtype=np.float32) - called * p
        return excess / np.maximum(called, 1) / np.sqrt(np.maximum(p * (1 - p), 0.03))

    def scores(self, batch: Genotypes) -> np.ndarray:
        match, starts = SiteMatch(self.sites, batch), range(0, batch.n_individuals, _ROWS_AT_ONCE)
        parts = (match.aligned(batch.alleles[start : start + _ROWS_AT_ONCE]) for start in starts)
        return np.concatenate([self._standardised(part) @ self.loadings for part in parts])


def _cells(scores: np.ndarray, n_cells: int) -> np.ndarray:
    """Each point's cell, around centres that are each the farthest from all before them."""
    cell, distance = np.zeros(len(scores), int), np.full(len(scores), np.inf)
    centre = ((scores - scores.mean(axis=0)) ** 2).sum(axis=1).argmax()
    for number in range(n_cells):
        own = ((scores - scores[centre]) ** 2).sum(axis=1)
        cell[own < distance], distance = number, np.minimum(own, distance)
        centre = distance.argmax()
    return cell


def covering_rows(rng: np.random.Generator, scores: np.ndarray, n: int) -> np.ndarray:
    """Half are taken at random, and half from cells of the (individual, component) in turn."""
    shuffled = rng.permutation(len(scores))
    at_random, rest = shuffled[: n // 2], shuffled[n // 2 :]
    cell = _cells(scores[rest], _CELLS_PER_POPULATION * (scores.shape[1] + 1))
    turn = np.zeros(len(rest), int)
    for number in np.unique(cell):
        turn[cell == number] = np.arange(np.sum(cell == number))
    return np.sort([*at_random, *rest[np.argsort(turn, kind="stable")[: n - len(at_random)]]])


def choose_subset(batches: Batches, n: int, progressbar: bool) -> np.ndarray:
    """`n` rows, in order. They belong to the data, and not to a run's seed."""
    rng, n_all = np.random.default_rng(0), len(batches.names)
    with stage("Choosing the samples to fit", n_all, progressbar) as report, threadpool_limits(1):
        affordable = max(_MAX_PILOT_CALLS // batches.take([0]).alleles.size, _ROWS_AT_ONCE)
        pilot = np.sort(rng.choice(n_all, min(n_all, _MAX_PILOT, affordable), replace=False))
        components, scores = _Components(rng, batches.take(pilot)), []
        for batch in batches:
            scores.append(components.scores(batch))
            report(batch.n_individuals)
    return covering_rows(rng, np.concatenate(scores), n)
