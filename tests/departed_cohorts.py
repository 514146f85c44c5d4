"""Unphased cohorts that break the model's assumptions, each in one way."""

import numpy as np
from cohorts import star, unadmixed

from pymc_hdpstructure._model.simulation import draw_from_model, drifted
from pymc_hdpstructure.genotypes import Genotypes

N_LOCI, N_CHROMOSOMES = 3000, 15


def drawn(rng, proportions, frequencies):
    return draw_from_model(rng, proportions, frequencies, n_chromosomes=N_CHROMOSOMES)


def clean(rng, sizes=(30, 30), n_admixed=20, fst=0.1):
    mixed = rng.dirichlet(np.ones(len(sizes)), n_admixed)
    return drawn(rng, np.vstack([unadmixed(sizes), mixed]), star(rng, len(sizes), N_LOCI, fst))


def unphased(cohort, alleles=None, **changes):
    data = cohort.genotypes
    given = {"chromosomes": data.chromosomes, "positions": data.positions, "phased": False}
    calls = np.sort(data.alleles if alleles is None else alleles, axis=1)
    return Genotypes(calls, data.distances, **given | changes)


def inbred(rng, cohort, f):
    """`f` is for all or for each."""
    alleles = cohort.genotypes.alleles
    same = rng.random(alleles[:, :1].shape) < np.reshape(f, (-1, 1, 1))
    return np.where(same, alleles[:, :1], alleles)


def pseudo_haploid(rng, cohort, rows):
    alleles = cohort.genotypes.alleles.copy()
    read = np.where(rng.random(alleles[rows, 0].shape) < 0.5, alleles[rows, 0], alleles[rows, 1])
    alleles[rows] = np.where(rng.random(read.shape) < 0.4, -1, read)[:, None]
    return alleles


def sequenced(rng, cohort, depths):
    """With the likeliest genotypes as calls. One read in a hundred is wrong."""
    chance = np.array([0.01, 0.5, 0.99])
    dosage = cohort.genotypes.alleles.sum(axis=1)
    depth = rng.poisson(np.resize(depths, len(dosage))[:, None], dosage.shape)
    alt = rng.binomial(depth, chance[dosage])
    likelihoods = chance ** alt[..., None] * (1 - chance) ** (depth - alt)[..., None]
    best = likelihoods.argmax(axis=2)
    calls = np.where(depth[:, None] > 0, np.stack([best == 2, best > 0], axis=1), -1)
    return unphased(cohort, calls, likelihoods=likelihoods)


def with_inversion(rng, cohort, sites):
    """The calls, and how many inverted copies each individual has."""
    alleles = cohort.genotypes.alleles.copy()
    arrangements = drifted(rng, np.full(len(sites), 0.5), 0.7, 2)
    inverted = (rng.random(alleles.shape[:2]) < 0.4).astype(int)
    alleles[..., sites] = rng.random((*inverted.shape, len(sites))) < arrangements[inverted]
    return alleles, inverted.sum(axis=1)


def with_children(rng, cohort, parents):
    """The first rows become children of these pairs of later rows, from 50 cM blocks."""
    alleles, block = cohort.genotypes.alleles.copy(), np.arange(N_LOCI) // 100
    for row, pair in enumerate(parents):
        for copy, parent in enumerate(pair):
            alleles[row, copy] = np.where(rng.integers(2, size=30)[block], *alleles[parent])
    return alleles


def cline(rng, n_demes=30):
    frequencies = [rng.uniform(0.2, 0.8, N_LOCI)]
    for _ in range(n_demes - 1):
        frequencies.append(drifted(rng, frequencies[-1], 0.005, 1)[0])
    return drawn(rng, unadmixed([4] * n_demes), np.array(frequencies))
