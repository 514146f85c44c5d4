"""Runs `hdpstructure run`, from file to report, on two cores."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from analysis import Analysis
from processes import measure, scratch_folder

import pymc_hdpstructure as hdp

QUICK, SHORT = ("--quick",), ("--tune", 20, "--draws", 20, "--thin", 1)


def analyse(
    genotypes: Path, options: Sequence[object] = (), painted: hdp.Genotypes | None = None
) -> Analysis:
    """With `painted`, the tracts are read back at its sites."""
    with scratch_folder() as folder:
        results = folder / "results"
        # -P: the package that this process imported, whatever the working directory holds.
        command = [sys.executable, "-P", "-m", "pymc_hdpstructure", "run", genotypes]
        cost = measure([*command, "--out", results, "--seed", 1, *options], n_cores=2).cost
        proportions = pd.read_csv(results / "admixture.tsv", sep="\t", index_col="sample")
        return Analysis(
            cost,
            proportions.to_numpy(),
            painted and _painting(results / "tracts.tsv", painted, proportions.columns),
            json.loads((results / "summary.json").read_text())["converged"],
        )


def warm_up(genotypes: Path, options: Sequence[object] = ()) -> None:
    """Fill the caches of compiled code, which an installation pays for only once."""
    analyse(genotypes, [*options, *SHORT])


def _painting(path: Path, data: hdp.Genotypes, populations: pd.Index) -> np.ndarray:
    painting = np.zeros(data.alleles.shape, np.int8)
    rows = {name: row for row, name in enumerate(data.individuals)}
    for chromosome, tracts in pd.read_csv(path, sep="\t", dtype={"chrom": str}).groupby("chrom"):
        sites = np.flatnonzero(data.chromosomes == chromosome)
        for tract in tracts.itertuples():
            start, stop = np.searchsorted(data.positions[sites], [tract.start, tract.end + 1])
            label = populations.get_loc(tract.population)
            painting[rows[tract.sample], tract.copy, sites[start:stop]] = label
    return painting
