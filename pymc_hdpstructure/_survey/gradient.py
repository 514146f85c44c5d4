"""Whether the individuals lie along a continuum instead of in clusters."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._survey.sketch import Ancestries
from pymc_hdpstructure._thresholds import (
    FEWEST_SAMPLES,
    FOLLOWS,
    MAX_GAP,
    MIN_MIDDLE,
    WAVE_STRENGTH,
)


class Continuum(NamedTuple):
    filled: bool = False  # individuals fill the first component from end to end
    wave: int = 0  # the first that is a function of earlier ones, as under isolation by distance


def find_continuum(ancestries: Ancestries, unrelated: np.ndarray) -> Continuum:
    """Waves in the components of spatial data are described by Novembre and Stephens (2008)."""
    scores = ancestries.scores[unrelated, : ancestries.n_clear].astype(np.float64)
    if not ancestries.n_clear or len(scores) < FEWEST_SAMPLES:
        return Continuum()
    low, high = np.quantile(scores[:, 0], [0.02, 0.98])
    along = np.clip((scores[:, 0] - low) / (high - low), 0, 1)
    middle = np.mean(abs(along - 0.5) < 0.25)
    # In a large cohort, a few admixed individuals lie in every gap between clusters.
    along, n_strays = np.sort(along), 1 + len(along) // 50
    filled = (along[n_strays:] - along[:-n_strays]).max() < MAX_GAP and middle > MIN_MIDDLE
    # On a plane, the second component is the other direction and the third is the wave.
    signal = ancestries.values - ancestries.values[ancestries.n_clear]
    weaker = [n for n in range(1, min(scores.shape[1], 3)) if signal[n] < WAVE_STRENGTH * signal[0]]
    waves = (n for n in weaker if _explained(scores[:, :n], scores[:, n]) > FOLLOWS**2)
    return Continuum(bool(filled), next(waves, 0))


def _explained(earlier: np.ndarray, later: np.ndarray) -> float:
    """The share of the `later` component's variance that a quadratic in the `earlier` explains."""
    terms = np.column_stack([np.ones(len(later)), earlier])
    products = (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)
    fit = products @ np.linalg.lstsq(products, later)[0]
    return float(1 - np.var(later - fit) / np.var(later))
