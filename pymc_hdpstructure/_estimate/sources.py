"""Which of a fit's populations are sources of ancestry, and which only points between sources."""

import numpy as np

from pymc_hdpstructure._estimate.shares import Fit
from pymc_hdpstructure._model.clusters import is_major, is_mostly_pure, lies_between
from pymc_hdpstructure._thresholds import DETAIL, MAJOR_SHARE_OF_COHORT, NEIGHBOURS


def lies_on_a_line(fit: Fit) -> bool:
    """Whether some population has hardly any drift of its own, as in the middle of a gradient."""
    return bool(lies_between(fit.distances, margin=DETAIL).any())


def of_sources(fit: Fit) -> np.ndarray:
    """Everyone's shares of the sources alone.

    A group that has drifted since it was admixed makes an axis, but is no source. Nor is one that
    nobody has much of, or a close neighbour of another that is mostly mixed, since any line between
    those two would do as well.
    """
    kept = is_major(fit.shares) & ~lies_between(fit.distances)
    shares, distances = fit.shares[:, kept] + 1e-6, fit.distances[np.ix_(kept, kept)]
    shares /= shares.sum(axis=1, keepdims=True)
    while len(distances) > 2:
        major = shares.mean(axis=0) >= MAJOR_SHARE_OF_COHORT
        widest = distances[np.ix_(major, major)].max(initial=0)
        apart = np.where(
            np.eye(len(distances)) + is_mostly_pure(shares)[:, None], np.inf, distances
        )
        if apart.min() > NEIGHBOURS * widest:
            break
        gone, neighbour = divmod(int(apart.argmin()), len(apart))
        shares[:, neighbour] += shares[:, gone]
        shares, distances = (
            np.delete(shares, gone, 1),
            np.delete(np.delete(distances, gone, 0), gone, 1),
        )
    return shares
