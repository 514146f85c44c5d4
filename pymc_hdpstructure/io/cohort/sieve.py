"""Spares a reader the memory of calls that the filters are sure to set aside.

`apply_filters` has the last word, so whatever is in doubt is let through. So is the first site of
each chromosome, which tells it the chromosomes' names and keeps any file from coming out empty.
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io.cohort.filters import (
    FAILED,
    INSIDE,
    OUTSIDE,
    POOR,
    RARE,
    AllFailedError,
    Batch,
)
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.site_calls import GAPS
from pymc_hdpstructure.io.maps.genetic_map import NUMBERS_OF_X, SYNONYMS, plain_name
from pymc_hdpstructure.io.maps.regions import Stretches
from pymc_hdpstructure.io.panel import Panel, Sites


class Sieve:
    """For one file, whose samples are `names`. `rows` are those worth reading.

    Whatever is decided about the cohort goes by the rows in `cohort`, which none was dropped from.
    """

    def __init__(self, hints: Hints, names: Sequence[str]) -> None:
        filters = self._filters = hints.filters
        self._min_maf = filters.min_maf
        try:
            kept = filters.wanted(names, [])
        except InputError:  # another file may have the samples that this one lacks
            kept = np.zeros(len(names), bool)
        whole = np.isin(names, filters.keep.cohort) if isinstance(filters.keep, Batch) else kept
        self.cohort = np.flatnonzero(whole)
        if not kept.any():
            kept[:], self._min_maf = True, None
        if hints.ploidy == 1:  # the calls have yet to be halved
            self._min_maf = None
        self.rows = np.flatnonzero(kept)
        self._unread = [name for name, read in zip(names, kept, strict=True) if not read]
        self._regions = filters.regions and Stretches(filters.regions, SYNONYMS)
        self._dropped = filters.drop_regions and Stretches(filters.drop_regions, {})
        self._chromosomes: set[str] = set()
        # Which number stands for X shows only in the lengths of the last few chromosomes.
        named = {
            plain_name(r.chromosome) for r in (filters.regions or []) + (filters.drop_regions or [])
        }
        last = range(NUMBERS_OF_X[0] - 1, NUMBERS_OF_X[-1] + 4)
        self._in_doubt = {str(number) for number in last if named & {"x", "y", "mt"}}
        self._counts = Counter[str]()
        self.active = bool(self._regions or self._dropped or self._min_maf)

    def rejects_failed(self, n_sites: int = 1) -> bool:
        """Whether sites that failed FILTER are left out; if so, they are counted."""
        if not self._filters.keep_failed:
            self._counts[FAILED] += n_sites
        return not self._filters.keep_failed

    def check_any_passed(self, path: Path, n_sites: int) -> None:
        if not n_sites and self._counts[FAILED]:
            remedy = "Give --keep-failed to use them anyway, or filter the file more loosely."
            error = AllFailedError(f"{path}: every site failed FILTER. {remedy}")
            error.n_sites = self._counts[FAILED]
            raise error

    def excluded(self, chromosome: str, position: int) -> str | None:
        """Why the site's place rules it out, if it does."""
        if position > 0 and self._regions and not self._regions.hold(chromosome, position):
            return OUTSIDE
        if position > 0 and self._dropped and self._dropped.hold(chromosome, position):
            return INSIDE
        return None

    def passes(
        self, chromosome: str, position: int, calls: Any = None, alleles: Sequence[str] = ()
    ) -> bool:
        """Whether to keep a site; if not, it is counted. `calls` must be as they will stay."""
        if position <= 0 or (self._in_doubt and plain_name(chromosome) in self._in_doubt):
            return True
        if chromosome not in self._chromosomes:
            self._chromosomes.add(chromosome)
            return True
        reason = self.excluded(chromosome, position)
        if reason is None and calls is not None and self._min_maf:
            reason = self._too_rare(calls, alleles, self._min_maf)
        if reason:
            self._counts[reason] += 1
        return reason is None

    def passing(self, sites: Sites) -> np.ndarray:
        """The indices of the sites that pass by their FILTER and their places."""
        kept = np.arange(sites.positions.size)
        if sites.failed is not None and self.rejects_failed(int(sites.failed.sum())):
            kept = kept[~sites.failed]
        self.check_any_passed(sites.path, kept.size)
        if not (self._regions or self._dropped):
            return kept
        places = zip(sites.chromosomes[kept].tolist(), sites.positions[kept].tolist(), strict=True)
        return kept[[self.passes(*place) for place in places]]

    def account(self, panel: Panel) -> Panel:
        """Tell `panel` what was left unread."""
        panel.unread_samples = self._unread
        panel.set_aside.setdefault("sites", {}).update(+self._counts)
        return panel

    def _too_rare(self, calls: np.ndarray, alleles: Sequence[str], min_maf: float) -> str | None:
        counts = np.bincount(calls.ravel() - ABSENT, minlength=3)
        _, lost, *of_alleles = counts.tolist()
        called, most = sum(of_alleles), self._filters.max_missing
        in_doubt = not GAPS.isdisjoint(alleles[: len(of_alleles)])  # they may yet become missing
        if in_doubt or (called - max(of_alleles)) / max(called, 1) >= min_maf:
            return None
        poor = most is not None and (lost / (called + lost) if called else 1) > most
        return POOR if poor else RARE
