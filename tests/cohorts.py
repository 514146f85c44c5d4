"""Simulated cohorts of realistic size, and how far a result is from their truth."""

import msprime
import numpy as np
from scipy.optimize import linear_sum_assignment

from pymc_hdpstructure._model.simulation import Simulated, draw_from_model, drifted
from pymc_hdpstructure.genotypes import Genotypes, with_changes


def star(rng, n_populations, n_loci, fst):
    return drifted(rng, rng.uniform(0.1, 0.9, n_loci), fst, n_populations)


def unadmixed(sizes):
    return np.repeat(np.eye(len(sizes)), sizes, axis=0)


def admixed(seed, concentration, n_individuals=64, n_loci=1200, fst=0.2, **options):
    rng = np.random.default_rng(seed)
    proportions = rng.dirichlet(concentration, n_individuals)
    return draw_from_model(rng, proportions, star(rng, len(concentration), n_loci, fst), **options)


def with_equal_shares(seed, n_individuals=48):
    """Two sources, of which everyone has a half. The tracts are many enough to even that out."""
    rng, shares = np.random.default_rng(seed), np.full((n_individuals, 2), 0.5)
    return draw_from_model(rng, shares, star(rng, 2, 1200, 0.3), r=10.0)


def matching(true_shares, proportions):
    """For each true population its column in `proportions`, and the root mean square error."""
    error = ((true_shares[:, :, None] - proportions[:, None, :]) ** 2).mean(axis=0)
    rows, columns = linear_sum_assignment(error)
    return columns, np.sqrt(error[rows, columns].mean())


def in_short_clusters(seed, sizes):
    """Unphased SNPs from the coalescent, in 22 unlinked stretches of 100 kb."""
    history = msprime.Demography()
    *sources, root = (history.add_population(initial_size=10_000).name for _ in [*sizes, 0])
    history.add_population_split(time=2500, derived=sources, ancestral=root)
    samples, calls, gaps = dict(zip(sources, sizes, strict=True)), [], []
    genome = {"sequence_length": 1e5, "recombination_rate": 1e-8, "num_replicates": 22}
    for trees in msprime.sim_ancestry(samples, demography=history, random_seed=seed, **genome):
        trees = msprime.sim_mutations(trees, 1.2e-8, model="binary", random_seed=seed + len(calls))
        calls.append(trees.genotype_matrix().T)
        gaps += [*np.diff(trees.sites_position) * 1e-8, np.inf]
    alleles = np.sort(np.hstack(calls).reshape(sum(sizes), 2, -1), axis=1)
    return Genotypes(alleles, np.array(gaps[:-1]), phased=False)


def with_background_ld(seed, n_sources, n_each=40, n_mixed=0, phased=True):
    """30 cM of dense SNPs from the coalescent. Mixed individuals get one crossover on each copy."""
    history = msprime.Demography()
    sources = [history.add_population(initial_size=3000).name for _ in range(n_sources)]
    root = history.add_population(initial_size=3000).name
    history.add_population_split(time=1200, derived=sources, ancestral=root)
    trees = msprime.sim_ancestry(
        dict.fromkeys(sources, n_each + n_mixed),
        demography=history,
        sequence_length=3e7,
        recombination_rate=1e-8,
        random_seed=seed,
    )
    trees = msprime.sim_mutations(trees, 3e-9, model="binary", random_seed=seed)
    calls = trees.genotype_matrix().T
    common = abs(calls.mean(axis=0) - 0.5) < 0.45
    positions, calls = trees.sites_position[common].astype(int) + 1, calls[:, common]
    calls = calls.reshape(n_sources, n_each + n_mixed, 2, -1)
    rng, sites = np.random.default_rng(seed), np.arange(len(positions))
    ends = rng.integers(n_sources, size=(2, n_mixed, 2, 1))
    mosaic = np.where(sites < rng.integers(len(sites), size=(n_mixed, 2, 1)), *ends)
    pure = np.broadcast_to(np.arange(n_sources)[:, None, None, None], calls[:, :n_each].shape)
    mixed = np.take_along_axis(calls[:, n_each:], mosaic[None], axis=0)[0]
    alleles = np.concatenate([*calls[:, :n_each], mixed])
    data = Genotypes(
        alleles if phased else np.sort(alleles, axis=1),
        np.diff(positions) * 1e-8,
        phased=phased,
        positions=positions,
    )
    return Simulated(data, np.concatenate([*pure, mosaic]))


def spliced(seed, generations, n_mixed=60, n_pure=20):
    """Three chromosomes as in `with_background_ld`, admixed in one pulse. The mixed come first."""
    rng, n_each = np.random.default_rng(seed), n_mixed + n_pure
    parts = [with_background_ld(seed + n, 2, n_each).genotypes for n in range(3)]
    sources = np.concatenate([part.alleles for part in parts], axis=2).reshape(2, n_each, 2, -1)
    gaps = np.concatenate([np.append(np.inf, part.distances) for part in parts])
    positions = np.concatenate([part.positions + n * 10**8 for n, part in enumerate(parts)])
    jumps = rng.random(sources[0].shape) > np.exp(-generations * gaps)
    z = np.take_along_axis(rng.integers(2, size=jumps.shape), jumps.cumsum(axis=2), axis=2)
    z = np.concatenate([z[:n_mixed], np.zeros_like(z[n_mixed:]), np.ones_like(z[n_mixed:])])
    alleles = np.concatenate([np.choose(z[:n_mixed], sources[:, :n_mixed]), *sources[:, n_mixed:]])
    return Simulated(Genotypes(alleles, gaps[1:], positions=positions), z)


def with_phase_errors(rng, cohort, per_cm):
    data = cohort.genotypes
    gaps = np.append(0, np.nan_to_num(data.distances, posinf=0))
    flipped = (rng.random(data.alleles[:, :1].shape) < 100 * per_cm * gaps).cumsum(axis=2) % 2 == 1
    alleles, z = (np.where(flipped, a[:, ::-1], a) for a in (data.alleles, cohort.ancestry))
    return Simulated(with_changes(data, alleles=alleles), z)
