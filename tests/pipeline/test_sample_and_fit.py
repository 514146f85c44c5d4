"""hdp.sample and hdp.fit, as a user in a notebook meets them."""

import json

import arviz as az
import matplotlib
import numpy as np
import pymc as pm
import pytest
from cohorts import admixed, matching, star, unadmixed

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import draw_from_model

matplotlib.use("agg")
QUIET = {"progressbar": False, "random_seed": 1, "cores": 1}


@pytest.fixture(scope="module")
def cohort():
    return admixed(1, [1.2, 0.8], n_individuals=48, n_loci=600, n_chromosomes=2)


@pytest.fixture(scope="module")
def fitted(cohort):
    return hdp.fit(cohort.genotypes, **QUIET)


@pytest.fixture(scope="module")
def papers_model(cohort):
    with pm.Model() as model:
        alpha, alpha0 = pm.Gamma("alpha", 1, 1), pm.Gamma("alpha0", 1, 1)
        r = pm.Deterministic("r", pm.math.exp(pm.Uniform("log_r", 0, 5)))
        mu = pm.Beta("mu", 1, 1, shape=cohort.genotypes.n_loci)
        hdp.HDPStructure(
            "x", alpha=alpha, alpha0=alpha0, r=r, mu=mu, c=4.0, observed=cohort.genotypes
        )
    return model


def test_fit_finds_the_truth_and_says_so(cohort, fitted):
    posterior = fitted["posterior"]
    assert (posterior.attrs["n_populations"], posterior.attrs["converged"]) == (2, 1)
    assert (
        matching(cohort.proportions(), posterior["ancestry"].mean(("chain", "draw")).values)[1]
        < 0.04
    )
    assert 7 < posterior["r"].mean() < 14
    assert (posterior["K95"] <= posterior["K99"]).all() and (
        posterior["K99"] <= posterior["K"]
    ).all()


def test_dimensions_have_the_users_names_and_no_paths_are_kept(cohort, fitted):
    posterior, data = fitted["posterior"], cohort.genotypes
    assert posterior["Q"].dims == ("chain", "draw", "individual", "population")
    assert posterior["theta"].dims == ("chain", "draw", "population", "locus", "allele")
    assert list(posterior["individual"].values) == data.individuals
    assert list(posterior["locus"].values) == data.loci
    assert not [name for name in posterior.data_vars if name.startswith("x_")]
    assert {"log_likelihood", "ffbs_acceptance", "slots_in_use"} <= set(
        fitted["sample_stats"].data_vars
    )
    np.testing.assert_allclose(posterior["theta"].sum("allele"), 1, atol=1e-5)


def test_arviz_works_on_the_result(fitted):
    names = ["alpha", "r", "Q"]
    assert len(az.summary(fitted, var_names=names)) == 2 + 48 * 2
    # On the shares' own scale, as `converged` judges them: by rank, 1e-9 and 1e-6 would differ.
    assert az.rhat(fitted, var_names=names, method="split")["Q"].max() < 1.1
    assert az.ess(fitted, var_names=names)["r"] > 100
    assert az.plot_trace(fitted, var_names=["K", "r"]) is not None


@pytest.mark.ci
def test_given_lengths_are_obeyed_and_cores_change_nothing(papers_model):
    options = QUIET | {"draws": 12, "tune": 7, "thin": 3, "chains": 3, "model": papers_model}
    one, two = (hdp.sample(**options | {"cores": cores})["posterior"] for cores in (1, 2))
    assert (one.sizes["chain"], one.sizes["draw"]) == (3, 12)
    assert (one.attrs["tuning_steps"], one.attrs["thin"], one.attrs["converged"]) == (7, 3, 0)
    assert "Run longer" in one.attrs["message"]
    for name in one.data_vars:
        np.testing.assert_array_equal(one[name], two[name])
    assert len(np.unique(one["r"].values[:, 0])) == 3


@pytest.mark.ci
def test_a_plain_pm_sample_starts_from_the_estimate(papers_model):
    with papers_model:
        posterior = pm.sample(20, tune=20, chains=1, **QUIET)["posterior"]
    assert (posterior["Q"].mean("individual") > 0.2).sum("population").values.tolist() == [[2] * 20]
    assert 6 < posterior["r"].mean() < 16


@pytest.mark.ci
def test_steps_placed_by_hand_work_under_shared_drift():
    data = admixed(1, [1, 1], n_individuals=24, n_loci=150, n_chromosomes=1, fst=0.4).genotypes
    with pm.Model():
        alpha = pm.Gamma("alpha", 1, 1)
        hdp.HDPStructure(
            "x", alpha=alpha, alpha0=1, r=10, frequencies=hdp.SharedDrift(0), observed=data
        )
        idata = hdp.sample(
            30, tune=30, thin=1, step=[hdp.TableCounts(), hdp.SliceHDP(), hdp.FFBS()], **QUIET
        )
    assert idata["posterior"].attrs["n_populations"] == 2
    assert len(np.unique(idata["posterior"]["alpha"])) == 60


@pytest.mark.ci
def test_a_cohort_in_which_everyone_has_the_same_shares_gets_warnings(fitted):
    data = admixed(1, [500, 500], n_individuals=64, n_loci=600, n_chromosomes=2, fst=0.3).genotypes
    attributes = hdp.fit(data, draws=20, tune=50, thin=1, **QUIET)["posterior"].attrs
    assert attributes["n_populations"] == 2
    assert "nearly the same shares" in attributes["warnings"]
    assert "on a whole chromosome" in attributes["warnings"]
    assert fitted["posterior"].attrs["warnings"] == "[]"


@pytest.mark.ci
def test_a_clone_is_named_and_not_counted():
    rng = np.random.default_rng(1)
    data = draw_from_model(
        rng, unadmixed([30, 30]), star(rng, 2, 1500, 0.1), n_chromosomes=10
    ).genotypes
    data.alleles[1:8] = data.alleles[0]
    attributes = hdp.fit(data, draws=100, thin=2, **QUIET)["posterior"].attrs
    assert attributes["n_populations"] == 2
    assert json.loads(attributes["findings"])["clones"] == {"samples": 8, "genets": 1}


@pytest.mark.parametrize("bad", [{"draws": 0}, {"thin": 0}, {"chains": 0}, {"var_names": ["rho"]}])
def test_bad_options_are_refused(papers_model, bad):
    with pytest.raises(hdp.InputError, match=next(iter(bad))):
        hdp.sample(model=papers_model, **QUIET | bad)
