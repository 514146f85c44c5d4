"""admixture.tsv, tracts.tsv and frequencies.tsv."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from pymc_hdpstructure.genotypes import ABSENT, Genotypes
from pymc_hdpstructure.summaries.tracts import TractFinder, site_positions

_DECIMALS = 6


def _write(table: pd.DataFrame, target: Path | IO[str], decimals: int, header: bool = True) -> None:
    table.to_csv(
        target,
        sep="\t",
        index=False,
        header=header,
        float_format=f"%.{decimals}f",
        lineterminator="\n",
    )


def write_admixture(path: Path, shares: pd.DataFrame) -> None:
    """The rounding error goes into each row's largest share, so that rows still sum to 1."""
    rounded = shares.to_numpy().round(_DECIMALS)
    rounded[np.arange(len(rounded)), rounded.argmax(axis=1)] += 1 - rounded.sum(axis=1)
    table = pd.DataFrame(rounded, index=shares.index, columns=shares.columns)
    _write(table.rename_axis("sample").reset_index(), path, _DECIMALS)


def write_tracts(
    path: Path,
    data: Genotypes,
    populations: list[str],
    painted: Iterable[np.ndarray],
    report: Callable[[int], None],
) -> tuple[pd.DataFrame, np.ndarray]:
    """Write the tracts; return the shares, and the (locus, allele, population) expected counts."""
    finder = TractFinder(data, populations)
    shares: list[np.ndarray] = []
    counts = np.zeros((data.n_loci, data.n_alleles.max(), len(populations)))
    with path.open("w", encoding="utf-8", newline="") as file:
        for block in painted:
            for probabilities in block:
                individual = len(shares)
                alleles = data.alleles[individual]
                tracts = finder.find(individual, probabilities, alleles != ABSENT)
                _write(tracts, file, 4, header=individual == 0)
                total = probabilities[alleles != ABSENT].sum(axis=0, dtype=np.float64) + 1e-30
                shares.append(total / total.sum())
                for calls, own in zip(alleles, probabilities, strict=True):
                    loci = np.flatnonzero(calls >= 0)
                    counts[loci, calls[loci]] += own[loci]
            report(len(block))
    return pd.DataFrame(shares, index=data.individuals, columns=populations), counts


def write_frequencies(
    path: Path, data: Genotypes, populations: list[str], theta: np.ndarray
) -> None:
    """One row for each allele in the input, from (locus, allele, population) frequencies."""
    n_named = np.array([len(names) for names in data.allele_names])
    named = np.arange(theta.shape[1]) < n_named[:, None]
    theta = theta * named[..., None]
    theta /= np.maximum(theta.sum(axis=1, keepdims=True), 1e-300)
    locus = np.nonzero(named)[0]
    labels = {
        "locus": np.array(data.loci, dtype=object)[locus],
        "chrom": data.chromosomes[locus],
        "position": site_positions(data)[locus],
        "allele": [name for names in data.allele_names for name in names],
    }
    _write(
        pd.DataFrame(labels | dict(zip(populations, theta[named].T, strict=True))), path, _DECIMALS
    )
