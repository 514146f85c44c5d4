"""Input files for the command, and running it in this process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pymc_hdpstructure import _cli as cli
from pymc_hdpstructure._model.simulation import draw_from_model, drifted
from pymc_hdpstructure.genotypes import ABSENT

TABLES = ("admixture.tsv", "tracts.tsv", "frequencies.tsv")
FILES = {*TABLES, "summary.json", "posterior.nc", "report.html", "checkpoint"}
FILES |= {"levels", "tree.nwk", "genotypes.nc", "written.json", "evidence.tsv", "intervals.tsv"}
FILES |= {"hybrids.tsv"}
SHORT = ("--tune", 7, "--draws", 10, "--thin", 3)


@dataclass(frozen=True)
class Run:
    status: int
    stdout: str
    stderr: str
    folder: Path | None

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))

    def table(self, name):
        return pd.read_csv(self.folder / name, sep="\t", dtype={"chrom": str, "sample": str})


def command(*arguments, out=None):
    """Given `out`, the run has one core and a fixed seed, unless the arguments say otherwise."""
    name, *rest = arguments
    defaults = ["--out", out, "--cores", 1, "--seed", 1] if out else []
    with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        status = cli.main([str(word) for word in (name, *defaults, *rest)])
    return Run(status, stdout.getvalue(), stderr.getvalue(), out)


def files_in(folder):
    """Without the lock's file, which only some versions of filelock remove, and a run's mark."""
    return {path.name for path in folder.iterdir()} - {".lock", ".begun"}


def shares_in(folder):
    return pd.read_csv(folder / "admixture.tsv", sep="\t").iloc[:, 1:].to_numpy()


def two_way_cohort(n_samples, n_loci, **options):
    rng = np.random.default_rng(5)
    frequencies = drifted(rng, rng.uniform(0.2, 0.8, n_loci), 0.3, 2)
    proportions = rng.dirichlet([0.7, 0.5], n_samples)
    return draw_from_model(rng, proportions, frequencies, n_chromosomes=2, **options)


def write_vcf(path, data, alleles=None, positions=None):
    """`alleles` and `positions` replace those of `data`."""
    alleles = data.alleles if alleles is None else alleles
    positions = data.positions if positions is None else positions
    lines = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in dict.fromkeys(data.chromosomes)),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *data.individuals]),
    ]
    separator = "|" if data.phased else "/"
    for locus, name in enumerate(data.loci):
        calls = (
            separator.join("." if allele < 0 else str(allele) for allele in call[call != ABSENT])
            for call in alleles[:, :, locus]
        )
        site = f"{data.chromosomes[locus]}\t{positions[locus]}\t{name}\tA\tG\t.\t.\t.\tGT"
        lines.append("\t".join([site, *calls]))
    path.write_text("\n".join(lines) + "\n")
    return path


def write_map(path, data, positions):
    """Keeps the genetic distances of `data`, whatever the `positions` in bp."""
    rows = zip(data.chromosomes, data.loci, data.positions / 1e6, positions, strict=True)
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return path


def write_structure(path, data):
    rows = [
        " ".join([name, *map(str, copy + 1)])
        for name, copies in zip(data.individuals, data.alleles, strict=True)
        for copy in copies
    ]
    path.write_text("\n".join([" ".join(data.loci), *rows]) + "\n")
    return path


def painting(run, data, positions):
    """(individual, copy, locus) numbers of tracts that hold each site, and their population."""
    cover = np.zeros(data.alleles.shape, int)
    population = np.full(data.alleles.shape, "", object)
    individuals = list(data.individuals)
    for tract in run.table("tracts.tsv").itertuples():
        inside = (tract.start <= positions) & (positions <= tract.end)
        inside &= data.chromosomes.astype(str) == tract.chrom
        sites = individuals.index(tract.sample), tract.copy, inside
        cover[sites] += 1
        population[sites] = tract.population
    return cover, population
