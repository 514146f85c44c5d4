"""Runs hapla on two cores: `cluster` on each chromosome, then `admix`, then `fatash`."""

from pathlib import Path

import numpy as np
from analysis import SCANNED_K, Analysis
from cohorts import take_loci
from genotype_files import write_indexed_vcf
from processes import Cost, in_sequence, measure, on_path, scratch_folder

import pymc_hdpstructure as hdp

SCAN = [k for k in SCANNED_K if k > 1]  # it refuses K = 1
WINDOW_SNPS = 16  # there is no default; this is the size in its manual


def available() -> bool:
    return on_path("hapla", "pip install hapla")


def analyse_and_scan(
    data: hdp.Genotypes, n_populations: int, scan: bool = True
) -> tuple[Analysis, Cost]:
    """The analysis at a given K, and its cost with `admix` run at every K of the scan."""
    chromosomes = list(dict.fromkeys(data.chromosomes))
    with scratch_folder() as folder:

        def hapla(*words: object) -> Cost:
            return measure(["hapla", *words, "--threads", 2], 2, folder).cost

        shared = []
        for name in chromosomes:
            part = take_loci(data, data.chromosomes == name)
            vcf = write_indexed_vcf(folder / f"{name}.vcf.gz", part)
            shared.append(hapla("cluster", "--vcf", vcf, "--size", WINDOW_SNPS, "--out", name))
        (folder / "clusters").write_text("".join(f"{name}\n" for name in chromosomes))
        inputs = "--filelist", "clusters"
        tried = SCAN if scan else [n_populations]
        admix = {k: hapla("admix", *inputs, "--K", k, "--seed", 1, "--out", "fit") for k in tried}
        fit = f"fit.K{n_populations}.s1"
        estimates = "--qfile", f"{fit}.Q", "--pfilelist", f"{fit}.pfilelist"
        shared.append(hapla("fatash", *inputs, *estimates, "--out", "local"))
        painting = np.hstack([_at_sites(folder, name, i) for i, name in enumerate(chromosomes, 1)])
        analysis = Analysis(
            in_sequence([*shared, admix[n_populations]]),
            np.loadtxt(folder / f"{fit}.Q"),
            painting.reshape(data.alleles.shape),
        )
    return analysis, in_sequence([*shared, *admix.values()])


def _at_sites(folder: Path, chromosome: str, number: int) -> np.ndarray:
    """A (haplotype, window) path as (haplotype, site)."""
    sizes = np.loadtxt(folder / f"{chromosome}.win", np.int64, usecols=4)
    return np.loadtxt(folder / f"local.chr{number}.path", np.int8).repeat(sizes, axis=1)
