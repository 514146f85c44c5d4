"""Repairing labels that are exchanged along part of a chromosome, or between chromosomes."""

from itertools import combinations, pairwise

import numpy as np
from scipy.special import gammaln

from pymc_hdpstructure.kernels.hmm import Hmm
from pymc_hdpstructure.kernels.label_exchange import exchange_gains
from pymc_hdpstructure.kernels.layout import SLOT_BITS, Layout

_MAX_ROUNDS = 12
_MIN_OVERLAP = 0.4  # populations with many members of their own cannot be mistaken for each other
_MAX_CHROMOSOMES = 50
_LOCI_COUNTED = 1000  # on each chromosome


def _confusable_pairs(shares: np.ndarray) -> list[list[int]]:
    sizes = shares.sum(axis=0)
    return [
        [j, k]
        for j, k in combinations(range(len(sizes)), 2)
        if shares[:, [j, k]].min(axis=1).sum() > _MIN_OVERLAP * min(sizes[j], sizes[k])
    ]


def _exchange(layout: Layout, theta: np.ndarray, pair: list[int], start: int, stop: int) -> None:
    alleles = slice(layout.offsets[start], layout.offsets[stop])
    theta[pair, alleles] = theta[pair[::-1], alleles]


def repair_within(layout: Layout, hmm: Hmm, calls: np.ndarray, shares: np.ndarray) -> int:
    """Greedily exchange rows of `hmm.theta` from inside a chromosome on. Returns how often."""
    pairs, n = _confusable_pairs(shares), shares.shape[1]
    exchanges = np.tile(np.arange(n), (len(pairs), 1))
    for exchanged, pair in zip(exchanges, pairs, strict=True):
        exchanged[pair] = pair[::-1]
    q, n_exchanges = layout.in_lanes(np.maximum(shares, 1e-4), 1 / n), 0
    for _ in range(_MAX_ROUNDS if pairs else 0):
        gains = np.array([exchange_gains(hmm, calls, q, row).sum(axis=1) for row in exchanges])
        gains[:, layout.chromosome_bounds[:-1]] = 0
        before = n_exchanges
        for start, stop in pairwise(layout.chromosome_bounds):
            best, cut = divmod(int(gains[:, start:stop].argmax()), stop - start)
            if gains[best, start + cut] > 1:
                _exchange(layout, hmm.theta, pairs[best], start + cut, stop)
                n_exchanges += 1
        if n_exchanges == before:
            break
    return n_exchanges


class ChromosomeLabels:
    """How well the labels on whole chromosomes fit each other.

    Only the individuals' shares and the populations' sizes tie chromosomes together. Both are
    refitted for each exchange, since values fitted to the present labels would defend them.
    """

    def __init__(
        self, layout: Layout, paths: np.ndarray, slots: np.ndarray, alpha: float, r: float
    ) -> None:
        self.layout, self.alpha = layout, alpha
        bounds = np.array(list(pairwise(layout.chromosome_bounds)))
        self.bounds = bounds[np.argsort(-np.diff(bounds)[:, 0], kind="stable")[:_MAX_CHROMOSOMES]]
        segments = []
        for start, stop in self.bounds:
            labels = paths[:, :, start : stop : 1 + (stop - start) // _LOCI_COUNTED] & SLOT_BITS
            shares = np.stack(
                [layout.from_lanes((labels == k).mean(axis=(1, 2))) for k in slots], 1
            )
            # A chromosome's shares vary like those of this many independent segments.
            segments.append(
                shares * layout.ploidy * (1 + r * layout.gaps[start + 1 : stop].sum() / 2)
            )
        self.segments = np.array(segments)

    def _fit(self, segments: np.ndarray) -> float:
        mass = self.alpha * segments.sum(axis=0) / segments.sum() + 1e-9
        return float((gammaln(mass + segments) - gammaln(mass)).sum())

    def best_exchange(self) -> tuple[float, int, list[int]]:
        """The gain, chromosome and pair of the best exchange; -inf if none is conceivable."""
        total = self.segments.sum(axis=0)
        best, current = (-np.inf, 0, [0, 0]), self._fit(total)
        for pair in _confusable_pairs(total) if len(self.segments) > 1 else ():
            for chromosome, own in enumerate(self.segments):
                exchanged = total.copy()
                exchanged[:, pair] += own[:, pair[::-1]] - own[:, pair]
                best = max(best, (self._fit(exchanged) - current, chromosome, pair))
        return best

    def repair(self, theta: np.ndarray) -> int:
        """Exchange rows of `theta` on whole chromosomes while that gains. Returns how often."""
        n_exchanges = 0
        while (best := self.best_exchange())[0] > 1e-6:
            _, chromosome, pair = best
            self.segments[chromosome][:, pair] = self.segments[chromosome][:, pair[::-1]]
            _exchange(self.layout, theta, pair, *self.bounds[chromosome])
            n_exchanges += 1
        return n_exchanges
