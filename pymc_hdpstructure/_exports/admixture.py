"""ADMIXTURE's .Q and .P, with the side files that pong wants."""

from collections.abc import Iterable, Iterator

import numpy as np

from pymc_hdpstructure._exports.names import WORD, in_order
from pymc_hdpstructure._exports.saved import Saved
from pymc_hdpstructure._local_ancestry.frequencies import site_frequencies
from pymc_hdpstructure.stats.nesting import fitted_levels


def _matrix(values: np.ndarray) -> Iterator[str]:
    return (" ".join(f"{value:.6f}" for value in row) for row in values.tolist())


def files(saved: Saved) -> dict[str, Iterable[str]]:
    data, k = saved.run.data, len(saved.run.populations)
    stem = f"hdpstructure.{k}"
    references = in_order(next(iter(alleles), "N") for alleles in data.allele_names)
    sites = zip(in_order(data.loci), references, strict=True)
    found: dict[str, Iterable[str]] = {
        f"{stem}.Q": _matrix(saved.proportions.to_numpy()),
        # ADMIXTURE gives the frequency of the .bim's second allele, which is the reference.
        f"{stem}.P": _matrix(site_frequencies(saved.run)[:, 0]),
        f"{stem}.samples": in_order(saved.proportions.index),
        f"{stem}.sites": map("\t".join, sites),
        f"{stem}.populations": in_order(saved.run.populations),
    }
    coarser = {len(level.members): level for level in fitted_levels(saved.run)[:-1]}
    for n, level in coarser.items():
        found[f"hdpstructure.{n}.Q"] = _matrix(level.of(saved.proportions).to_numpy())
        found[f"hdpstructure.{n}.populations"] = in_order(level.members)
    runs = [(f"hdpstructure_K{n}", n) for n in coarser] + [("hdpstructure", k)]
    found[f"{stem}.filemap"] = [f"{name}\t{n}\thdpstructure.{n}.Q" for name, n in runs]
    if saved.groups:
        found[f"{stem}.ind2pop"] = in_order(saved.groups, WORD, blank="none")
    return found
