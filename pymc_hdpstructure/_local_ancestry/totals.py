"""The `painted` group: what is kept of the painting, which is too large to keep whole."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pymc_hdpstructure._local_ancestry.bins import Bins
from pymc_hdpstructure._local_ancestry.cohort import CohortPainting
from pymc_hdpstructure._local_ancestry.tracts import TractFinder
from pymc_hdpstructure._runtime.progress import stage
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.tables import write_tracts
from pymc_hdpstructure.genotypes import ABSENT, Genotypes

_BINS = 1200
_MAX_CELLS = 20_000_000


class _Sums(NamedTuple):
    """Over individuals, at each site. Those that are not needed have no sites."""

    copies: np.ndarray  # (site, population)
    alleles: np.ndarray  # (site, allele, population), for `_frequencies`
    products: np.ndarray  # (site, population, population) of local ancestry, if also unphased

    @classmethod
    def zeros(cls, data: Genotypes, k: int, with_frequencies: bool, dtype: type) -> "_Sums":
        n_counted = data.n_loci if with_frequencies else 0
        alleles = np.zeros((n_counted, data.n_alleles.max(), k), dtype)
        products: np.ndarray = np.zeros((0 if data.phased else n_counted, k, k), dtype)
        return cls(np.zeros((data.n_loci, k), dtype), alleles, products)


class _Block(NamedTuple):
    tracts: dict[str, pd.DataFrame]  # by the names of their files
    outline: np.ndarray  # (individual, copy, bin, 3): see `_outline`
    sums: _Sums


def outline_bins(data: Genotypes) -> Bins:
    return Bins.of(data, min(_BINS, 1 + _MAX_CELLS // (data.n_individuals * data.ploidy)))


def _outline(means: np.ndarray) -> np.ndarray:
    """The two likeliest populations, and the first one's probability in percent."""
    order = np.argsort(-means, axis=-1, kind="stable")
    second = order[..., min(1, order.shape[-1] - 1)]
    return np.stack([order[..., 0], second, np.rint(100 * means.max(axis=-1))], -1).astype(np.uint8)


def _add_sites(sums: _Sums, data: Genotypes, calls: np.ndarray, chances: np.ndarray) -> None:
    """Add one individual's (copy, site) `calls`, painted with these `chances`, to the `sums`."""
    all_copies, alleles, products = sums
    present = (calls != ABSENT)[..., None]
    copies = (chances * present).sum(axis=0)
    all_copies += copies
    if not alleles.size:
        return
    if not data.phased:  # any call may be on any copy
        mean = copies / np.maximum(present.sum(axis=0, dtype=np.float32), 1)
        chances = np.broadcast_to(mean, chances.shape)
        called_copies = mean * (calls >= 0).sum(axis=0, dtype=np.float32)[:, None]
        products += called_copies[..., None] * mean[:, None]
    for haplotype, weights in zip(calls, chances, strict=True):
        sites = np.flatnonzero(haplotype >= 0)
        alleles[sites, haplotype[sites]] += weights[sites]


def _paint_block(
    painting: CohortPainting, number: int, files: Sequence[str], with_frequencies: bool
) -> _Block:
    data = painting.data
    finder = TractFinder(data, painting.populations)
    bins = outline_bins(data)
    sums = _Sums.zeros(data, len(painting.populations), with_frequencies, np.float32)
    tracts: dict[str, list[pd.DataFrame]] = {name: [] for name in files}
    outlines = []
    for row, chances in painting.block(number):
        present = data.alleles[row] != ABSENT
        for name, found in tracts.items():
            ordered = chances if name == "tracts.tsv" else finder.rephased(chances, present)
            found.append(finder.find(data.individuals[row], ordered, present))
        outlines.append(_outline(bins.means(chances, present)))
        _add_sites(sums, data, data.alleles[row], chances)
    tables = {name: pd.concat(found) for name, found in tracts.items()}
    return _Block(tables, np.array(outlines), sums)


def _frequencies(counts: np.ndarray, products: np.ndarray) -> tuple[np.ndarray, ...]:
    """(site, allele, population) frequencies, and the copies' worth of data behind them.

    Phased calls are counted for the populations painted under them. Unphased ones are regressed on
    local ancestry, as counting would pull the populations together.
    """
    # One copy's worth of the cohort's frequencies steadies populations with few copies.
    pooled = counts.sum(axis=2, keepdims=True) + 1e-9
    counts = counts + pooled / pooled.sum(axis=1, keepdims=True)
    if not products.size:
        n_copies = counts.sum(axis=1)
    else:
        inverse = np.linalg.inv(products + np.eye(products.shape[1]))
        counts = (counts @ inverse).clip(1e-9)
        n_copies = 1 / np.einsum("skk->sk", inverse)
    return counts / counts.sum(axis=1, keepdims=True), n_copies


def paint_cohort(
    run: Run,
    workers: Workers,
    files: Mapping[str, IO[str]] | None = None,
    progressbar: bool = False,
) -> xr.Dataset:
    """Paint everyone, a block at a time, and write the tracts to the `files` of these names."""
    painting, files = CohortPainting(run), files or {}
    totals = _Sums.zeros(run.data, len(run.populations), run.pruned, np.float64)
    outlines = []
    task = partial(_paint_block, files=list(files), with_frequencies=run.pruned)
    with stage("Painting chromosomes", run.data.n_individuals, progressbar) as report:
        for block in workers.map(task, painting, range(painting.n_blocks)):
            for name, file in files.items():
                write_tracts(file, block.tracts[name])
            outlines.append(block.outline)
            for total, part in zip(totals, block.sums, strict=True):
                total += part
            report(len(block.outline))
    outline = np.concatenate(outlines)
    by_site = totals.copies / np.maximum(totals.copies.sum(axis=1, keepdims=True), 1e-30)
    variables: dict[str, tuple] = {
        "share": (("individual", "population"), run.proportions().to_numpy()),
        "site_share": (("site", "population"), by_site.astype(np.float32)),
    }
    for index, name in enumerate(("likeliest", "runner_up", "percent")):
        variables[name] = ("individual", "copy", "bin"), outline[..., index]
    if run.pruned:
        frequencies, n_copies = _frequencies(totals.alleles, totals.products)
        variables["frequency"] = ("site", "allele", "population"), frequencies.astype(np.float32)
        variables["copies"] = ("site", "population"), n_copies.astype(np.float32)
    bins = outline_bins(run.data)
    of_bins = {name: ("bin", getattr(bins, name)) for name in ("row", "left", "right")}
    coordinates = {"population": run.populations, "row_name": bins.names}
    return xr.Dataset(variables | of_bins, coordinates, {"unit": bins.unit})


def painted(run: Run) -> xr.Dataset:
    """The group as it was saved, or else made now."""
    if "painted" in run.groups:
        return run.groups["painted"]
    if "painted" not in run.remembered:
        run.remembered["painted"] = paint_cohort(run, Workers())
    return run.remembered["painted"]
