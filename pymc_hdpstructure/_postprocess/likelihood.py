"""Each individual's log likelihood in a draw, for comparing models."""

import numpy as np
from scipy.special import logsumexp

from pymc_hdpstructure._kernels.assignments import log_weighted_likelihoods
from pymc_hdpstructure._kernels.hmm import MIN_FREQUENCY, build_hmm, log_likelihoods
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.pair_hmm import pair_log_likelihoods
from pymc_hdpstructure._storage.draws import Draw


def is_tractable(layout: Layout) -> bool:
    """The phase of linked loci can be summed out only for diploids."""
    return layout.phased or layout.paired or not layout.linked


def pointwise(layout: Layout, calls: np.ndarray, draw: Draw) -> np.ndarray:
    """Of each one's calls in the order given, with its paths and phase summed out."""
    theta = np.maximum(draw.theta, MIN_FREQUENCY, dtype=np.float32, order="C")
    hmm = build_hmm(layout, theta, draw.stats.get("jump_rate", np.inf))
    # Clusters too small to have been recorded are shared out in proportion.
    proportions = draw.proportions.astype(np.float64) + 1e-30
    proportions /= proportions.sum(axis=1, keepdims=True)
    if not layout.admixed:
        return logsumexp(log_weighted_likelihoods(layout, hmm, calls, proportions), axis=1)
    summed = pair_log_likelihoods if layout.paired and layout.linked else log_likelihoods
    return summed(layout, hmm, calls, proportions)
