"""Runs of neighbouring sites, few enough to draw."""

from dataclasses import dataclass

import numpy as np

from pymc_hdpstructure.genotypes import Genotypes

_MAX_ROWS = 40


@dataclass(frozen=True)
class Bins:
    """A row is a chromosome, or the whole input if that has no map or too many contigs to name."""

    names: list[str]  # of the rows
    unit: str  # of `left` and `right`
    starts: np.ndarray  # each bin's first site
    row: np.ndarray
    left: np.ndarray
    right: np.ndarray

    @classmethod
    def of(cls, data: Genotypes, n_bins: int) -> "Bins":
        """About `n_bins` of equal width; a site owns the space halfway to its neighbours."""
        names, row, place, unit = _places(data)
        within = np.diff(row) == 0
        gaps = np.diff(place)[within]
        margin = np.median(gaps[gaps > 0]) / 2 if (gaps > 0).any() else 0.5
        halves = np.where(within, np.diff(place) / 2, margin)
        left, right = place - np.append(margin, halves), place + np.append(halves, margin)
        line = np.cumsum(right - left) - (right - place)
        cell = np.floor(line * n_bins / (right - left).sum())
        starts = np.flatnonzero(np.append(True, ~within | (np.diff(cell) > 0)))
        lasts = np.append(starts[1:], data.n_loci) - 1
        return cls(names, unit, starts, row[starts], left[starts], right[lasts])

    def means(self, values: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Of (..., site, population) values where (..., site) is `present`; 0 where none is."""
        sums = np.add.reduceat(values * present[..., None], self.starts, axis=-2)
        counts = np.add.reduceat(present, self.starts, axis=-1, dtype=np.int32)
        return sums / np.maximum(counts, 1)[..., None]

    def edges(self, row: int) -> np.ndarray:
        return np.append(self.left[self.row == row], self.right[self.row == row][-1])


def _places(data: Genotypes) -> tuple[list[str], np.ndarray, np.ndarray, str]:
    """The rows' names, each site's row and its place along it, and the unit of those."""
    new = np.append(True, data.chromosomes[1:] != data.chromosomes[:-1])
    names, row = data.chromosomes[new].tolist(), new.cumsum() - 1
    if len(names) <= _MAX_ROWS:
        if data.positions is not None and (np.diff(data.positions)[~new[1:]] >= 0).all():
            unit, size = ("Mb", 1e6) if data.positions.max() >= 2e6 else ("kb", 1e3)
            return names, row, data.positions / size, unit
        if data.linked:
            line = np.append(0, np.where(np.isinf(data.distances), 0, data.distances)).cumsum()
            return names, row, 100 * (line - line[new][row]), "cM"
    return [""], np.zeros(data.n_loci, int), np.arange(1.0, data.n_loci + 1), "locus number"
