"""The update of μ at all loci at once, with three alleles and the paths held."""

import numpy as np
import pymc as pm
import pytest
from monte_carlo import assert_means
from scipy.special import poch, softmax
from sweeps import run

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc.locus_metropolis import LocusMetropolis, separates_by_locus
from pymc_hdpstructure._model.structure import Structure


@pytest.mark.ci
def test_dirichlet_means_follow_their_conditional():
    calls = np.array([[0, 2], [0, 2], [1, 2], [0, -1], [0, 1], [2, 1]])
    populations, prior = np.array([0, 0, 0, 2, 2, 2]), np.array([1.0, 2.0, 0.7])
    with pm.Model() as model:
        mu = pm.Dirichlet("mu", prior, shape=(2, 3))
        hdp.HDPStructure("x", alpha=1, alpha0=1, mu=mu, c=3, observed=hdp.Genotypes(calls[:, None]))
    structure, value = Structure.of(model=model), model.rvs_to_values[mu]
    assert separates_by_locus(structure, value)
    paths = structure.layout.pack(np.tile(128 + populations[:, None, None], 2), 63)
    start = model.initial_point() | {"x_paths": paths}
    free = np.array(
        [p[value.name] for p in run(LocusMetropolis(structure, value), start, 4000, number=1)]
    )
    found = softmax(np.concatenate([free, -free.sum(axis=-1, keepdims=True)], axis=-1), axis=-1)

    candidates = np.random.default_rng(2).dirichlet(prior, 400_000)
    for locus in range(2):
        counts = [(calls[populations == k, locus, None] == np.arange(3)).sum(0) for k in (0, 2)]
        likelihood = poch(3 * candidates[:, None], np.array(counts)).prod(axis=(1, 2))
        assert_means(dict(enumerate(found[:, locus].T)), dict(enumerate(candidates.T)), likelihood)
