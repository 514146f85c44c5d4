"""A fixed set of sources, whose frequencies and tracts are improved by rough, quick sweeps."""

from itertools import pairwise

import numpy as np
from scipy.special import gammaln

from pymc_hdpstructure._kernels.drift_sampler import DriftSampler, smoothed
from pymc_hdpstructure._kernels.gibbs import Paths
from pymc_hdpstructure._kernels.hmm import build_hmm, log_likelihoods
from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._search.holdout import Holdout
from pymc_hdpstructure._search.relabelling import ChromosomeLabels, relabel_within

_HELD_SWEEPS = 6  # in which the starting shares teach θ, before θ may move them
_REGROWTH_SWEEPS, _SWEEPS_AFTER_EACH_REGROWTH = 20, 40
_MOST_RELABELLINGS, _SWEEPS_AFTER_RELABELLING = 8, 10
_REGROWN_SHARE = 0.25  # a larger source has enough tracts to anchor it
_FACTORS = np.exp(np.linspace(-0.7, 0.7, 15))  # by which α may change in a sweep


def _best_rate(layout: Layout, jumps: np.ndarray, rates: np.ndarray) -> float:
    """The one of `rates` under which segments most probably start as often as `jumps` says."""
    nodes, to_nodes = layout.gap_nodes
    without_jumps = ((layout.n_individuals * layout.ploidy - jumps) * layout.finite_gaps).sum()
    fits = np.log(-np.expm1(-rates[:, None] * nodes)) @ (to_nodes @ jumps) - rates * without_jumps
    return float(rates[np.argmax(fits)])


def _best_alpha(segments: np.ndarray, weights: np.ndarray, values: np.ndarray) -> float:
    """The one of `values` under which individuals most probably have their `segments`."""
    mass = values[:, None, None] * weights
    fit = (gammaln(mass + segments) - gammaln(mass)).sum(axis=(1, 2))
    fit -= (gammaln(values[:, None] + segments.sum(axis=1)) - gammaln(values[:, None])).sum(axis=1)
    return float(values[np.argmax(fit)])


class Candidate:
    def __init__(
        self,
        rng: np.random.Generator,
        observations: Observations,
        proportions: np.ndarray,
        theta: np.ndarray | None,
        r: float | None,
    ) -> None:
        self.rng, self.layout, self.paths = rng, observations.layout, Paths(rng, observations)
        self.proportions, self.alpha = proportions, 10.0
        self.r = r or self.layout.r_limits[1] / 40
        flat = np.ones((proportions.shape[1], self.layout.total_alleles), np.float32)
        self._draw_paths(flat if theta is None else theta)
        for _ in range(_HELD_SWEEPS):
            self._draw_paths(smoothed(self.layout, self.counts.alleles))
        self.frequencies = DriftSampler(self.layout, self.counts.alleles, max_clades=0)

    def mean_theta(self) -> np.ndarray:
        return self.frequencies.mean(self.counts.alleles)

    def _draw_paths(self, theta: np.ndarray) -> None:
        self.counts = self.paths.draw(build_hmm(self.layout, theta, self.r), self.proportions)

    def sweep(self, n_sweeps: int = 1) -> None:
        """α and r take their best values near the last ones, and all else is drawn."""
        for _ in range(n_sweeps):
            segments = self.counts.segments
            weights = (segments.sum(axis=0) + 1) / (segments.sum() + segments.shape[1])
            self.alpha = _best_alpha(segments, weights, (self.alpha * _FACTORS).clip(1, 100))
            rates = (self.r * _FACTORS**0.15).clip(*self.layout.r_limits)
            self.r = _best_rate(self.layout, self.counts.jumps, rates)
            masses = self.rng.gamma(segments + self.alpha * weights) + 1e-4
            self.proportions = masses / masses.sum(axis=1, keepdims=True)
            with_tree = self.rng.random() < 0.25
            self._draw_paths(self.frequencies.draw(self.rng, self.counts.alleles, with_tree))

    def relabel(self) -> int:
        """Undo label switching along the genome; returns the number of exchanges."""
        layout, (paths, calls, _) = self.layout, self.paths.haplotypes
        hmm = build_hmm(layout, self.mean_theta(), self.r)
        n_exchanges = relabel_within(layout, hmm, calls, self.proportions)
        if not n_exchanges:
            labels = ChromosomeLabels(layout, paths, np.arange(len(hmm.theta)), self.r)
            n_exchanges = labels.relabel(hmm.theta)
        if n_exchanges:
            self._draw_paths(hmm.theta)
        return n_exchanges

    def untangle(self, n_regrowths: int) -> None:
        """Undo label switching, and regrow the smallest source on some stretches."""
        for attempt in range(n_regrowths + 1):
            for _ in range(_MOST_RELABELLINGS * (attempt % 3 == 0)):
                if not self.relabel():
                    break
                self.sweep(_SWEEPS_AFTER_RELABELLING)
            sizes = self.counts.ancestry.mean(axis=0)
            if sizes.min() > _REGROWN_SHARE:
                return
            if attempt < n_regrowths:
                self.regrow_stretch(int(sizes.argmin()))
        # A stretch too long to be erased whole shrinks from its ends, but slowly.
        self.sweep(_SWEEPS_AFTER_EACH_REGROWTH * n_regrowths)

    def regrow_stretch(self, k: int) -> None:
        """Forget source k on a stretch of each chromosome, and keep what regrows if it is better.

        Nothing but its neighbours tells a locus who belongs to a small source, and it may have
        fixed on a common haplotype instead.
        """
        layout, before = self.layout, self.mean_theta()
        morgans, erased = layout.finite_gaps.cumsum(), np.zeros(layout.n_loci, bool)
        for start, stop in pairwise(layout.chromosome_bounds):
            centre = morgans[self.rng.integers(start, stop)]
            radius = self.rng.uniform(1, 2.5) / self.r  # 1 / r is the mean length of a segment
            erased[start:stop] = abs(morgans[start:stop] - centre) < radius
        pooled, theta = layout.normalised(self.counts.alleles.sum(axis=0) + 0.5), before.copy()
        theta[k] = np.where(erased[layout.locus_of_allele], pooled, before[k])
        self._draw_paths(theta)
        self.sweep(_REGROWTH_SWEEPS)
        theta = self.mean_theta()
        for bounds in pairwise(layout.chromosome_bounds):
            if self._log_likelihood(before, bounds) > self._log_likelihood(theta, bounds):
                alleles = slice(*layout.offsets[list(bounds)])
                theta[:, alleles] = before[:, alleles]
        self._draw_paths(theta)

    def _log_likelihood(self, theta: np.ndarray, bounds: tuple[int, int]) -> float:
        """Of everyone's calls on the chromosome whose loci have these `bounds`."""
        hmm = build_hmm(self.layout, theta, self.r)._replace(chunks=np.array(bounds))
        return log_likelihoods(
            self.layout, hmm, self.paths.haplotypes.calls, self.proportions
        ).sum()

    def score(self, holdout: Holdout, n_sweeps: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean shares over further sweeps, and the scores of their mean predictions."""
        total, shares = np.zeros(len(holdout.alleles)), np.zeros_like(self.proportions)
        for _ in range(n_sweeps):
            self.sweep()
            total += holdout.predictions(self.paths.haplotypes.paths, self.mean_theta())
            shares += self.counts.ancestry / n_sweeps
        return shares, holdout.scores(total / n_sweeps + 1e-12)
