"""Each copy's ancestry along its chromosomes, from draws of the reported populations."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymc_hdpstructure._kernels.hmm import MIN_FREQUENCY, Hmm, build_hmm, of_block
from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.layout import NO_COPY, Layout
from pymc_hdpstructure._kernels.painting import add_phased_marginals, add_ranked_marginals
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._kernels.uniform import lane_seeds
from pymc_hdpstructure._storage.run import Run

MIN_SHARE = 1e-9
_BURN_IN_SWEEPS = 5


@dataclass(frozen=True)
class Painter:
    layout: Layout
    theta: np.ndarray  # (draw, population, allele); if they are fewer than r's, used in turn
    r: np.ndarray  # (draw), (draw, chromosome) or (draw, individual, 1 or chromosome)

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        tables = np.maximum(self.theta, MIN_FREQUENCY, dtype=np.float32, order="C")
        return [tables[draw % len(tables)] for draw in range(len(self.r))]

    @cached_property
    def _shared_hmms(self) -> list[Hmm]:
        return [build_hmm(self.layout, *draw) for draw in zip(self._tables, self.r, strict=True)]

    def hmm(self, draw: int, rows: slice) -> Hmm:
        """For the individuals in `rows`. Their own rates' transitions are too many to keep."""
        if self.r.ndim < 3:
            return self._shared_hmms[draw]
        return build_hmm(self.layout, self._tables[draw], self.r[draw, rows])

    def paint(
        self,
        rng: np.random.Generator,
        alleles: np.ndarray,
        proportions: np.ndarray,
        rows: slice,
        phred: np.ndarray | None = None,
    ) -> np.ndarray:
        """Probabilities (individual, copy, locus, population) for at most 16 individuals.

        `proportions` is their Q in each draw, and `rows` their place in `r` if each has its own.
        With likelihoods as `phred`, the calls are only where the sweeps start.
        """
        layout = replace(self.layout, n_individuals=len(alleles))
        calls = layout.pack(alleles, NO_COPY)[0]
        in_lanes = [layout.in_lanes(np.maximum(q, MIN_SHARE), 1)[0] for q in proportions]
        total = np.zeros((layout.ploidy, layout.n_loci, self.theta.shape[1], LANES), np.float32)
        if layout.phased:
            for draw, q in enumerate(in_lanes):
                add_phased_marginals(of_block(self.hmm(draw, rows), 0), calls, q, total)
        else:
            paths = np.zeros_like(calls)
            observations = Observations(layout, alleles, phred)
            for sweep in range(-_BURN_IN_SWEEPS, len(in_lanes)):
                if sweep == 0:
                    total[:] = 0
                shift = int(rng.integers(1, layout.ploidy))
                seeds = lane_seeds(rng, layout.ploidy, len(self.layout.chunks))
                draw = max(sweep, 0)
                hmm, q = of_block(self.hmm(draw, rows), 0), in_lanes[draw]
                if phred is not None and sweep > -_BURN_IN_SWEEPS:
                    calls = observations.draw(rng, paths[None], hmm.theta).calls[0]
                add_ranked_marginals(hmm, calls, paths, q, shift, seeds, total)
            total = np.diff(total, axis=2, prepend=np.float32(0)).clip(0)
        total /= np.maximum(total.sum(axis=2, keepdims=True), 1e-30)
        return total.transpose(3, 0, 1, 2)[: len(alleles)]


def at_sites(chances: np.ndarray, locus_of_site: np.ndarray | None) -> np.ndarray:
    """(copy, locus, population) probabilities at the input's sites; None if those are the loci."""
    chances = np.ascontiguousarray(chances)
    return chances if locus_of_site is None else chances.take(locus_of_site, axis=1)


def spaced_draws(run: Run, n: int) -> tuple[np.ndarray, ...]:
    """(chain, draw) indices of at most `n` even draws, among those that have every population."""
    n_lacking = np.isnan(run.posterior["theta"][..., 0, 0].values).sum(axis=2)
    whole = np.argwhere(n_lacking == n_lacking.min())
    return tuple(whole[:: -(-len(whole) // n)].T)


def modelled_painter(run: Run, at: tuple[np.ndarray, ...]) -> Painter:
    """For the modelled loci, in the draws `at`."""
    layout = Layout.of(run.modelled)
    theta = run.theta_at(at, (layout.locus_of_allele, layout.allele_in_locus))
    return Painter(layout, np.nan_to_num(theta), run.rates[at])
