"""Terms on K, ancestry, Q and θ are honoured exactly, or refused by name."""

import numpy as np
import pymc as pm
import pytest
from enumeration import path_statistics
from monte_carlo import assert_means
from sweeps import QUIET, states
from tiny_cohorts import CASES, model_of, posterior_of

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.downstream import Downstream

CI = pytest.mark.ci
FIXED = {"alpha": 1.5, "alpha0": 1.0, "r": 4.0}
TINY = hdp.Genotypes(np.zeros((3, 2, 3), int), [0.1, 0.3])

# Of K and (..., individual, slot) ancestry, as NumPy and PyTensor both understand them.
TERMS = {
    "K": lambda k, _: 1.2 * k,
    "purity": lambda _, a: -5 * (a**2).sum(axis=-1),
    "centred": lambda _, a: 6 * ((a - a.mean(axis=-2, keepdims=True)) ** 2).sum(axis=-1),
    "overlap": lambda _, a: 4 * (a[..., 0, :] * a[..., -1, :]).sum(axis=-1),
}


@pytest.mark.parametrize(
    ("case", "term"),
    [
        ("reference", "K"),
        ("diploid", "centred"),
        ("diploid", "K"),
        ("unphased", "purity"),
        ("unphased", "overlap"),
        ("triploid", "purity"),
        ("unlinked", "centred"),
    ],
)
@CI
def test_a_potential_weights_the_enumerated_posterior(case, term):
    data, exact = CASES[case][0], posterior_of(case)
    with model_of(case) as model:
        pm.Potential("term", TERMS[term](model["K"], hdp.ancestry(model["x"])))
        names = ["x_paths"] if data.phased else ["x_paths", "x_order"]
        trace = pm.sample(2500, tune=50, var_names=names, random_seed=1, **QUIET)
    found = path_statistics(*states(data, *(trace.posterior[name].values[0] for name in names)))

    expected = path_statistics(exact.populations, exact.starts, exact.calls)
    ancestry = (exact.populations[..., None] == np.arange(8)).mean(axis=(2, 3))
    logs = TERMS[term](expected["K"], ancestry).reshape(len(ancestry), -1).sum(axis=1)
    weights = exact.probability * np.exp(logs)
    assert_means(found, expected, weights / weights.sum())
    with pytest.raises(AssertionError):
        assert_means(found, expected, exact.probability)


@CI
@pytest.mark.parametrize(("case", "loci"), [("reference", [0]), ("unphased", [[1], [0]])])
def test_a_potential_on_local_ancestry_weights_the_enumerated_posterior(case, loci):
    def term(shares):
        return 3 * (shares[0] * shares[1]).sum(axis=-1)

    data, exact, first = CASES[case][0], posterior_of(case), np.ravel(loci)[0]
    with model_of(case) as model:
        there = hdp.ancestry(model["x"], loci=loci)
        value = term(there[:, 0] if there.ndim > 2 else there)
        pm.Deterministic("value", value)
        pm.Potential("term", 1.0 * value)
        names = ["value", "x_paths"] + ["x_order"] * (not data.phased)
        trace = pm.sample(2500, tune=50, var_names=names, random_seed=1, **QUIET)
    value, *latent = (trace.posterior[name].values[0] for name in names)
    found = path_statistics(*states(data, *latent)) | {"value": value}

    shares = (exact.populations[..., first, None] == np.arange(8)).mean(axis=2)
    logs = term(shares.swapaxes(0, 1))
    expected = path_statistics(exact.populations, exact.starts, exact.calls) | {"value": logs}
    weights = exact.probability * np.exp(logs)
    assert_means(found, expected, weights / weights.sum())
    with pytest.raises(AssertionError):
        assert_means(found, expected, exact.probability)


def trait():
    x = hdp.HDPStructure("x", **FIXED | {"alpha": pm.Gamma("alpha", 3, 2)}, slots=16, observed=TINY)
    effect = pm.Normal("effect", 0, 1, dims="population")
    pm.Normal("y", hdp.ancestry(x) @ effect, 0.4, observed=np.zeros(3), dims="individual")


def count_of_populations():
    hdp.HDPStructure("x", **FIXED, observed=TINY)
    pm.Normal("y", pm.modelcontext(None)["K"], 0.6, observed=1.0)


def on_q(**options):
    given = FIXED | {"alpha": pm.Gamma("alpha", 6, 2), "alpha0": pm.Gamma("alpha0", 8, 2)}
    hdp.HDPStructure("x", **given, k=3, observed=TINY, **options)
    pm.Normal("y", pm.modelcontext(None)["Q"] @ [0.0, 1, 2], 0.3, observed=np.zeros(3))


def on_q_with_locations():
    on_q(locations=["a", "a", "b"], gamma=5.0)


def on_theta():
    hdp.HDPStructure("x", **FIXED, mu=pm.Beta("mu", 3, 3), c=3.0, k=2, observed=TINY)
    theta = pm.modelcontext(None)["theta"]
    # A sum would change so much when a population empties that K could hardly mix.
    pm.Normal("y", theta[:, :, 1].max(axis=0), 0.25, observed=np.zeros(3))


def potential_on_q():
    hdp.HDPStructure("x", **FIXED, k=2, observed=TINY)
    q = pm.modelcontext(None)["Q"]
    pm.Potential("alike", -3 * (q[0] * q[1]).sum())


MODELS = [trait, count_of_populations, on_q, on_q_with_locations, on_theta, potential_on_q]


def geweke(build, sweeps=3000):
    with pm.Model():
        build()
        return hdp.geweke_test(sweeps=sweeps, random_seed=1)


@CI
@pytest.mark.parametrize("build", MODELS)
def test_the_joint_distribution_holds(build):
    # The trait holds the shares for so long that a short chain's batches understate their error.
    table = geweke(build, 9000 if build is trait else 3000)
    assert table["passed"].all(), table[~table["passed"]]


@CI
@pytest.mark.parametrize("build", [trait, on_q, on_theta, potential_on_q])
def test_geweke_fails_when_the_terms_are_ignored(build, monkeypatch):
    monkeypatch.setattr(Downstream, "_dependencies", lambda *_: set())
    assert not geweke(build)["passed"].all()


@pytest.mark.parametrize("sample", [pm.sample, hdp.sample])
@pytest.mark.parametrize(
    ("options", "name", "remedy"),
    [
        ({}, "Q", "hdp.ancestry.*`k=`"),
        ({}, "theta", "`k=`"),
        ({"k": 2, "frequencies": hdp.SharedDrift()}, "theta", "`mu=` and `c=`"),
        ({"k": 2}, "x_log_weights", "x_log_weights.*hdp.ancestry"),
        ({"frequencies": hdp.SharedDrift(0)}, "drift", "x_drift.*FrequencyPrior"),
        ({"k": 2, "model": "no-admixture", "alpha": None, "r": None}, "Q", "hdp.ancestry"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(sample, options, name, remedy):
    with pm.Model() as model:
        hdp.HDPStructure("x", **FIXED | options, observed=TINY)
        pm.Normal("height", model[name].ravel()[0], observed=0.5)
        with pytest.raises(hdp.InputError, match=f"`height` depends on .*{remedy}"):
            sample(5, progressbar=False)


def test_a_step_that_a_later_term_forbids_is_refused():
    with pm.Model():
        x = hdp.HDPStructure("x", **FIXED, observed=TINY)
        step = hdp.SummedPathMoves()
        pm.Potential("purity", (hdp.ancestry(x) ** 2).sum())
        with pytest.raises(hdp.InputError, match="SummedPathMoves sums the paths out"):
            pm.sample(5, step=step, **QUIET)
