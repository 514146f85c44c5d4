"""Cohorts small enough to enumerate, each with fixed hyperparameters."""

from functools import cache

import numpy as np
import pymc as pm
from enumeration import exact_posterior

import pymc_hdpstructure as hdp


def _case(alleles, distances, mu, phased=True, **others):
    parameters = {"alpha": 1.5, "alpha0": 1.0, "r": 4.0, "mu": mu, "c": 0.5} | others
    if distances is None:
        del parameters["r"]
    return hdp.Genotypes(alleles, distances, phased=phased), parameters


CASES = {
    "reference": _case([[[0, 0, 1]], [[1, 1, 1]]], [0.1, 0.3], [0.5, 0.3, 0.6]),
    "diploid": _case([[[0, 0], [1, 0]], [[1, 1], [1, 0]]], [0.2], [0.4, 0.7], alpha=3.0),
    "unphased": _case([[[0, 1], [1, 0]], [[1, 0], [1, 1]]], [0.1], [0.3, 0.6], phased=False),
    "triploid": _case([[[0, 1], [1, 0], [1, 0]]], [0.1], [0.3, 0.6], phased=False, alpha=4.0),
    "three_alleles": _case(
        [[[0, 2]], [[2, 2]], [[1, 0]]], [0.2], [[0.2, 0.3, 0.5], [0.6, 0.1, 0.3]], c=1.0
    ),
    "missing": _case([[[0, -1, 1], [1, 0, -1]]], [0.1, 0.2], [0.5, 0.2, 0.7], phased=False),
    "two_chromosomes": _case([[[0, 0, 1]], [[1, 0, 0]]], [0.1, np.inf], [0.5, 0.3, 0.6], alpha=0.4),
    "unlinked": _case([[[0, 0]], [[1, 1]], [[0, 1]]], None, [0.5, 0.3], alpha0=2.0),
}

# The posterior of K = 1..5 in the reference case, from a separate implementation.
REFERENCE_K = [0.09194, 0.63701, 0.24395, 0.02622, 0.00087]


@cache
def posterior_of(case):
    data, parameters = CASES[case]
    return exact_posterior(data, **parameters)


def model_of(case):
    data, parameters = CASES[case]
    with pm.Model() as model:
        hdp.HDPStructure("x", **parameters, observed=data)
    return model
