"""Made-up input for the notebooks, from the coalescent, with the truth behind it."""

from pathlib import Path

import msprime
import numpy as np
import pandas as pd
import xarray as xr

RATE = 1e-8  # of recombination: 1 cM per Mb
SOURCES = ["coast", "forest", "highland"]
CONTINENTS = {"Europe": 0.53, "America": 0.31, "Africa": 0.16}  # as in the paper's Colombians
GENE_LENGTH, N_COMMON, N_FOUNDERS = 95_000, 14, 200


def admixed_cohort(
    folder: Path, n_each: int, n_admixed: int, n_snps: int
) -> tuple[Path, Path, xr.DataArray]:
    """Three sources, and a port where they met 12 generations ago.

    Returns a VCF, a table of groups, and for each source whether each copy of each site is from it.
    """
    history = msprime.Demography()
    for name in (*SOURCES, "port", "ancestors"):
        history.add_population(name=name, initial_size=2_000)
    history.add_admixture(12, derived="port", ancestral=SOURCES, proportions=[0.5, 0.3, 0.2])
    history.add_census(12.5)
    history.add_population_split(500, derived=SOURCES[1:], ancestral="ancestors")
    history.add_mass_migration(900, source="coast", dest="ancestors", proportion=1)
    sizes = dict.fromkeys(SOURCES, n_each) | {"port": n_admixed}
    chromosomes = [_chromosome(sizes, history, n_snps // 4, seed) for seed in (1, 2, 3, 4)]
    calls, places, origins = (np.concatenate(part) for part in zip(*chromosomes, strict=True))
    chrom = np.repeat([1, 2, 3, 4], n_snps // 4)
    groups = {f"{group}{i + 1}": group for group, size in sizes.items() for i in range(size)}
    samples = pd.DataFrame({"group": groups})
    truth = xr.DataArray(
        origins.T.reshape(len(samples), 2, -1, 1) == np.arange(3),
        dims=["individual", "copy", "locus", "source"],
        coords={"individual": list(groups), "source": SOURCES},
    ).assign_coords(chrom=("locus", chrom), position=("locus", places))
    return *_write(folder, samples, chrom, places, calls), truth


def one_gene(folder: Path, n_individuals: int) -> tuple[Path, Path, pd.Series]:
    """16 SNPs of one gene in admixed people. Two of them mark a haplotype that is rare in Europe.

    Returns a VCF, a table of each person's genome-wide ancestry, and the true source of each copy,
    which is "rare European" for that haplotype.
    """
    rng, history = np.random.default_rng(1), msprime.Demography()
    for name in (*CONTINENTS, "ancestors"):
        history.add_population(name=name, initial_size=10_000)
    for name, time, strength in ("America", 600, 40_000), ("Europe", 1_500, 20_000):
        history.add_instantaneous_bottleneck(time, population=name, strength=strength)
    history.add_population_split(3_000, derived=list(CONTINENTS), ancestral="ancestors")
    trees = msprime.sim_ancestry(
        dict.fromkeys(CONTINENTS, N_FOUNDERS // 2),
        demography=history,
        sequence_length=GENE_LENGTH,
        recombination_rate=RATE,
        random_seed=1,
    )
    trees = msprime.sim_mutations(trees, 2e-8, random_seed=1, model="binary")
    founders = trees.genotype_matrix()
    common = np.flatnonzero(abs(founders.mean(axis=1) - 0.5) < 0.35)
    kept = [rng.choice(part) for part in np.array_split(common, N_COMMON)]
    # Two late mutations, in the tenth of Europeans who are nearest to the first.
    distance = (founders[:, :N_FOUNDERS] != founders[:, :1]).sum(axis=0)
    rare = np.isin(np.arange(trees.num_samples), distance.argsort()[: N_FOUNDERS // 10])
    places = np.r_[trees.sites_position[kept], 70_000, 75_000]
    founders, places = np.vstack([founders[kept], rare, rare])[places.argsort()], np.sort(places)

    # In the 20 generations since they met, hardly any copy of so short a region has recombined.
    shares = rng.dirichlet(6 * np.array([*CONTINENTS.values()]), n_individuals)
    sources = np.concatenate([rng.choice(3, 2, p=own) for own in shares])
    copied = N_FOUNDERS * sources + rng.integers(N_FOUNDERS, size=len(sources))
    truth = np.where(rare[copied], "rare European", np.take([*CONTINENTS], sources))
    names = [f"person{i + 1}" for i in range(n_individuals)]
    samples = pd.DataFrame(shares.round(3), names, [*CONTINENTS])
    files = _write(folder, samples, np.full(len(places), 2), places, founders[:, copied])
    return *files, pd.Series(truth, name="true source")


def _chromosome(sizes: dict, history: msprime.Demography, n: int, seed: int) -> tuple:
    """The calls at `n` common SNPs on 60 Mb, their places, and the source of each call."""
    trees = msprime.sim_ancestry(
        sizes, demography=history, sequence_length=6e7, recombination_rate=RATE, random_seed=seed
    )
    rate = 4 * n / trees.segregating_sites(mode="branch", span_normalise=False)
    trees = msprime.sim_mutations(trees, rate, random_seed=seed, model="binary")
    calls = trees.genotype_matrix()
    common = np.flatnonzero(abs(calls.mean(axis=1) - 0.5) < 0.48)
    kept = np.sort(np.random.default_rng(seed).permutation(common)[:n])
    places, origins = trees.sites_position[kept], np.zeros_like(calls[kept])
    counted = np.flatnonzero(trees.nodes_flags & msprime.NODE_IS_CEN_EVENT)
    for tract in trees.tables.link_ancestors(trees.samples(), counted):
        first, stop = np.searchsorted(places, [tract.left, tract.right])
        origins[first:stop, tract.child] = trees.nodes_population[tract.parent]
    return calls[kept], places, origins


def _write(
    folder: Path, samples: pd.DataFrame, chrom: np.ndarray, places: np.ndarray, calls: np.ndarray
) -> tuple[Path, Path]:
    """With a map beside them. `calls` has a row for each site, and two columns for each sample."""
    lines = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in np.unique(chrom)),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples.index]),
    ]
    for number, (name, place, row) in enumerate(zip(chrom, places, calls, strict=True), 1):
        genotypes = "\t".join(f"{first}|{second}" for first, second in row.reshape(-1, 2))
        lines.append(f"{name}\t{int(place) + 1}\tsnp{number}\tA\tG\t.\t.\t.\tGT\t{genotypes}")
    folder.mkdir(parents=True, exist_ok=True)
    vcf, table = folder / "cohort.vcf", folder / "samples.tsv"
    vcf.write_text("\n".join(lines) + "\n")
    sites = enumerate(zip(chrom, places.astype(int) + 1, strict=True), 1)
    rows = (f"{name}\tsnp{n}\t{100 * RATE * place:.6f}\t{place}\n" for n, (name, place) in sites)
    (folder / "cohort.map").write_text("".join(rows))
    samples.to_csv(table, sep="\t", index_label="sample")
    return vcf, table
