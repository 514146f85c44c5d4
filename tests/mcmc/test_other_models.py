"""Every option that changes the hierarchy, against enumeration and with all the default moves."""

import numpy as np
import pymc as pm
import pytest
from enumeration import count_populations, extended_posterior, path_statistics
from monte_carlo import assert_frequencies, assert_means, lengths
from sweeps import assigned_step, run, states
from tiny_cohorts import CASES, REFERENCE_K

import pymc_hdpstructure as hdp

COMMON = {"alpha": 1.5, "alpha0": 1.0, "r": 4.0, "mu": [0.5, 0.3], "c": 0.5}
THREE = hdp.Genotypes([[[0, 0]], [[1, 1]], [[0, 1]]], [0.2])
DIPLOIDS = hdp.Genotypes([[[0, 0], [0, 1]], [[1, 1], [1, -1]], [[0, 1], [0, 0]], [[1, 1], [1, 0]]])
CHROMOSOMES = hdp.Genotypes([[[0, 1, 1, 0], [0, 0, 1, 1]]], [0.1, np.inf, 0.1])
UNLINKED = {"model": "admixture", "r": None}
UNADMIXED_SHARE = {"model": "no-admixture", "r": None, "alpha": None}

MODELS = {
    "discount": (THREE, {"discount": 0.6, "alpha": 4.0}),
    "fixed k": (THREE, {"k": 2, "alpha0": 3.0, "alpha": 4.0}),
    "locations": (THREE, {"locations": ["a", "a", "b"], "gamma": 0.7, "alpha": 5.0}),
    "known": (THREE, {"known": ["a", "b", None]}),
    "admixture": (THREE, UNLINKED),
    "no admixture": (DIPLOIDS, UNADMIXED_SHARE),
    "alpha of each": (THREE, {"alpha": [0.2, 1.0, 8.0]}),
    "r of each": (CHROMOSOMES, {"r": [1.0, 12.0], "mu": [0.5, 0.3, 0.6, 0.5]}),
    "known, located, discounted": (
        THREE,
        {"known": ["a", None, None], "locations": [None, "x", "x"], "gamma": 1.0, "discount": 0.4},
    ),
    "no admixture, known, located, fixed k": (
        DIPLOIDS,
        UNADMIXED_SHARE
        | {"known": ["a", None, None, None], "locations": list("xyxy"), "gamma": 0.5, "k": 3},
    ),
}


def oracle(data, options):
    given = {name: value for name, value in options.items() if value is not None}
    if k := given.pop("k", None):
        given["discount"] = -given["alpha0"] / k
    if "locations" in given:
        names = [None, *sorted(set(given["locations"]) - {None})]
        given["locations"] = [names.index(name) for name in given["locations"]]
    return extended_posterior(data, **{"alpha": 1.0} | given)


def assert_exact(data, points, options, name="x"):
    probability, *exact = oracle(data, options)
    found = path_statistics(*states(data, [point[f"{name}_paths"] for point in points]))
    assert_means(found, path_statistics(*exact), probability)


def test_the_oracle_without_a_discount_gives_the_reference_value():
    probability, populations, *_ = extended_posterior(
        CASES["reference"][0], **CASES["reference"][1]
    )
    found = np.bincount(count_populations(populations), probability)[1:6]
    np.testing.assert_allclose(found, REFERENCE_K, atol=1e-5)


@lengths(2000, 15_000)
@pytest.mark.parametrize("name", MODELS)
def test_posterior(name, n):
    data, options = MODELS[name][0], COMMON | MODELS[name][1]
    with pm.Model() as model:
        hdp.HDPStructure("x", **options, observed=data)
    step, start = assigned_step(model), model.initial_point()
    assert_exact(data, list(run(step, start, n, number=1, tune=50)), options)


@pytest.mark.parametrize("name", ["discount", "fixed k", "locations", "no admixture"])
def test_the_prior_of_k(name):
    options = COMMON | MODELS[name][1]
    like = hdp.Genotypes(np.full_like(MODELS[name][0].alleles, -1), MODELS[name][0].distances)
    with pm.Model():
        hdp.HDPStructure("x", **options, observed=like)
        k = pm.sample_prior_predictive(1000, var_names=["K"], random_seed=1).prior["K"].values[0]
    probability, populations, *_ = oracle(like, options)
    expected = np.bincount(count_populations(populations), probability.clip(0))
    assert_frequencies(np.bincount(k, minlength=len(expected)), expected)


def test_two_structures_in_one_model():
    with pm.Model() as model:
        hdp.HDPStructure("x", **COMMON, observed=THREE)
        hdp.HDPStructure("y", **COMMON | UNADMIXED_SHARE, observed=DIPLOIDS)
    points = list(run(assigned_step(model), model.initial_point(), 1500, number=1, tune=50))
    assert_exact(THREE, points, COMMON)
    assert_exact(DIPLOIDS, points, COMMON | UNADMIXED_SHARE, "y")
