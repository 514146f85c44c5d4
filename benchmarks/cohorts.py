"""Cohorts drawn from the linkage model, each fixed by its size."""

from collections.abc import Iterator

import numpy as np

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import Simulated, draw_from_model, drifted

N_POPULATIONS = 3
GENERATIONS = 10
TINY_SIZE = (60, 1_500)  # individuals and loci that just suffice to find all the populations
_N_CHROMOSOMES = 20
_FST = 0.1


def linkage_cohort(n_individuals: int, n_loci: int, phased: bool) -> Simulated:
    rng = np.random.default_rng(1)
    frequencies = _frequencies(rng, n_loci)
    proportions = _shares(rng, n_individuals)
    return draw_from_model(
        rng, proportions, frequencies, n_chromosomes=_N_CHROMOSOMES, r=GENERATIONS, phased=phased
    )


def tiny_cohort(phased: bool) -> Simulated:
    """For a first run that fills the caches of compiled code."""
    return linkage_cohort(*TINY_SIZE, phased)


def linkage_chromosomes(n_individuals: int, n_loci: int) -> Iterator[Simulated]:
    """A phased cohort, one chromosome at a time, so that it is never in memory whole."""
    rng = np.random.default_rng(1)
    proportions = _shares(rng, n_individuals)
    for chromosome, loci in enumerate(np.array_split(np.arange(n_loci), _N_CHROMOSOMES), 1):
        frequencies = _frequencies(rng, len(loci))
        part = draw_from_model(rng, proportions, frequencies, n_chromosomes=1, r=GENERATIONS)
        part.genotypes.chromosomes = np.full(len(loci), str(chromosome))
        yield part


def take_loci(data: hdp.Genotypes, kept: np.ndarray) -> hdp.Genotypes:
    """The loci in the mask `kept`, for writing to a file, which takes distances from positions."""
    return hdp.Genotypes(
        data.alleles[:, :, kept],
        phased=data.phased,
        individuals=data.individuals,
        chromosomes=data.chromosomes[kept],
        positions=data.positions[kept],
    )


def varying_snps(data: hdp.Genotypes) -> hdp.Genotypes:
    """The sites that vary and are diploid in everyone, since the peers take no others."""
    varying = (data.alleles == 0).any(axis=(0, 1)) & (data.alleles == 1).any(axis=(0, 1))
    return take_loci(data, varying & np.all(data.alleles >= -1, axis=(0, 1)))


def describe(data: hdp.Genotypes) -> str:
    return f"{data.n_individuals:,} diploids × {data.n_loci:,} SNPs"


def _frequencies(rng: np.random.Generator, n_loci: int) -> np.ndarray:
    return drifted(rng, rng.uniform(0.1, 0.9, n_loci), _FST, N_POPULATIONS)


def _shares(rng: np.random.Generator, n_individuals: int) -> np.ndarray:
    return rng.dirichlet(np.full(N_POPULATIONS, 0.5), n_individuals)
