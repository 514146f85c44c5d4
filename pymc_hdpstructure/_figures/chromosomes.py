"""How chromosomes are drawn: their names, their empty stretches and the cohort's ancestry."""

import numpy as np

from pymc_hdpstructure._local_ancestry.bins import Bins
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.genotypes import ABSENT, Genotypes
from pymc_hdpstructure.io.maps.genetic_map import numbered_sex_chromosomes
from pymc_hdpstructure.stats.genome import along_genome

BINS_PER_ROW = 600
_BASES = {"Mb": 1e6, "kb": 1e3}
_EMPTY_GAPS, _EMPTY_SHARE = 12, 0.01  # in mean gaps between sites, and of the longest chromosome


def axis_label(unit: str) -> str:
    return "Locus, in the order of the input" if unit == "locus number" else f"Position ({unit})"


def chromosome_names(data: Genotypes, names: list[str]) -> list[str]:
    """PLINK writes X, Y, their shared part and MT as the numbers after the last autosome."""
    if data.positions is None or len(names) < 2:
        return names
    if not (x := int(numbered_sex_chromosomes(data.chromosomes, data.positions).get("x", 0))):
        return names
    proper = dict(zip(map(str, range(x, x + 4)), ("X", "Y", "XY", "MT"), strict=True))
    # Their lengths suggest it. Haploid calls, which autosomes lack, confirm it.
    there = np.isin(data.chromosomes, list(proper))
    haploid = data.alleles[:, -1] == ABSENT
    confirmed = (haploid[:, there].any(axis=1) & ~haploid[:, ~there].any(axis=1)).any()
    return [proper.get(name, name) for name in names] if confirmed else names


def empty_stretches(data: Genotypes, names: list[str], unit: str) -> list[tuple[int, float, float]]:
    """The row and the ends of each stretch without sites that is too long for chance."""
    if data.positions is None or unit not in _BASES or data.n_loci <= len(names):
        return []
    places, new = data.positions / _BASES[unit], data.chromosomes[1:] != data.chromosomes[:-1]
    gaps = np.where(new, 0, np.diff(places))
    least = max(_EMPTY_GAPS * gaps[~new].mean(), _EMPTY_SHARE * np.ptp(places))
    rows, margin = new.cumsum(), np.median(gaps[~new]) / 2
    return [
        (int(rows[site]), float(places[site] + margin), float(places[site + 1] - margin))
        for site in np.flatnonzero(gaps > least)
    ]


def cohort_means(run: Run) -> tuple[Bins, np.ndarray]:
    """Bins along the genome, and the cohort's (bin, population) shares."""
    bins, proportions = Bins.of(run.data, BINS_PER_ROW), along_genome(run)[run.populations]
    return bins, bins.means(proportions.to_numpy(), np.ones(len(proportions), bool))
