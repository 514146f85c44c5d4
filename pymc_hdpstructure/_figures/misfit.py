"""What the picture of the residuals shows, so that words about it can say the same."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._survey.axes import iterated_axes
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure.stats.residuals import residuals_of

_LEAST_LIMIT, _NOISE_IN_LIMIT = 0.05, 5  # of the colours, so that noise stays pale
_LEAST_PAIR, _CLEAR_OF_NOISE, _RECURS = 0.15, 6, 4  # a correlation, and standard errors
_VISIBLE = 0.2  # of the deepest colour. A block that had to be searched for needs twice that
_LEAST_BLOCK, _AXES = 4, 8


class Block(NamedTuple):
    rows: np.ndarray
    mean: float


def _mean(values: np.ndarray, rows: np.ndarray) -> float:
    return float(values[np.ix_(rows, rows)].sum()) / (len(rows) * (len(rows) - 1))


class Misfit:
    """Carriers of one haplotype are alike too, so both halves of the loci must agree."""

    def __init__(self, run: Run, rows: np.ndarray, counts: AlleleCounts) -> None:
        proportions = run.proportions().to_numpy()[rows]
        self.values, *self._halves = residuals_of(counts, proportions, halves=True)
        self._homes = proportions.argmax(axis=1)

    @cached_property
    def _noise(self) -> np.ndarray:
        """Each sample's, among those of its own population, who vary at the same loci."""
        differences, kin = np.subtract(*self._halves) / 2, self._homes[:, None] == self._homes
        own = (differences**2 * kin).sum(axis=1) / (kin.sum(axis=1) - 1).clip(1)
        return np.sqrt(np.maximum(own, np.mean(differences**2)))

    @cached_property
    def limit(self) -> float:
        """The correlation that has the deepest colour."""
        return float(np.clip(_NOISE_IN_LIMIT * np.median(self._noise), _LEAST_LIMIT, 1))

    def pairs(self, blocks: list[Block]) -> np.ndarray:
        """(pair, 2): the red dots, deepest first. In a block they must stand out from that."""
        least = (_CLEAR_OF_NOISE * np.maximum.outer(self._noise, self._noise)).clip(_LEAST_PAIR)
        for rows, mean in blocks:
            least[np.ix_(rows, rows)] += mean
        clear = (self.values > least) & (np.minimum(*self._halves) > least / 2)
        pairs = np.argwhere(np.triu(clear))
        return pairs[np.argsort(-self.values[*pairs.T], kind="stable")]

    def blocks(self, groups: list[np.ndarray]) -> list[Block]:
        """The red blocks, largest first: among the `groups`, and the ends of the halves' axes."""
        # As they are coloured, so that a few relatives make no block.
        shown, *halves = (v.clip(-self.limit, self.limit) for v in (self.values, *self._halves))
        axes = np.hstack([iterated_axes(v.__matmul__, len(v), _AXES, 2)[1] for v in halves]).T
        ends = [np.flatnonzero(end > np.abs(end).max() / 3) for end in (*axes, *-axes)]
        blocks, taken = [], np.zeros(len(shown), bool)
        for candidates, least in (groups, _VISIBLE * self.limit), (ends, 2 * _VISIBLE * self.limit):
            found = [Block(r, _mean(shown, r)) for r in candidates if len(r) >= _LEAST_BLOCK]
            for rows, colour in sorted(found, key=lambda block: -block.mean * len(block.rows)):
                if colour <= least or taken[rows].mean() > 0.5:
                    continue
                chance = _RECURS * 2 * self._noise[rows].mean() / (len(rows) - 1)
                if min(_mean(half, rows) for half in halves) > max(chance, least / 2):
                    blocks.append(Block(rows, _mean(self.values, rows)))
                    taken[rows] = True
        return sorted(blocks, key=lambda block: -len(block.rows))
