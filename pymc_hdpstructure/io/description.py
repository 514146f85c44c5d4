"""The facts about a cohort by which a user checks that it was read as intended."""

from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import Genotypes


def describe(genotypes: Genotypes) -> dict[str, Any]:
    """Summarise `genotypes` in values that JSON can hold.

    Parameters
    ----------
    genotypes : Genotypes
        A cohort, as `read` returns it.

    Returns
    -------
    dict
        What ``hdpstructure inspect --json`` prints, whose keys the manual's page on input lists.
        ``n_samples`` and ``n_loci`` include what was set aside; all other figures are of what is
        kept.

    Examples
    --------
    >>> facts = hdp.io.describe(hdp.read("cohort.vcf.gz", "cohort.map", drop="ind1"))
    >>> facts["n_samples"], facts["n_samples_kept"]
    (32, 31)
    >>> facts["n_loci"], facts["n_chromosomes"], facts["phased"]
    (200, 2, True)
    """
    aside = genotypes.set_aside
    n_alleles = _n_called_alleles(genotypes.alleles)
    distances = genotypes.distances
    mapped = genotypes.linked or genotypes.positions is not None
    return {
        "n_samples": genotypes.n_individuals + sum(aside["samples"].values()),
        "n_loci": genotypes.n_loci + sum(aside["sites"].values()),
        "n_samples_kept": genotypes.n_individuals,
        "n_loci_kept": genotypes.n_loci,
        "set_aside": {kind: dict(reasons) for kind, reasons in aside.items()},
        "ploidy": genotypes.ploidy,
        "missing": genotypes.missing,
        "phased": genotypes.phased,
        "linked": genotypes.linked,
        "likelihoods": genotypes.phred is not None,
        "n_chromosomes": np.unique(genotypes.chromosomes).size if mapped else None,
        "length_morgans": float(distances[np.isfinite(distances)].sum()),
        "max_alleles": int(n_alleles.max()),
        "n_monomorphic": int(np.count_nonzero(n_alleles < 2)),
        "sample_columns": list(genotypes.sample_columns),
        "notes": list(genotypes.notes),
    }


def _n_called_alleles(alleles: np.ndarray) -> np.ndarray:
    # Without their sign, the marks of no call lie above every allele.
    lowest, highest = alleles.view(f"u{alleles.itemsize}").min((0, 1)), alleles.max((0, 1))
    counts: np.ndarray = (highest >= 0).astype(int) + (highest > lowest)
    for locus in np.flatnonzero(highest - 1 > lowest):
        counts[locus] = np.count_nonzero(np.unique(alleles[..., locus]) >= 0)
    return counts
