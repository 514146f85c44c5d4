"""The paper's simulation study, repeated over the demographies that it leaves open.

The paper has 200 haploid sequences at 60 SNPs on 100 kb, from one, two or three populations. This
counts how often that number is recovered by the paper's sampler as its authors ran it, by our
defaults, and by STRUCTURE. It needs msprime, and `structure` on the PATH.
"""

import argparse
import logging
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import msprime
import numpy as np
import pandas as pd
import pymc as pm
import structure_program
from scipy.cluster.hierarchy import complete, cut_tree
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist
from tables import print_table

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._mcmc.locus_metropolis import LocusMetropolis
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._plan.plan import Start

MIXTURES = {1: [1.0], 2: [0.6, 0.4], 3: [0.5, 0.4, 0.1]}
N_SEQUENCES, GENERATIONS = 200, 20
MUTATION_RATE, RECOMBINATION_RATE = 2e-8, 1e-8
# The arguments of α's and α0's Gamma and of μ's Beta: in the paper, and in its authors' program.
PRIORS = {"paper's": ((1, 1), (5, 1), (1, 1)), "program's": ((10, 5), (10, 1), (0.01, 0.01))}
AUTHORS_C, AUTHORS_CLUSTERS = 0.01, 4
AUTHORS_LENGTHS = {"tune": 5000, "draws": 250, "thin": 20}
QUIET = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
METHODS = "authors", "defaults", "structure"
STRUCTURE_K, STRUCTURE_RUNS, STRUCTURE_SWEEPS = range(1, 6), 3, 400


class Design(NamedTuple):
    size: int  # diploids in each population
    split: int  # generations ago
    length: float = 1e5
    n_snps: int = 60

    def __str__(self) -> str:
        return f"N = {self.size:,}, split {self.split:,}"


# With 1,300, 100 kb holds about the paper's 60 SNPs. The splits give an FST of about 0.1 and 0.8.
DESIGNS = Design(10_000, 2_000), Design(1_300, 10_000)
CHROMOSOME = Design(10_000, 2_000, length=4e7, n_snps=8_000)


def simulated(design: Design, k: int, seed: int) -> tuple[hdp.Genotypes, np.ndarray]:
    """Admixed haploids, and the source of each at each site."""
    history, sources = msprime.Demography(), [f"source{n}" for n in range(k)]
    for name in (*sources, "sampled", "ancestors"):
        history.add_population(name=name, initial_size=design.size)
    history.add_admixture(
        GENERATIONS, derived="sampled", ancestral=sources, proportions=MIXTURES[k]
    )
    history.add_census(GENERATIONS + 0.5)
    history.add_population_split(design.split, derived=sources, ancestral="ancestors")
    trees = msprime.sim_ancestry(
        [msprime.SampleSet(N_SEQUENCES, "sampled", ploidy=1)],
        demography=history,
        sequence_length=design.length,
        recombination_rate=RECOMBINATION_RATE,
        model=msprime.SMCK(1) if design.length > 1e6 else None,
        random_seed=seed,
    )
    rate = MUTATION_RATE
    if design.length > 1e6:  # only as many mutations as are needed
        rate = 1.1 * design.n_snps / trees.segregating_sites(mode="branch", span_normalise=False)
    trees = msprime.sim_mutations(trees, rate, random_seed=seed, discrete_genome=False)
    kept = np.sort(np.random.default_rng(seed).permutation(trees.num_sites)[: design.n_snps])
    calls, places = trees.genotype_matrix()[kept].T[:, None], trees.sites_position[kept]
    counted = np.flatnonzero(trees.nodes_flags & msprime.NODE_IS_CEN_EVENT)
    tracts, truth = trees.tables.link_ancestors(trees.samples(), counted), np.zeros_like(calls)
    for tract in tracts:
        first, stop = np.searchsorted(places, [tract.left, tract.right])
        truth[tract.child, 0, first:stop] = trees.nodes_population[tract.parent]
    return hdp.Genotypes(calls, RECOMBINATION_RATE * np.diff(places)), truth


def _sites_right(idata: Any, truth: np.ndarray, k: int) -> float:
    """Of the sites, those in their source once the populations are merged to the true number."""
    chances = hdp.stats.local_ancestry(idata)
    levels, names = hdp.stats.levels(idata), chances["population"].values.tolist()
    groups = levels[k].attrs["members"].values() if k in levels else [[name] for name in names]
    called = np.argmax(
        [chances.sel(population=group).sum("population") for group in groups], axis=0
    )
    table = pd.crosstab(called.ravel(), truth.ravel()).to_numpy()
    return float(table[linear_sum_assignment(-table)].sum() / truth.size)


def _by_defaults(data: hdp.Genotypes, truth: np.ndarray, seed: int, **lengths: int) -> dict:
    idata, k = hdp.fit(data, random_seed=seed, **QUIET, **lengths), int(truth.max()) + 1
    found = {"Our defaults": idata["posterior"].attrs["n_populations"]}
    found["Our quick estimate"] = hdp.estimate(data, cores=1)["estimate"].attrs["n_populations"]
    return found | {"right": _sites_right(idata, truth, k) if k > 1 else np.nan}


