"""Runs of sites with the same most probable population."""

import numpy as np
import pandas as pd

from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.genotypes import Genotypes


def site_positions(data: Genotypes) -> np.ndarray:
    """Positions in bp, or for data without any, each locus's number from 1."""
    return np.arange(1, data.n_loci + 1) if data.positions is None else data.positions


def mean_proportions(probabilities: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Over the sites that are `present`, of (copy, site, population) probabilities."""
    total = probabilities[present].sum(axis=0, dtype=np.float64) + 1e-30
    return total / total.sum()


def has_rephased_tracts(run: Run) -> bool:
    return "panel" in run.groups and run.data.ploidy == 2


class TractFinder:
    def __init__(self, data: Genotypes, populations: list[str]) -> None:
        self.data, self.populations = data, np.array(populations, dtype=object)
        self.positions = site_positions(data)
        self.new_chromosome = np.append(True, data.chromosomes[1:] != data.chromosomes[:-1])
        # Tracts are told apart by position, so sites that share one must share a tract.
        new_place = self.new_chromosome | (np.diff(self.positions, prepend=-1) != 0)
        self.first_at_place = np.flatnonzero(new_place)[new_place.cumsum() - 1]

    def rephased(self, probabilities: np.ndarray, present: np.ndarray) -> np.ndarray:
        """A diploid's, with the copies exchanged wherever that continues more of their tracts."""
        best = probabilities.argmax(axis=2)
        straight = (best[:, 1:] == best[:, :-1]).sum(axis=0)
        crossed = (best[::-1, 1:] == best[:, :-1]).sum(axis=0)
        n_exchanges = np.append(0, crossed > straight).cumsum()
        n_earlier = np.maximum.accumulate(n_exchanges * self.new_chromosome)
        exchanged = ((n_exchanges - n_earlier) % 2 == 1) & present.all(axis=0)
        return np.where(exchanged[:, None], probabilities[::-1], probabilities)

    def find(self, name: str, probabilities: np.ndarray, present: np.ndarray) -> pd.DataFrame:
        """From one individual's (copy, locus, population) probabilities, where `present`."""
        best = np.where(present, probabilities.argmax(axis=2), -1)[:, self.first_at_place]
        starts = self.new_chromosome | (np.diff(best, axis=1, prepend=-2) != 0)
        flat = np.flatnonzero(starts)
        lengths = np.diff(flat, append=best.size)
        chosen = np.take_along_axis(probabilities, best[..., None], axis=2).ravel()
        probability = np.add.reduceat(chosen, flat, dtype=np.float64) / lengths
        copy, first = np.divmod(flat, self.data.n_loci)
        table = {
            "sample": name,
            "copy": copy,
            "chrom": self.data.chromosomes[first],
            "start": self.positions[first],
            "end": self.positions[first + lengths - 1],
            "population": self.populations[best.ravel()[flat]],
            "probability": probability,
        }
        return pd.DataFrame(table)[best.ravel()[flat] >= 0]


def tract_sites(data: Genotypes, tracts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each tract's first site, and the one after its last."""
    places = pd.MultiIndex.from_arrays([data.chromosomes, site_positions(data)])
    sites = pd.Series(np.arange(data.n_loci), places).groupby(level=[0, 1])
    first, last = (
        bound.reindex(pd.MultiIndex.from_frame(tracts[["chrom", column]])).to_numpy()
        for bound, column in ((sites.min(), "start"), (sites.max(), "end"))
    )
    return first, last + 1
