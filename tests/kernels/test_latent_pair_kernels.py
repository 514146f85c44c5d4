"""The likelihood under inbreeding and genotype likelihoods, against a sum over every path."""

from itertools import product

import numpy as np
import pytest

from pymc_hdpstructure import Genotypes
from pymc_hdpstructure._kernels.hmm import build_hmm
from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.latent_pair_hmm import latent_log_likelihoods
from pymc_hdpstructure._kernels.layout import Layout

GAPS, R = np.array([0.1, 0.03]), 6.0


def emission(data, row, locus, first, second, f):
    call = data.alleles[row, :, locus]

    def seen(*pair):
        if data.phred is not None:
            return 10 ** (-float(data.phred[row, sum(pair), locus]) / 10)
        orders = [call] if data.phased else [call, call[::-1]]
        return np.mean([((order < 0) | (order == pair)).all() for order in orders])

    two = sum(seen(a, b) * first[a] * second[b] for a, b in product((0, 1), repeat=2))
    one = sum(seen(a, a) * (first[a] + second[a]) / 2 for a in (0, 1))
    return (1 - f) * two + f * one


@pytest.mark.parametrize("kind", ["phased", "unphased", "reads"])
def test_it_is_the_sum_over_all_paths(kind):
    rng, n = np.random.default_rng(1), 18
    calls = rng.integers(2, size=(n, 2, 3))
    calls[0, :, 1], calls[1, 1, 2] = -1, -1 if kind == "unphased" else 0
    reads = rng.dirichlet([0.5] * 3, (n, 3)) if kind == "reads" else None
    data = Genotypes(calls, GAPS, phased=kind == "phased", likelihoods=reads)
    theta, q, f = rng.dirichlet([1, 1], (2, 3)), rng.dirichlet([1, 1], n), rng.random(n)
    layout, exact = Layout.of(data), np.zeros(n)
    for row, paths in product(range(n), product(product((0, 1), repeat=3), repeat=2)):
        z, stay = np.array(paths), np.exp(-R * GAPS)
        prior = (
            q[row, z[:, 0]].prod()
            * (stay * (np.diff(z) == 0) + (1 - stay) * q[row, z[:, 1:]]).prod()
        )
        emitted = [emission(data, row, j, *theta[z[:, j], j], f[row]) for j in range(3)]
        exact[row] += prior * np.prod(emitted)
    hmm = build_hmm(layout, theta.reshape(2, -1).astype(np.float32), R)
    found = latent_log_likelihoods(Observations(layout, data.alleles, data.phred), hmm, q, f)
    np.testing.assert_allclose(found, np.log(exact), atol=1e-4)
