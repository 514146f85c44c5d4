"""Made-up input for the notebooks, from the coalescent."""

from pathlib import Path

import msprime
import numpy as np

SOURCES = ["coast", "forest", "highland"]
RATE = 1e-8  # of recombination: 1 cM per Mb, which is what the reader assumes without a map


def admixed_cohort(folder: Path, n_each: int, n_admixed: int, n_snps: int) -> tuple[Path, Path]:
    """A VCF and a table of groups: three sources, and a port where they met 12 generations ago."""
    history = msprime.Demography()
    for name in (*SOURCES, "port", "ancestors"):
        history.add_population(name=name, initial_size=2_000)
    history.add_admixture(12, derived="port", ancestral=SOURCES, proportions=[0.5, 0.3, 0.2])
    history.add_population_split(500, derived=SOURCES[1:], ancestral="ancestors")
    history.add_mass_migration(900, source="coast", dest="ancestors", proportion=1)
    sizes = dict.fromkeys(SOURCES, n_each) | {"port": n_admixed}
    chromosomes = [_common_snps(sizes, history, 6e7, n_snps // 4, seed) for seed in (1, 2, 3, 4)]
    return _write(folder, sizes, chromosomes)


def one_gene(folder: Path, n_each: int) -> tuple[Path, Path]:
    """The same for 60 kb, in which a bottleneck has left the highland with few haplotypes."""
    history = msprime.Demography()
    for name in (*SOURCES, "ancestors"):
        history.add_population(name=name, initial_size=8_000)
    history.add_instantaneous_bottleneck(300, population="highland", strength=25_000)
    history.add_population_split(2_000, derived=SOURCES, ancestral="ancestors")
    sizes = dict.fromkeys(SOURCES, n_each)
    return _write(folder, sizes, [_common_snps(sizes, history, 6e4, 80, seed=1)])


def _common_snps(sizes: dict, history: msprime.Demography, length: float, n: int, seed: int) -> str:
    trees = msprime.sim_ancestry(
        sizes, demography=history, sequence_length=length, recombination_rate=RATE, random_seed=seed
    )
    rate = 4 * n / trees.segregating_sites(mode="branch", span_normalise=False)
    trees = msprime.sim_mutations(trees, rate, random_seed=seed)
    rarity = (trees.genotype_matrix() > 0).mean(axis=1)
    common = np.flatnonzero(abs(rarity - 0.5) < 0.48)
    kept = np.random.default_rng(seed).permutation(common)[:n]
    trees = trees.delete_sites(np.setdiff1d(np.arange(trees.num_sites), kept))
    names = [f"{group}{i + 1}" for group, size in sizes.items() for i in range(size)]
    return trees.as_vcf(
        contig_id=str(seed), individual_names=names, position_transform=lambda x: np.add(x, 1)
    )


def _write(folder: Path, sizes: dict, chromosomes: list[str]) -> tuple[Path, Path]:
    folder.mkdir(parents=True, exist_ok=True)
    lines = [line for text in chromosomes for line in text.splitlines()]
    header = dict.fromkeys(line for line in lines if line.startswith("##"))
    titles = next(line for line in lines if line.startswith("#CHROM"))
    sites = [line.split("\t") for line in lines if not line.startswith("#")]
    rows = [
        "\t".join([chrom, str(int(float(at))), f"snp{number}", *rest])
        for number, (chrom, at, _, *rest) in enumerate(sites, 1)
    ]
    vcf, groups = folder / "cohort.vcf", folder / "groups.tsv"
    vcf.write_text("\n".join([*header, titles, *rows]) + "\n")
    members = [f"{group}{i + 1}\t{group}" for group, size in sizes.items() for i in range(size)]
    groups.write_text("\n".join(["sample\tgroup", *members]) + "\n")
    return vcf, groups
