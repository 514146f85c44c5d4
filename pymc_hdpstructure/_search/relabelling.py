"""Undoing label switching along part of a chromosome, or between chromosomes."""

from itertools import combinations, pairwise

import numpy as np

from pymc_hdpstructure._kernels.hmm import Hmm
from pymc_hdpstructure._kernels.label_exchange import exchange_gains
from pymc_hdpstructure._kernels.layout import SLOT_BITS, Layout

# Pairs that few individuals have both of cannot be mistaken for each other, and are not tried.
_CONFUSABLE_OVERLAP = 0.4
_MAX_ROUNDS = 12
_MAX_CHROMOSOMES = 50
_LOCI_COUNTED = 1000  # on each chromosome


def _confusable_pairs(proportions: np.ndarray) -> list[list[int]]:
    sizes = proportions.sum(axis=0)
    return [
        [j, k]
        for j, k in combinations(range(len(sizes)), 2)
        if proportions[:, [j, k]].min(axis=1).sum() > _CONFUSABLE_OVERLAP * min(sizes[j], sizes[k])
    ]


def _exchange(layout: Layout, theta: np.ndarray, pair: list[int], start: int, stop: int) -> None:
    alleles = slice(layout.offsets[start], layout.offsets[stop])
    theta[pair, alleles] = theta[pair[::-1], alleles]


def _gains(
    layout: Layout, hmm: Hmm, calls: np.ndarray, q: np.ndarray, pair: list[int]
) -> np.ndarray:
    """Of exchanging a pair's θ on a chromosome from each locus on, and (row 1) before it."""
    exchanged = np.arange(len(hmm.theta))
    exchanged[pair] = pair[::-1]
    onwards, back_again = (
        exchange_gains(hmm._replace(theta=theta), calls, q, exchanged).sum(axis=1)
        for theta in (hmm.theta, hmm.theta[exchanged])
    )
    starts = layout.chromosome_bounds[:-1]
    of_whole = onwards[starts].repeat(np.diff(layout.chromosome_bounds))
    gains = np.stack([onwards, of_whole + back_again])
    gains[:, starts] = 0
    return gains


def relabel_within(layout: Layout, hmm: Hmm, calls: np.ndarray, proportions: np.ndarray) -> int:
    """Greedily exchange rows of `hmm.theta` at either end of chromosomes. Returns how often."""
    pairs = _confusable_pairs(proportions)
    q = layout.in_lanes(np.maximum(proportions, 1e-4), 1 / proportions.shape[1])
    n_exchanges = 0
    for _ in range(_MAX_ROUNDS if pairs else 0):
        gains = np.array([_gains(layout, hmm, calls, q, pair) for pair in pairs])
        before = n_exchanges
        for start, stop in pairwise(layout.chromosome_bounds):
            local = gains[..., start:stop]
            best, at_start, cut = np.unravel_index(local.argmax(), local.shape)
            if local.max() > 1:  # less is noise in θ
                bounds = (start, start + cut) if at_start else (start + cut, stop)
                _exchange(layout, hmm.theta, pairs[best], *bounds)
                n_exchanges += 1
        if n_exchanges == before:
            break
    return n_exchanges


def _fit_across_chromosomes(differences: np.ndarray, weights: np.ndarray) -> float:
    """The best log likelihood of (chromosome, individual) values as mean + individual + noise."""
    means = weights @ differences / weights.sum()
    n_between, n_within = len(means), len(means) * (len(weights) - 1)
    within = weights @ ((differences - means) ** 2).sum(axis=1) + 1e-9
    between = weights.sum() * ((means - means.mean()) ** 2).sum()
    if between / n_between < within / n_within:  # individuals differ no more than by chance
        return -differences.size / 2 * np.log((within + between) / differences.size)
    return -(n_within * np.log(within / n_within) + n_between * np.log(between / n_between)) / 2


class ChromosomeLabels:
    """How well the labels on whole chromosomes fit each other.

    Only the individuals' Q and the populations' sizes tie chromosomes together. Both, and how
    much individuals differ, are refitted for each exchange: values fitted to the present labels
    would defend them.
    """

    def __init__(self, layout: Layout, paths: np.ndarray, slots: np.ndarray, r: float) -> None:
        self.layout = layout
        bounds = np.array(list(pairwise(layout.chromosome_bounds)))
        self.bounds = bounds[np.argsort(-np.diff(bounds)[:, 0], kind="stable")[:_MAX_CHROMOSOMES]]
        self.proportions = np.empty((len(self.bounds), layout.n_individuals, len(slots)))
        for proportions, (start, stop) in zip(self.proportions, self.bounds, strict=True):
            labels = paths[:, :, start : stop : 1 + (stop - start) // _LOCI_COUNTED] & SLOT_BITS
            for column, slot in enumerate(slots):
                proportions[:, column] = layout.from_lanes((labels == slot).mean(axis=(1, 2)))
        # A chromosome's proportions vary like those of this many independent segments on each copy.
        self.weights = 1 + r / 2 * np.array([layout.finite_gaps[a:b].sum() for a, b in self.bounds])

    def best_exchange(self) -> tuple[float, int, list[int]]:
        """The gain, chromosome and pair of the best exchange; -inf if none is conceivable."""
        best = (-np.inf, 0, [0, 0])
        overall = np.average(self.proportions, 0, self.weights)
        for pair in _confusable_pairs(overall) if len(self.proportions) > 1 else ():
            differences = self.proportions[..., pair[0]] - self.proportions[..., pair[1]]
            current = _fit_across_chromosomes(differences, self.weights)
            for chromosome, signs in enumerate(1 - 2 * np.eye(len(differences))):
                gain = _fit_across_chromosomes(signs[:, None] * differences, self.weights) - current
                best = max(best, (gain, chromosome, pair))
        return best

    def relabel(self, theta: np.ndarray) -> int:
        """Exchange rows of `theta` on whole chromosomes while that gains. Returns how often."""
        n_exchanges = 0
        while n_exchanges < len(self.proportions) * len(theta):
            gain, chromosome, pair = self.best_exchange()
            if gain <= 1e-6:
                break
            self.proportions[chromosome][:, pair] = self.proportions[chromosome][:, pair[::-1]]
            _exchange(self.layout, theta, pair, *self.bounds[chromosome])
            n_exchanges += 1
        return n_exchanges
