"""Each individual's log likelihood in a draw, for comparing models."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from pymc_hdpstructure._kernels.assignments import log_weighted_likelihoods
from pymc_hdpstructure._kernels.hmm import MIN_FREQUENCY, build_hmm, log_likelihoods
from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.latent_pair_hmm import latent_log_likelihoods
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.pair_hmm import pair_log_likelihoods
from pymc_hdpstructure._storage.draws import Draw


def is_tractable(layout: Layout) -> bool:
    """The phase of linked loci can be summed out only for diploids."""
    return layout.phased or layout.paired or not layout.linked


def pointwise(observations: Observations, draw: Draw, inbreeding: Any = None) -> np.ndarray:
    """Of each one's calls in the order given, with its paths and phase summed out."""
    layout, calls = observations.layout, observations.calls
    theta = np.maximum(draw.theta, MIN_FREQUENCY, dtype=np.float32, order="C")
    hmm = build_hmm(layout, theta, draw.stats.get("jump_rate", np.inf))
    # Clusters too small to have been recorded are shared out in proportion.
    proportions = draw.proportions.astype(np.float64) + 1e-30
    proportions /= proportions.sum(axis=1, keepdims=True)
    if inbreeding is not None or len(observations.phred):
        f = 0.0 if inbreeding is None else inbreeding
        if layout.admixed:
            return latent_log_likelihoods(observations, hmm, proportions, f)
        pure = [np.broadcast_to(row, proportions.shape) for row in np.eye(len(theta))]
        logs = np.column_stack([latent_log_likelihoods(observations, hmm, q, f) for q in pure])
        return logsumexp(logs, axis=1, b=proportions)
    if not layout.admixed:
        return logsumexp(log_weighted_likelihoods(layout, hmm, calls, proportions), axis=1)
    summed = pair_log_likelihoods if layout.paired and layout.linked else log_likelihoods
    return summed(layout, hmm, calls, proportions)
