"""Recurrent mutation: its density, its step, and the cohorts that are fitted with it."""

import numpy as np
import pymc as pm
import pytest

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc import latent_calls, tree_gibbs
from pymc_hdpstructure._pipeline import geweke as geweke_module
from pymc_hdpstructure._pipeline import warm_start
from pymc_hdpstructure._pipeline.default_model import _shows_mutation as shows_mutation

CALLS = np.array([[[0, 1, 2], [0, 0, 2]], [[1, 1, 0], [0, 1, 2]], [[0, 1, 1], [0, 1, 2]]])
ROOT = np.array([0.8, 0.2, 0.4, 0.6, 0.1, 0.3, 0.6])


def tiny_model(**options):
    prior = hdp.SharedDrift(clades=0, mutation=True)
    data = hdp.Genotypes(CALLS, [np.inf] * 2, phased=options.pop("phased", True))
    with pm.Model() as model:
        hdp.HDPStructure("x", alpha=1.5, alpha0=1.0, frequencies=prior, observed=data, **options)
    return model


def test_calls_have_the_drifted_frequencies_mixed_with_the_roots():
    model, drifted = tiny_model(), np.array([0.1, 0.9, 0.5, 0.5, 0.2, 0.7, 0.1])
    point = model.initial_point() | {"x_mutation": np.array(0.3), "x_log_means": np.log([ROOT])}
    point["x_log_theta"][0] = np.log(drifted)
    expected = 0.7 * drifted + 0.3 * ROOT
    found = model.compile_logp([model["x"]])(point)
    assert found == pytest.approx(np.log(expected[CALLS + np.array([0, 2, 4])]).sum(), rel=1e-5)
    [theta] = model.replace_rvs_by_values([model["theta"]])
    evaluate = model.compile_fn(theta, inputs=model.value_vars, on_unused_input="ignore")
    np.testing.assert_allclose(evaluate(point)[0, 2], expected[4:])


def geweke(**options):
    """With one more statistic, as none of the built-in ones ties the root to the calls."""
    usual = geweke_module._users_statistics
    with tiny_model(**options) as model, pytest.MonkeyPatch.context() as patch:
        of_calls = model["x_log_means"][0][model["x"] + np.array([0, 2, 4])]
        added = {"root's frequency of the call": of_calls.mean()}
        patch.setattr(geweke_module, "_users_statistics", lambda *given: usual(*given) | added)
        patch.setattr(tree_gibbs, "_LEAST_RATE", 1)  # so that a fault in it shows in every sweep
        return hdp.geweke_test(sweeps=4000, random_seed=1)


@pytest.mark.ci
@pytest.mark.parametrize("inbreeding", [None, 0.4])
def test_the_joint_distribution_holds(inbreeding):
    table = geweke(phased=False, inbreeding=inbreeding)
    assert table["passed"].all(), table[~table["passed"]]


@pytest.mark.ci
def test_geweke_fails_when_calls_are_hidden_whatever_their_allele(monkeypatch):
    hide = latent_calls.hide_mutated

    def evenly(rng, calls, paths, chances, offsets):
        return hide(rng, calls, paths, np.full_like(chances, 0.5), offsets)

    monkeypatch.setattr(latent_calls, "hide_mutated", evenly)
    assert not geweke()["passed"].all()


@pytest.mark.ci
def test_geweke_fails_when_the_root_ignores_the_mutated_copies(monkeypatch):
    update = tree_gibbs.update_tree
    monkeypatch.setattr(tree_gibbs, "update_tree", lambda *arguments: update(*arguments[:-1]))
    assert not geweke()["passed"].all()


def microsatellites(mutation, n=40, n_loci=60, ploidy=2, gap=np.inf):
    """Of two unadmixed populations."""
    rng = np.random.default_rng(1)
    drifted = rng.dirichlet(np.full(8, 0.1), (2, n_loci))
    theta = (1 - mutation) * drifted + mutation / 8
    levels = theta.cumsum(axis=2)[np.arange(n) % 2, None]
    calls = (rng.random((n, ploidy, n_loci, 1)) > levels[..., :-1]).sum(axis=3)
    return hdp.Genotypes(calls, [gap] * (n_loci - 1), phased=False)


def test_only_unlinked_diploids_with_many_alleles_show_it():
    assert shows_mutation(microsatellites(0.3))
    assert not shows_mutation(microsatellites(0.3, gap=0.01))
    assert not shows_mutation(microsatellites(0.3, ploidy=4))
    assert not shows_mutation(microsatellites(0.3, n_loci=5))
    assert not shows_mutation(hdp.Genotypes(np.arange(800).reshape(2, 2, 200) % 2, [np.inf] * 199))


def test_the_start_hands_over_no_mutated_alleles_as_inherited(monkeypatch):
    """Populations that had them would fit the root better than their clades, and leave those."""
    monkeypatch.setattr(warm_start, "_CATCH_UP_ROUNDS", 1)
    rng, n_loci = np.random.default_rng(1), 100

    def drift(parents, concentration):
        masses = rng.gamma(concentration * parents) + 1e-12
        return masses / masses.sum(axis=-1, keepdims=True)

    root = drift(np.ones((1, n_loci, 12)), 0.7)
    drifted = drift(drift(root.repeat(3, axis=0), 15).repeat(2, axis=0), 30)
    levels = (0.85 * drifted + 0.15 * root).cumsum(axis=2)
    source = np.arange(6).repeat(40)
    calls = (rng.random((240, 2, n_loci, 1)) > levels[source, None, :, :-1]).sum(axis=3)
    data = hdp.Genotypes(calls, [np.inf] * (n_loci - 1), phased=False)
    prior = hdp.SharedDrift(clades=3, mutation=True)
    with pm.Model() as model:
        hdp.HDPStructure("x", alpha=0.1, alpha0=1.0, frequencies=prior, observed=data)
    sampler = warm_start.StartingSampler(model, [rng], None, None, None, {})
    point = sampler.warm_start.step(sampler.starts[0].point)[0]
    counts = sampler.structure.statistics(point)
    parents = tree_gibbs.read_tree(sampler.structure, point).parent[counts.occupied]
    assert sorted(parents) == [1, 1, 2, 2, 3, 3]
    lacked = point["x_log_means"][parents] < np.log(1e-4)
    assert counts.alleles[counts.occupied][lacked].sum() < 10


def test_polyploids_are_refused():
    prior, data = hdp.SharedDrift(mutation=True), microsatellites(0.3, ploidy=4)
    with pm.Model(), pytest.raises(hdp.InputError, match="`mutation` is for diploids"):
        hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, frequencies=prior, observed=data)


@pytest.mark.ci
def test_a_fit_keeps_mutated_individuals_unadmixed_and_says_how(tmp_path):
    options = {"random_seed": 1, "cores": 1, "progressbar": False}
    idata = hdp.fit(microsatellites(0.3), tune=200, draws=100, thin=2, **options)
    posterior = idata["posterior"]
    assert posterior.attrs["n_populations"] == 2
    assert posterior["ancestry"].mean(["chain", "draw"]).max("population").min() > 0.97
    assert 0.15 < posterior["mutation"].mean() < 0.6
    np.testing.assert_allclose(posterior["theta"].sum("allele"), 1, atol=1e-3)
    hdp.save(idata, tmp_path / "results")
    assert "recurrent mutation" in (tmp_path / "results" / "report.html").read_text()
