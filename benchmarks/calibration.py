"""How often a quick run splits one population, and how often its intervals hold the truth."""

from collections.abc import Callable, Iterator
from itertools import product

import msprime
import numpy as np
from coalescent import coalescent_cohort
from scipy.optimize import linear_sum_assignment
from tables import print_table

import pymc_hdpstructure as hdp

Rng = np.random.Generator


def _unlinked_snps(rng: Rng, n: int, n_loci: int) -> hdp.Genotypes:
    calls = rng.random((n, 2, n_loci)) < rng.beta(0.5, 1.5, n_loci).clip(0.02, 0.98)
    missing = rng.random((n, 1, n_loci)) < rng.uniform(0, 0.4, (n, 1, 1))
    return hdp.Genotypes(np.where(missing, -1, calls), phased=False)


def _microsatellites(rng: Rng, n: int, n_loci: int) -> hdp.Genotypes:
    calls = [rng.choice(12, (n, 2), p=p) for p in rng.dirichlet([0.6] * 12, n_loci)]
    return hdp.Genotypes(np.stack(calls, axis=2), phased=False)


def _coalescent(rng: Rng, n: int, size: int, genome: tuple[int, int], per_cm: int) -> hdp.Genotypes:
    """`genome` is the number of chromosomes, and the cM of each."""
    calls, gaps = [], []
    for seed in rng.integers(1, 2**31, genome[0]).tolist():
        options = {"sequence_length": 1e6 * genome[1], "population_size": size}
        trees = msprime.sim_ancestry(
            n, recombination_rate=1e-8, model=msprime.SMCK(1), random_seed=seed, **options
        )
        rate = per_cm / (1e6 * 4 * size * np.log(2 * n))
        trees = msprime.sim_mutations(trees, rate, model="binary", random_seed=seed)
        calls.append(trees.genotype_matrix().T)
        gaps.append(np.append(np.inf, 1e-8 * np.diff(trees.sites_position)))
    return hdp.Genotypes(np.hstack(calls).reshape(n, 2, -1), np.concatenate(gaps)[1:], phased=False)


_KINDS: dict[str, tuple[Callable[..., hdp.Genotypes], int, list[tuple]]] = {
    "10 to 300 diploids at 30 to 3,000 unlinked SNPs, with missing calls": (
        _unlinked_snps,
        8,
        [(10, 30, 100, 300), (30, 300, 3000)],
    ),
    "20 to 200 diploids at 5 to 30 microsatellites": (
        _microsatellites,
        4,
        [(20, 60, 200), (5, 12, 30)],
    ),
    "20 or 100 diploids of a coalescent population of 200 or 2,000, on 30 to 300 cM": (
        _coalescent,
        3,
        [(20, 100), (200, 2000), ((1, 30), (1, 100), (6, 50)), (5, 40)],
    ),
}


def _false_splits(smoke: bool) -> Iterator[list[object]]:
    rng = np.random.default_rng(1)
    for name, (simulate, n_repeats, levels) in _KINDS.items():
        designs = (list(product(*levels)) * n_repeats)[: 1 if smoke else None]
        results = (hdp.estimate(simulate(rng, *design))["estimate"].attrs for design in designs)
        yield [name, len(designs), sum(result["n_populations"] > 1 for result in results)]


def _coverage(n_admixed: int, n_of_each_source: int, centimorgans: int) -> list[object]:
    cohort = coalescent_cohort(n_admixed, n_of_each_source, centimorgans)
    truth, found = cohort.proportions(), hdp.stats.ancestry(hdp.estimate(cohort.genotypes))
    rows, columns = linear_sum_assignment(-truth.T @ found["mean"].values)
    lower, upper = (found[end].values[:, columns] for end in ("lower", "upper"))
    covered = (lower - 1e-4 <= truth[:, rows]) & (truth[:, rows] <= upper + 1e-4)
    shares = (f"{part.mean():.0%}" for part in (covered, covered[:n_admixed]))
    return [f"{n_admixed} admixed, {n_of_each_source} of each source, {centimorgans} cM", *shares]


def report(smoke: bool) -> None:
    headings = ["One population", "Cohorts", "Split"]
    print_table("False splits", "Quick runs.", headings, list(_false_splits(smoke)))
    designs = [(20, 10, 40)] if smoke else [(60, 20, 100), (100, 40, 200)]
    print_table(
        "Coverage of 90% intervals",
        "Quick runs on three coalescent sources.",
        ["Cohort", "All shares", "Those of the admixed"],
        [_coverage(*design) for design in designs],
    )
