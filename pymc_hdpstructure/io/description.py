"""The facts about a cohort by which a user checks that it was read as intended."""

from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import Genotypes


def describe(genotypes: Genotypes) -> dict[str, Any]:
    """Summarise `genotypes` in values that JSON can hold.

    ``max_alleles`` and ``n_monomorphic`` count the alleles that are called, not those that the
    file lists; a site without any call counts as monomorphic.
    """
    n_loci = genotypes.n_loci
    offsets = np.concatenate([[0], np.cumsum(genotypes.n_alleles)])
    seen = np.zeros(offsets[-1], bool)
    for individual in genotypes.alleles:
        seen[(offsets[:-1] + individual)[individual >= 0]] = True
    n_alleles = np.add.reduceat(seen, offsets[:-1], dtype=np.int64)
    distances = genotypes.distances
    mapped = genotypes.linked or genotypes.positions is not None
    return {
        "n_samples": genotypes.n_individuals,
        "n_loci": n_loci,
        "ploidy": genotypes.ploidy,
        "missing": genotypes.missing,
        "phased": genotypes.phased,
        "linked": genotypes.linked,
        "n_chromosomes": np.unique(genotypes.chromosomes).size if mapped else None,
        "length_morgans": float(distances[np.isfinite(distances)].sum()),
        "max_alleles": int(n_alleles.max()),
        "n_monomorphic": int(np.count_nonzero(n_alleles < 2)),
        "notes": list(genotypes.notes),
    }
