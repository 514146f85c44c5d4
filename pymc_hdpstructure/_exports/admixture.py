"""ADMIXTURE's .Q and .P, with the side files that pong wants."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from pymc_hdpstructure._exports.saved import Saved
from pymc_hdpstructure._local_ancestry.frequencies import site_frequencies
from pymc_hdpstructure._storage.formulas import as_text
from pymc_hdpstructure.stats import levels


def _matrix(values: np.ndarray) -> Iterator[str]:
    return (" ".join(f"{value:.6f}" for value in row) for row in values.tolist())


def files(saved: Saved) -> dict[str, Iterable[str]]:
    data, k = saved.run.data, len(saved.run.populations)
    stem = f"hdpstructure.{k}"
    sites = zip(data.loci, data.allele_names, strict=True)
    found: dict[str, Iterable[str]] = {
        f"{stem}.Q": _matrix(saved.proportions.to_numpy()),
        # ADMIXTURE gives the frequency of the .bim's second allele, which is the reference.
        f"{stem}.P": _matrix(site_frequencies(saved.run)[:, 0]),
        f"{stem}.samples": map(as_text, saved.proportions.index),
        f"{stem}.sites": (f"{as_text(n)}\t{as_text([*alleles, ''][0])}" for n, alleles in sites),
        f"{stem}.populations": map(as_text, saved.run.populations),
    }
    coarser = {n: table.attrs["members"] for n, table in levels(saved.run).items() if n < k}
    for n, members in coarser.items():
        columns = [saved.proportions[names].sum(axis=1) for names in members.values()]
        found[f"hdpstructure.{n}.Q"] = _matrix(np.column_stack(columns))
        found[f"hdpstructure.{n}.populations"] = map(as_text, members)
    runs = [(f"hdpstructure_K{n}", n) for n in coarser] + [("hdpstructure", k)]
    found[f"{stem}.filemap"] = [f"{name}\t{n}\thdpstructure.{n}.Q" for name, n in runs]
    if saved.groups:
        found[f"{stem}.ind2pop"] = (re.sub(r"[\s#]", "_", name) or "none" for name in saved.groups)
    return found
