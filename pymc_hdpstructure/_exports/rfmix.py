"""RFMix's msp.tsv: windows within which no haplotype changes its population."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from pymc_hdpstructure._exports.names import FIRST_CELL, in_order, spelled
from pymc_hdpstructure._exports.saved import Saved
from pymc_hdpstructure._storage.formulas import as_text, as_written
from pymc_hdpstructure.genotypes import Genotypes

_LAST_POSITION = 2**31 - 1  # that a VCF may have


def _windows(data: Genotypes, chrom: str, tracts: pd.DataFrame, n_samples: int) -> Iterator[str]:
    """Of one chromosome's tracts."""
    positions = np.asarray(data.positions)
    first, stop = int(tracts["first"].min()), int(tracts["stop"].max())
    gaps = np.nan_to_num(data.distances[first : stop - 1], posinf=0)
    map_cm = np.append(0, 100 * gaps).cumsum()
    starting = dict(list(tracts.groupby("first")[["row", "copy", "column"]]))
    ending = dict(list(tracts.groupby("stop")[["row", "copy"]]))
    bounds, codes = sorted({*starting, *ending}), np.full((n_samples, 2), -1)
    for start, end in pairwise(bounds):
        if start in ending:
            codes[ending[start]["row"], ending[start]["copy"]] = -1
        if start in starting:
            codes[starting[start]["row"], starting[start]["copy"]] = starting[start]["column"]
        # A window leaves out its end, so the last one must pass the last site.
        until = positions[end] if end < stop else positions[end - 1] + 1
        ends_cm = map_cm[start - first], map_cm[min(end, stop - 1) - first]
        doubled = np.where(codes < 0, codes[:, ::-1], codes)  # as for a haploid male's X
        cells = "\t".join(map(str, doubled.ravel().tolist()))
        place = f"{chrom}\t{positions[start]}\t{until}"
        yield f"{place}\t{ends_cm[0]:.4f}\t{ends_cm[1]:.4f}\t{end - start}\t{cells}"
    # Tractor gives a site beyond the last window the wrong ancestry, without a word. A window of
    # their own keeps the last one's true length.
    beyond = f"{chrom}\t{until}\t{max(_LAST_POSITION, until + 1)}"
    yield f"{beyond}\t{ends_cm[1]:.4f}\t{ends_cm[1]:.4f}\t0\t{cells}"


def _lines(saved: Saved) -> Iterator[str]:
    codes = "\t".join(in_order(f"{name}={k}" for k, name in enumerate(saved.run.populations)))
    yield f"#Subpopulation order/codes: {codes}"
    samples = map(as_written, in_order(saved.proportions.index))
    haplotypes = (as_text(f"{name}.{copy}") for name in samples for copy in (0, 1))
    yield "\t".join(["#chm", "spos", "epos", "sgpos", "egpos", "n snps", *haplotypes])
    chromosomes = spelled(saved.run.data.chromosomes.tolist(), FIRST_CELL)
    by_site = saved.tracts.sort_values("first", kind="stable")
    for chrom, tracts in by_site.groupby("chrom", sort=False):
        yield from _windows(saved.run.data, chromosomes[chrom], tracts, len(saved.proportions))


def files(saved: Saved) -> dict[str, Iterable[str]]:
    saved.haplotypes("rfmix")
    return {"hdpstructure.msp.tsv": _lines(saved)}
