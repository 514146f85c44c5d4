"""Dense phased cohorts from msprime, with LD inside each source and a known local ancestry."""

from typing import Any

import msprime
import numpy as np

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import Simulated
from pymc_hdpstructure.genotypes import with_changes

SOURCES = ("A", "B", "C")
GENERATIONS = 15
_PROPORTIONS = (0.5, 0.3, 0.2)
_POPULATION_SIZE = 5_000
_SPLIT = 0.2  # generations, in units of that size, which gives an FST of about 0.1
_RATE_PER_BP = 1e-8  # 1 cM per Mb, as readers assume without a map; also the rate of mutation
_MIN_FREQUENCY = 0.05
_MAX_SNPS_PER_CM = 300


def coalescent_cohort(
    n_admixed: int,
    n_of_each_source: int,
    centimorgans: float,
    n_chromosomes: int = 4,
    generations: int = GENERATIONS,
    size: int = _POPULATION_SIZE,
    snps_per_cm: int = _MAX_SNPS_PER_CM,
) -> Simulated:
    rng = np.random.default_rng(1)
    samples = {"admixed": n_admixed} | dict.fromkeys(SOURCES, n_of_each_source)
    each = samples, _demography(generations, size), centimorgans / n_chromosomes, snps_per_cm
    parts = [_chromosome(rng, *each) for _ in range(n_chromosomes)]
    positions, alleles, ancestry = (np.concatenate(p, axis=-1) for p in zip(*parts, strict=True))
    chromosomes = np.repeat(np.arange(n_chromosomes) + 1, [len(part[0]) for part in parts])
    n_individuals = sum(samples.values())
    genotypes = hdp.Genotypes(
        alleles.reshape(n_individuals, 2, -1),
        np.where(np.diff(chromosomes), np.inf, np.diff(positions) * _RATE_PER_BP),
        individuals=[f"ind{i + 1}" for i in range(n_individuals)],
        chromosomes=chromosomes,
        positions=positions,
    )
    return Simulated(genotypes, ancestry.reshape(n_individuals, 2, -1))


def with_phase_errors(cohort: Simulated, per_cm: float) -> Simulated:
    data = cohort.genotypes
    chances = 100 * per_cm * np.append(0, np.nan_to_num(data.distances, posinf=0))
    exchanges = np.random.default_rng(1).random(data.alleles[:, :1].shape) < chances
    exchanged = exchanges.cumsum(axis=2) % 2 == 1
    alleles, ancestry = (
        np.where(exchanged, a[:, ::-1], a) for a in (data.alleles, cohort.ancestry)
    )
    return Simulated(with_changes(data, alleles=alleles), ancestry)


def _demography(generations: int, size: int) -> msprime.Demography:
    demography = msprime.Demography()
    for name in (*SOURCES, "admixed", "root"):  # so the sources are populations 0, 1 and 2
        initial_size = _POPULATION_SIZE if name == "admixed" else size
        demography.add_population(name=name, initial_size=initial_size)
    demography.add_admixture(
        generations, derived="admixed", ancestral=SOURCES, proportions=_PROPORTIONS
    )
    # Just before the admixture every lineage is in a source, and the census gives it a node.
    demography.add_census(generations + 0.5)
    demography.add_population_split(
        _SPLIT * size + generations - GENERATIONS, derived=SOURCES, ancestral="root"
    )
    return demography


def _chromosome(
    rng: np.random.Generator,
    samples: dict[str, int],
    demography: msprime.Demography,
    centimorgans: float,
    snps_per_cm: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions, and (haplotype, site) alleles and sources, of an even choice of common SNPs."""
    trees = msprime.sim_ancestry(
        samples,
        demography=demography,
        sequence_length=round(centimorgans / 100 / _RATE_PER_BP),
        recombination_rate=_RATE_PER_BP,
        random_seed=rng.integers(1, 2**31),
    )
    mutated = msprime.sim_mutations(
        trees, _RATE_PER_BP, model=msprime.BinaryMutationModel(), random_seed=rng.integers(1, 2**31)
    )
    alleles = mutated.genotype_matrix()
    common = np.flatnonzero(abs(alleles.mean(axis=1) - 0.5) <= 0.5 - _MIN_FREQUENCY)
    n_kept = min(len(common), round(snps_per_cm * centimorgans))
    kept = np.sort(rng.choice(common, n_kept, replace=False))
    places = mutated.sites_position[kept]
    return places.astype(np.int64) + 1, alleles[kept].T.astype(np.int8), _sources(trees, places)


def _sources(trees: Any, places: np.ndarray) -> np.ndarray:
    counted = np.flatnonzero(trees.nodes_flags & msprime.NODE_IS_CEN_EVENT)
    tracts = trees.dump_tables().link_ancestors(trees.samples(), counted)
    starts, stops = np.searchsorted(places, [tracts.left, tracts.right])
    origins = trees.nodes_population[tracts.parent]
    sources = np.full((trees.num_samples, len(places)), -1, np.int8)
    for haplotype, start, stop, origin in zip(tracts.child, starts, stops, origins, strict=True):
        sources[haplotype, start:stop] = origin
    assert np.isin(sources, range(len(SOURCES))).all()
    return sources
