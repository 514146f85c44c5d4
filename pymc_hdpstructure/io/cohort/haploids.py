"""Finds the haploid calls that a diploid format has had to write as homozygotes."""

from collections.abc import Callable

import numpy as np

from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure._thresholds import EXPECTED_HETEROZYGOTES, STRAY_HETEROZYGOTES
from pymc_hdpstructure.genotypes import ABSENT, MISSING
from pymc_hdpstructure.io.maps.genetic_map import NUMBERS_OF_X, numbered_sex_chromosomes
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text.files import fault


def apply_ploidy(panel: Panel, ploidy: int | None) -> Panel:
    """Hold a format that states its own ploidy to the one that the user has declared."""
    found = panel.alleles.shape[1]
    if ploidy is None or ploidy == found:
        return panel
    if ploidy != 1:
        raise fault(panel.path, f"the calls have ploidy {found}, not {ploidy}. Leave out --ploidy.")
    single = panel.alleles.max(axis=1, keepdims=True)
    for name, copies, allele in zip(panel.individuals, panel.alleles, single, strict=True):
        if (mixed := ((copies >= 0) & (copies != allele)).any(axis=0)).any():
            locus = int(np.argmax(mixed))
            site = panel.loci[locus] if panel.loci else locus + 1
            problem = f"sample {name!r} is heterozygous at site {site}, so it is not haploid."
            remedy = "Set such calls to missing, or leave out --ploidy 1."
            raise fault(panel.path, f"{problem} {remedy}")
    panel.alleles = single
    panel.notes.append("Homozygous calls are read as haploid, as --ploidy 1 asks.")
    return panel


def apply_sex(panel: Panel, sexes: np.ndarray) -> None:
    """Leave males one copy of X, and everyone one of Y and MT. Sex is "M", "F" or ""."""
    if panel.sites is None or panel.alleles.shape[1] != 2:
        return
    names, codes = np.unique(panel.sites.chromosomes, return_inverse=True)
    plain = np.array([name.upper().removeprefix("CHR") for name in names])
    males, everyone = np.flatnonzero(sexes == "M"), np.arange(len(sexes))

    def loci(*wanted: str) -> np.ndarray:
        return np.flatnonzero(np.isin(plain, wanted)[codes])

    x, y, mt = loci("X"), loci("Y"), loci("M", "MT")
    ratio = _male_heterozygosity(panel.alleles, males, x)
    if ratio is not None and ratio > 0.5:
        panel.notes.append("Males are heterozygous on X, so it is read as an autosome.")
        x = loci()  # it may be the Roman ten
    elif not x.size and (number := _number_of_x(panel.alleles, males, loci)):
        x = loci(str(number))
        y = loci("Y", str(number + 1))
        mt = loci("MT", str(number + 3))
        panel.notes.append(f"Chromosome {number} is taken for X: males are homozygous on it.")
    elif numbers := numbered_sex_chromosomes(panel.sites.chromosomes, panel.sites.positions):
        # Without recorded males, Y and MT still show as having no heterozygotes.
        y, mt = (
            own
            if _heterozygous(panel.alleles, everyone, own).sum() <= 0.01 * own.size * len(sexes)
            else named
            for own, named in ((loci("Y", numbers["y"]), y), (loci("M", "MT", numbers["mt"]), mt))
        )
    if x.size and (unknown := int(np.count_nonzero(sexes == ""))):
        who = counted(unknown, "sample")
        panel.notes.append(f"Diploid on X, for lack of a recorded sex: {who}.")
    _make_haploid(panel, males, x, "male", "X")
    _make_haploid(panel, everyone, y, "sample", "Y")
    _make_haploid(panel, everyone, mt, "sample", "MT")


def _number_of_x(alleles: np.ndarray, males: np.ndarray, loci: Callable[[str], np.ndarray]) -> int:
    """The first of PLINK's numbers for X on which the males are homozygous, or 0."""
    for number in NUMBERS_OF_X:
        ratio = _male_heterozygosity(alleles, males, loci(str(number)))
        if ratio is not None and ratio <= STRAY_HETEROZYGOTES:
            return number
    return 0


def _heterozygous(alleles: np.ndarray, rows: np.ndarray, loci: np.ndarray) -> np.ndarray:
    first, second = (alleles[:, copy][np.ix_(rows, loci)] for copy in (0, 1))
    mixed: np.ndarray = (first != second) & (first >= 0) & (second >= 0)
    return mixed


def _male_heterozygosity(alleles: np.ndarray, males: np.ndarray, loci: np.ndarray) -> float | None:
    """Relative to the others', or to their other chromosomes'. None if too little is known."""
    if not (males.size and loci.size):
        return None
    n, _, n_loci = alleles.shape
    if males.size < n:
        usual = _heterozygous(alleles, np.setdiff1d(np.arange(n), males), loci)
    else:
        elsewhere = np.setdiff1d(np.arange(n_loci), loci)
        usual = _heterozygous(alleles, males, elsewhere[:: n_loci // 5000 + 1])
    called = np.count_nonzero(alleles[:, 0][np.ix_(males, loci)] >= 0)
    expected = called * np.count_nonzero(usual) / max(usual.size, 1)
    found = np.count_nonzero(_heterozygous(alleles, males, loci))
    return float(found / expected) if expected >= EXPECTED_HETEROZYGOTES else None


def _make_haploid(panel: Panel, rows: np.ndarray, loci: np.ndarray, who: str, where: str) -> None:
    if not (rows.size and loci.size):
        return
    mixed = _heterozygous(panel.alleles, rows, loci)
    # Many heterozygotes show a sample of the other sex, or a pseudo-autosomal site.
    counts = mixed.sum(axis=1)
    diploid_rows = (counts >= EXPECTED_HETEROZYGOTES) & (counts > STRAY_HETEROZYGOTES * loci.size)
    rows, mixed = rows[~diploid_rows], mixed[~diploid_rows]
    diploid_loci = mixed.sum(axis=0) > STRAY_HETEROZYGOTES * rows.size
    loci, mixed = loci[~diploid_loci], mixed[:, ~diploid_loci]
    for row, errors in zip(rows, mixed, strict=True):
        copies = panel.alleles[row]
        copies[0, loci] = np.where(errors, MISSING, copies[:, loci].max(axis=0))
        copies[1, loci] = ABSENT
    kept = f"Left diploid on {where}, as often heterozygous"
    said = (
        (f"Haploid on {where}", rows.size if loci.size else 0, who),
        (f"Set to missing on {where}", np.count_nonzero(mixed), "heterozygous call"),
        (kept, np.count_nonzero(diploid_rows), who),
        (kept, np.count_nonzero(diploid_loci), "site"),
    )
    panel.notes += [f"{what}: {counted(int(count), noun)}." for what, count, noun in said if count]
