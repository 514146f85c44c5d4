"""Cohorts with a known ancestry, drawn from the linkage model."""

from dataclasses import dataclass

import numpy as np

from pymc_hdpstructure.genotypes import Genotypes

_BP_PER_MORGAN = 10**8


@dataclass(frozen=True)
class Simulated:
    genotypes: Genotypes
    ancestry: np.ndarray  # (individual, copy, locus)

    def shares(self) -> np.ndarray:
        """Each individual's realised share of each population."""
        populations = range(self.ancestry.max() + 1)
        return np.stack([(self.ancestry == k).mean(axis=(1, 2)) for k in populations], axis=1)


def drifted(rng: np.random.Generator, parent: np.ndarray, fst: float, n: int) -> np.ndarray:
    """SNP frequencies of `n` populations that have each drifted by `fst` from `parent`."""
    c = 1 / fst - 1
    centre = parent.clip(1e-6, 1 - 1e-6)
    return rng.beta(c * centre, c * (1 - centre), (n, len(parent)))


def simulate(
    rng: np.random.Generator,
    shares: np.ndarray,
    frequencies: np.ndarray,
    *,
    n_chromosomes: int = 4,
    r: float = 10.0,
    ploidy: int = 2,
    phased: bool = True,
) -> Simulated:
    """Draw SNPs on chromosomes of one Morgan, from (individual, population) `shares`."""
    n_loci = frequencies.shape[1]
    chromosomes = np.arange(n_loci) * n_chromosomes // n_loci + 1
    positions = np.concatenate(
        [
            np.sort(rng.choice(_BP_PER_MORGAN, n, replace=False)) + 1
            for n in np.bincount(chromosomes)[1:]
        ]
    )
    distances = np.where(np.diff(chromosomes), np.inf, np.diff(positions) / _BP_PER_MORGAN)
    jump = np.concatenate([[1.0], -np.expm1(-r * distances)])
    ancestry = np.empty((len(shares), ploidy, n_loci), np.int8)
    alleles = np.empty_like(ancestry)
    for individual, q in enumerate(shares):
        starts = rng.random((ploidy, n_loci)) < jump
        segment = starts.cumsum().reshape(starts.shape) - 1
        ancestry[individual] = rng.choice(len(q), starts.sum(), p=q)[segment]
        chance = frequencies[ancestry[individual], np.arange(n_loci)]
        alleles[individual] = rng.random(chance.shape) < chance
    genotypes = Genotypes(
        alleles if phased else np.sort(alleles, axis=1),
        distances,
        phased=phased,
        individuals=[f"ind{i + 1}" for i in range(len(shares))],
        loci=[f"snp{locus + 1}" for locus in range(n_loci)],
        chromosomes=chromosomes,
        positions=positions,
        allele_names=[("A", "G")] * n_loci,
    )
    return Simulated(genotypes, ancestry)


def demo_cohort(rng: np.random.Generator) -> Simulated:
    """96 phased diploids, admixed from three populations, at 1,600 SNPs."""
    frequencies = drifted(rng, rng.uniform(0.1, 0.9, 1600), 0.15, 3)
    return simulate(rng, rng.dirichlet([0.6, 0.4, 0.25], 96), frequencies)
