"""Whether an individual's calls are as the known populations, mixed by its Q, would make them."""

import numpy as np

from pymc_hdpstructure._local_ancestry.frequencies import site_frequencies
from pymc_hdpstructure._local_ancestry.totals import painted
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import MIN_MISFIT, MIN_MISFIT_ERRORS

_STRETCHES = 100


class Misfit:
    """The excess of the calls' squared error (Brier score) over what is expected of it, as a share.

    Each call counts alone, so inbreeding and errors of phase do not raise it.
    """

    def __init__(self, run: Run) -> None:
        self.theta = site_frequencies(run).astype(np.float32)
        n_sites = len(self.theta)
        self.starts = np.unique(np.arange(_STRETCHES) * n_sites // _STRETCHES)
        # Counted frequencies are too extreme by their sampling error; posterior means are not.
        self.noise = np.zeros(len(run.populations))
        if run.pruned:
            self.noise = 1 / np.median(painted(run)["copies"].values, axis=0).clip(1)

    def __call__(self, calls: np.ndarray, proportions: np.ndarray) -> tuple[float, float]:
        """The misfit of (copy, site) calls, and the same in standard errors."""
        mixed = self.theta.reshape(-1, len(proportions)) @ proportions.astype(np.float32)
        chances = mixed.reshape(self.theta.shape[:2])
        homozygosity = np.einsum("sa,sa->s", chances, chances)
        called = calls >= 0
        seen = chances[np.arange(len(chances)), calls.clip(0)]
        excess, expected = (
            np.add.reduceat((values * called).sum(axis=0), self.starts, dtype=np.float64)
            for values in (2 * (homozygosity - seen), 1 - homozygosity)
        )
        n = np.count_nonzero(expected > 1e-9)
        if n < 2:
            return 0.0, 0.0
        ratio = excess.sum() / expected.sum()
        error = np.sqrt(((excess - ratio * expected) ** 2).sum() * n / (n - 1)) / expected.sum()
        misfit = float(ratio - 2 * proportions**2 @ self.noise)
        return misfit, misfit / max(error, 1e-9)


def is_flagged(misfit: np.ndarray, z: np.ndarray) -> np.ndarray:
    return (misfit > MIN_MISFIT) & (z > MIN_MISFIT_ERRORS)
