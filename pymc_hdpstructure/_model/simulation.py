"""Cohorts with a known ancestry, drawn from the linkage model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pymc_hdpstructure._findings.notes import SIMULATED
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes

_BP_PER_MORGAN = 10**8


@dataclass(frozen=True)
class Simulated:
    genotypes: Genotypes
    ancestry: np.ndarray  # (individual, copy, locus)
    frequencies: np.ndarray | None = None  # (population, locus), of allele 1

    def proportions(self) -> np.ndarray:
        """Each individual's realised admixture proportions."""
        n = self.ancestry.max() + 1 if self.frequencies is None else len(self.frequencies)
        return np.stack([(self.ancestry == k).mean(axis=(1, 2)) for k in range(n)], axis=1)


def drifted(rng: np.random.Generator, parent: np.ndarray, fst: float, n: int) -> np.ndarray:
    """SNP frequencies of `n` populations that have each drifted by `fst` from `parent`."""
    c = 1 / fst - 1
    centre = parent.clip(1e-6, 1 - 1e-6)
    return rng.beta(c * centre, c * (1 - centre), (n, len(parent)))


def draw_from_model(
    rng: np.random.Generator,
    proportions: np.ndarray,
    frequencies: np.ndarray,
    *,
    n_chromosomes: int = 4,
    r: float = 10.0,
    ploidy: int = 2,
    phased: bool = True,
) -> Simulated:
    """Draw SNPs on chromosomes of one Morgan, from (individual, population) `proportions`."""
    n_loci = frequencies.shape[1]
    chromosomes = np.arange(n_loci) * n_chromosomes // n_loci + 1
    sizes = np.bincount(chromosomes)[1:]
    by_chromosome = [np.sort(rng.choice(_BP_PER_MORGAN, n, replace=False)) + 1 for n in sizes]
    positions = np.concatenate(by_chromosome)
    distances = np.where(np.diff(chromosomes), np.inf, np.diff(positions) / _BP_PER_MORGAN)
    jump = np.concatenate([[1.0], -np.expm1(-r * distances)])
    ancestry = np.empty((len(proportions), ploidy, n_loci), np.int8)
    alleles = np.empty_like(ancestry)
    for individual, q in enumerate(proportions):
        starts = rng.random((ploidy, n_loci)) < jump
        segment = starts.cumsum().reshape(starts.shape) - 1
        ancestry[individual] = rng.choice(len(q), starts.sum(), p=q)[segment]
        chance = frequencies[ancestry[individual], np.arange(n_loci)]
        alleles[individual] = rng.random(chance.shape) < chance
    genotypes = Genotypes(
        alleles if phased else np.sort(alleles, axis=1),
        distances,
        phased=phased,
        individuals=[f"ind{i + 1}" for i in range(len(proportions))],
        loci=[f"snp{locus + 1}" for locus in range(n_loci)],
        chromosomes=chromosomes,
        positions=positions,
        allele_names=[("A", "G")] * n_loci,
    )
    return Simulated(genotypes, ancestry, frequencies)


def simulate(
    n_individuals: int = 96,
    n_loci: int = 1600,
    *,
    proportions: ArrayLike = (0.48, 0.32, 0.2),
    alpha: float = 1.25,
    fst: float = 0.15,
    r: float = 10.0,
    n_chromosomes: int = 4,
    ploidy: int = 2,
    phased: bool = True,
    random_seed: int | np.random.Generator | None = None,
) -> Simulated:
    """Draw a cohort of SNPs from the linkage model, with its true ancestry.

    Parameters
    ----------
    n_individuals, n_loci
        The size of the cohort.
    proportions
        Each population's expected share of the cohort. Or every individual's own admixture
        proportions Q, shaped (individual, population).
    alpha
        Concentration of individuals' proportions around the cohort's. Small values mean little
        admixture.
    fst
        How far each population has drifted from their common ancestor, between 0 and 1.
    r
        Jumps per Morgan: the generations since admixture.
    n_chromosomes
        Each is one Morgan and 100 Mb long.
    ploidy, phased
        The copies in each individual, and whether the calls keep their phase.
    random_seed
        The same seed gives the same cohort.

    Returns
    -------
    Simulated
        With ``genotypes``; the ``ancestry`` of every call, shaped (individual, copy, locus); each
        individual's realised ``proportions()``; and the populations' ``frequencies`` of allele 1.

    Examples
    --------
    >>> cohort = hdp.simulate(40, 500, proportions=[0.7, 0.3], fst=0.1, random_seed=1)
    >>> cohort.genotypes
    <Genotypes: 40 individuals, ploidy 2, 500 linked loci, phased>
    >>> cohort.proportions().shape
    (40, 2)
    """
    q = np.asarray(proportions, float)
    whole = q.ndim in (1, 2) and (q >= 0).all() and np.allclose(q.sum(axis=-1), 1)
    requirements = {
        "`proportions` must be 0 or more and sum to 1": whole,
        "`proportions` must have a row for each individual": q.shape[:-1] in ((), (n_individuals,)),
        "`fst` must lie between 0 and 1": 0 < fst < 1,
        "`alpha` and `r` must be positive": alpha > 0 and r > 0,
        "`n_individuals` and `ploidy` must be at least 1": min(n_individuals, ploidy) >= 1,
        "`n_chromosomes` must be from 1 to `n_loci`": 1 <= n_chromosomes <= n_loci,
    }
    if unmet := [text for text, met in requirements.items() if not met]:
        raise InputError(f"{unmet[0]}.")
    rng = np.random.default_rng(random_seed)
    frequencies = drifted(rng, rng.uniform(0.1, 0.9, n_loci), fst, q.shape[-1])
    q = rng.dirichlet(alpha * q, n_individuals) if q.ndim == 1 else q / q.sum(axis=1)[:, None]
    cohort = draw_from_model(
        rng, q, frequencies, n_chromosomes=n_chromosomes, r=r, ploidy=ploidy, phased=phased
    )
    cohort.genotypes.notes += (SIMULATED,)
    return cohort