def _by_authors(data: hdp.Genotypes, seed: int, priors: str) -> dict[str, int]:
    """The paper's moves alone, from four clusters by complete linkage, as in their program."""
    ready, (of_alpha, of_alpha0, of_mu) = hdp.prepare(data, prune=False, cores=1), PRIORS[priors]
    clusters = cut_tree(complete(pdist(ready.alleles[:, 0], "hamming")), AUTHORS_CLUSTERS)[:, 0]
    ready.plan = replace(ready.plan, start=Start(np.eye(AUTHORS_CLUSTERS)[clusters][None]))
    with pm.Model() as model:
        alpha, alpha0 = pm.Gamma("alpha", *of_alpha), pm.Gamma("alpha0", *of_alpha0)
        r = pm.math.exp(pm.Uniform("log_r", *np.log(Layout.of(ready).r_limits)))
        mu = pm.Beta("mu", *of_mu, shape=ready.n_loci)
        given = {"alpha": alpha, "alpha0": alpha0, "r": pm.Deterministic("r", r), "mu": mu}
        hdp.HDPStructure("x", **given, c=AUTHORS_C, observed=ready)
        step = LocusMetropolis(Structure.of(model=model), model.rvs_to_values[mu])
        options = {"chains": 1, "step": step, "hdp": {"moves": []}} | AUTHORS_LENGTHS | QUIET
        modes = hdp.stats.k_posterior(hdp.sample(random_seed=seed, **options)).idxmax()
    return {f"The authors' run, the {priors} priors: {name}": int(k) for name, k in modes.items()}


def _by_structure(data: hdp.Genotypes) -> dict[str, int]:
    """Evanno's ΔK has no value at either end of the range, so it can never choose 1."""
    fits = np.array(
        [
            [structure_program.log_probability(data, k, STRUCTURE_SWEEPS, run) for k in STRUCTURE_K]
            for run in range(1, STRUCTURE_RUNS + 1)
        ]
    )
    delta = np.abs(np.diff(fits.mean(axis=0), 2)) / (fits.std(axis=0, ddof=1)[1:-1] + 1e-9)
    return {
        "STRUCTURE, Evanno's ΔK": STRUCTURE_K[1 + delta.argmax()],
        "STRUCTURE, largest Pr(data)": STRUCTURE_K[fits.mean(axis=0).argmax()],
    }


def replicate(design: Design, k: int, seed: int, methods: list[str]) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    data, truth = simulated(design, k, seed)
    found = {
        "design": str(design),
        "k": k,
        "right": np.nan,
        "commonest": np.bincount(truth.ravel()).max() / truth.size,
    }
    if design == CHROMOSOME:
        return found | _by_defaults(data, truth, seed, tune=300, draws=200, thin=2)
    for priors in PRIORS if "authors" in methods else ():
        found |= _by_authors(data, seed, priors)
    if "defaults" in methods:
        found |= _by_defaults(data, truth, seed, tune=100, draws=100, thin=2)
    if "defaults" in methods and k == 1:  # a control without LD, with the same frequencies
        calls = np.random.default_rng(seed).permuted(data.alleles, axis=0)
        quick = hdp.estimate(hdp.Genotypes(calls, data.distances), cores=1)
        found["Our quick estimate, sites shuffled"] = quick["estimate"].attrs["n_populations"]
    if "structure" in methods and structure_program.available():
        found |= _by_structure(data)
    return found


def print_results(title: str, results: pd.DataFrame) -> None:
    def recovered(counts: pd.Series, k: int) -> str:
        return "" if counts.isna().all() else f"{(counts == k).sum()} ({counts.median():g})"

    for design, table in results.groupby("design", sort=False):
        by_k = dict(list(table.groupby("k")))
        methods = table.columns.drop(["design", "k", "right", "commonest"])
        rows = [[name, *(recovered(by_k[k][name], k) for k in by_k)] for name in methods]
        for name, words in ("right", "Our defaults"), ("commonest", "One population for all"):
            shares = (f"{by_k[k][name].mean():.0%}" if k > 1 else "" for k in by_k)
            rows.append([f"{words}: sites in the right source", *shares])
        caption = f"Of {len(by_k[1])} cohorts, those with the true number, and the median found."
        print_table(f"{title}: {design}", caption, ["Populations", *map(str, by_k)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10, help="of each design on 100 kb")
    parser.add_argument("--chromosomes", type=int, default=10, help="replicates on 40 Mb")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS, help="on 100 kb")
    given = parser.parse_args()
    studies = ("100 kb", DESIGNS, given.replicates), ("40 Mb", [CHROMOSOME], given.chromosomes)
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for title, designs, n in studies:
            if cases := list(product(designs, MIXTURES, range(1, n + 1), [given.methods])):
                print_results(title, pd.DataFrame(pool.map(replicate, *zip(*cases, strict=True))))


if __name__ == "__main__":
    main()
